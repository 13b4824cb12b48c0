"""What the engine gives every analysis: options, inputs, `watch`, and an outcome that prints."""

import json
import textwrap

import numpy as np
import pandas as pd
import pytest

import ecoweave as ew
from ecoweave import kinds
from support import cli, spec

PLUGIN = '''
    import ecoweave as ew
    from ecoweave import kinds, parameter

    class Last(ew.Analysis):
        """The last size, scaled."""

        name = "last"
        scale_by: float = parameter(kinds.Number(), "A factor.", default=1)
        tags: tuple = parameter(kinds.ListOf(kinds.Text()), "Some words.", default=[])
        loud: bool = parameter(kinds.Flag(), "Whether to shout.", default=True)

        def of_result(self, result):
            size = result["size"].values[0, 0, -1] * self.scale_by
            return ew.Outcome({"size": size, "tags": self.tags, "loud": self.loud})

    class Seed(ew.Analysis):
        """The seed."""

        name = "seed"

        def of_spec(self, spec):
            return ew.Outcome({"seed": spec.seed})

    class Bytes(ew.Analysis):
        """The length of a file."""

        name = "bytes"
        unit: int = parameter(kinds.Number(whole=True, minimum=1), "Bytes in a unit.")

        def of_table(self, file):
            return ew.Outcome({"length": len(file.data) // self.unit})
'''
SPEC = "ecoweave: 1\nparameters: {rate: 2}\ntime: {step: 1 year, steps: 3}\nobserve: {size: rate * step}"


@pytest.fixture
def analyse(folder):
    (folder / "mine.py").write_text(textwrap.dedent(PLUGIN))
    (folder / "model.yaml").write_text(SPEC)
    (folder / "table.csv").write_text("1,2,3,4\n")
    ew.run("model.yaml", "model.h5", seed=77).close()
    return lambda words: cli("analyse", *words.split(), "--plugin", "mine.py")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("last model.h5", {"size": 6, "tags": [], "loud": True}),
        ("last model.yaml --set rate=5 --steps 4", {"size": 20}),
        ("last --scale-by -0.5 model.h5 --no-loud", {"size": -3, "loud": False}),
        ("last model.h5 --scale-by=1/3 --tags a,b --tags c", {"size": 2, "tags": ["a", "b", "c"]}),
        ("seed model.h5", {"seed": 77}),
        ("seed model.yaml --seed 5", {"seed": 5}),
        ("bytes table.csv --unit 2", {"length": 4}),
    ],
)
def test_inputs_and_options(analyse, words, expected):
    outcome = analyse(f"{words} --json")
    assert expected.items() <= json.loads(outcome.out).items(), outcome.err


def test_python_takes_the_same(analyse):
    for source in ("model.yaml", "model.h5", ew.open("model.h5"), ew.load("model.yaml"), spec(SPEC)):
        assert ew.analyse("last", source, plugins=["mine.py"], scale_by=2)["size"] == 12
    with pytest.raises(ew.InputError, match=r"no option 'scale'\. Did you mean 'scale_by'"):
        ew.analyse("last", "model.h5", plugins=["mine.py"], scale=2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lost model.h5", "no analysis 'lost'. Did you mean 'last'?"),
        ("last model.h5 --scale 2", "no option '--scale'. Did you mean '--scale-by'?"),
        ("last model.h5 --scale-by", "--scale-by needs a value"),
        ("last model.h5 --scale-by much", "scale_by: no parameter or variable 'much'"),
        ("last model.h5 --set rate=3", "change a spec, but 'model.h5' is a result"),
        ("last model.h5 model.yaml", "takes one INPUT"),
        ("last --json", "takes one INPUT; found none"),
        ("last absent.h5", "there is no file"),
        ("last table.csv", "takes a spec (.yaml) or a result (.h5)"),
        ("bytes model.yaml --unit 1", "takes a table"),
        ("bytes table.csv", "needs the option 'unit'"),
        ("bytes tabel.csv --unit 1", "Did you mean 'table.csv'?"),
    ],
)
def test_bad_input(analyse, words, message):
    outcome = analyse(words)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_listing_and_help(analyse):
    assert "The last size, scaled." in analyse("").out
    assert "--scale-by  A factor. By default, 1." in analyse("last").out


def test_an_option_cannot_take_a_name_of_the_command():
    with pytest.raises(ew.ComponentError, match="'seed'"):

        class Clashing(ew.Analysis):
            seed: int = ew.parameter(kinds.Number(), "A seed.")


def test_an_outcome_prints_as_text_and_as_strict_json():
    values = {
        "rate": np.float64(1.23456789),
        "ratio": np.inf,
        "shares": pd.Series([0.25, np.nan], ["young", "old"]),
        "rows": pd.DataFrame({"name": ["a", "bc"], "count": [10, 2]}),
    }
    outcome = ew.Outcome(values, details={"grid": pd.DataFrame([[1]], ["r"], ["c"])}, notes=["Take care."])
    assert json.loads(outcome.to_json(), parse_constant=pytest.fail) == {
        "rate": 1.23456789,
        "ratio": None,
        "shares": {"young": 0.25, "old": None},
        "rows": [{"name": "a", "count": 10}, {"name": "bc", "count": 2}],
        "grid": {"r": {"c": 1}},
        "notes": ["Take care."],
    }
    assert str(outcome).splitlines() == [
        *("Rate   1.23457", "Ratio  undefined", ""),
        *("Shares", "  young       0.25", "  old    undefined", ""),
        *("Rows", "  name  count", "  a        10", "  bc        2", ""),
        *("Take care.", "Not printed, but in the JSON and in Python: grid."),
    ]


def test_watch_shows_the_replicate_of_a_run_as_a_process_finds_it():
    model = spec("""
        time: {step: 1 year, steps: 6}
        replicates: 3
        setup: {size: {use: variable, per: replicate, initial: 0}}
        processes:
          luck: {use: assign, set: {size: "random_uniform(0, 1)"}}
          doubling: {use: assign, set: {size: 2 * size}, every: 2}
        observe: {size: size}
    """)
    turns = list(ew.watch(ew.load(model), "doubling", replicate=2))
    assert [now.step for now in turns] == [2, 4, 6]
    assert [2 * now.replicates["size"][0] for now in turns] == list(ew.run(model)["size"].values[0, 2, 2::2])
    with pytest.raises(ew.InputError, match="Did you mean 'doubling'"):
        next(ew.watch(ew.load(model), "doubled"))


@pytest.mark.parametrize("which", [{"scenario": 1}, {"scenario": -1}, {"replicate": -1}])
def test_only_what_exists_can_be_watched(which):
    with pytest.raises(ew.InputError, match="scenarios count from 0 to 0"):
        next(ew.watch(ew.load("tutorial"), "ageing", **which))
