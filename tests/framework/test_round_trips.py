"""Small clean files, in which there is least to tell a separator from a decimal mark, are read as written."""

import itertools
import random

import numpy as np
import pytest

import ecoweave as ew
from ecoweave.inputs import tables
from ecoweave.inputs.files import Inputs

NUMBERS = [0, 0, 1, 2, 4, 12, 120, 0.5, 0.42, 1.5]
FORMS = [form for form in itertools.product([",", ", ", ";", "\t", "|", " "], ".,") if form[1] not in form[0]]


def file(text):
    return Inputs({"m.csv": text.encode()}).open("m.csv", None)


def written(rows, separator, mark):
    return "".join(separator.join(str(cell).replace(".", mark) for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize(("separator", "mark"), FORMS)
def test_matrices(separator, mark):
    draw = random.Random(1)
    for _ in range(400):
        size, naming = draw.choice([1, 2, 2, 2, 3, 4]), draw.choice(["none", "columns", "both"])
        names = "abcd"[:size]
        rows = values = [draw.choices(NUMBERS, k=size) for _ in names]
        if naming == "columns":
            rows = [names, *values]
        elif naming == "both":
            rows = [["", *names], *([name, *row] for name, row in zip(names, values, strict=True))]
        text = written(rows, separator, mark)
        try:
            assert tables.read_matrix(file(text)).values.tolist() == values, text
        except ew.InputError as error:
            if (separator, mark) != (" ", ",") or "commas or spaces" not in str(error):
                pytest.fail(f"{text}{error}")


@pytest.mark.parametrize(("separator", "mark"), FORMS)
def test_tables(separator, mark):
    draw = random.Random(2)
    for _ in range(300):
        names = ["rain", "heat", "food"][: draw.randint(1, 3)]
        values = [draw.choices(NUMBERS, k=len(names)) for _ in range(draw.randint(1, 4))]
        text = written([names, *values], separator, mark)
        table = tables.read_table(file(text), draw.choice([names, names[:1], []]))
        assert table.names == tuple(names), text
        assert np.column_stack([table.numbers(name) for name in names]).tolist() == values, text


@pytest.mark.parametrize("text", ["a,b\n1,5\n", "0.5,x\n4,0\n", "0.5,\n4,0\n", "0.5,0.2,0.1\n4,0\n", "a b\n4 120\n"])
def test_a_faulty_matrix_is_not_taken_for_its_last_row(text):
    with pytest.raises(ew.InputError, match=r"m\.csv:\d"):
        tables.read_matrix(file(text))


def test_a_matrix_with_two_readings_is_refused():
    with pytest.raises(ew.InputError, match="commas or spaces"):
        tables.read_matrix(file("1,5 100\n2,5 200\n"))
