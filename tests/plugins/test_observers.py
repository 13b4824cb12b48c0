import numpy as np
import pytest

from support import problems, run

POPULATION = """
    time: {step: 1 year, steps: 0}
    setup:
      land: {use: lattice, columns: 3, rows: 2, cell_size: 10, unit: m}
      founders: {use: founders, count: 6, rows: 1}
      ages: {use: assign, set: {age: id * id, sex: female if id < 4 else male}}
      old: age > 10
      tag: {use: variable, labels: [red, blue], initial: red if id < 2 else none}
    observe: {seen: %s}
"""


@pytest.mark.parametrize(
    ("entry", "axes", "expected"),
    [
        ("{use: count, where: age > 0}", (), 5),
        ("{use: count, by: [sex, old]}", ("sex", "old"), [[4, 0], [0, 2]]),
        ("{use: count, by: age, up_to: 5}", ("age",), [1, 1, 0, 0, 1, 3]),
        ("{use: count, by: tag}", ("tag",), [2, 0]),
        ("{use: count, by: cell}", ("y", "x"), [[0, 0, 0], [2, 2, 2]]),
        ("{use: mean, of: age, by: tag}", ("tag",), [0.5, np.nan]),
        ("{use: mean, of: age, where: sex == male}", (), 20.5),
        ("{use: slope, of: age, on: x}", (), np.polyfit([0, 10, 20] * 2, np.arange(6) ** 2, 1)[0]),
        ("{use: slope, of: age, on: x + 1e9}", (), 0.5),
        ("{use: slope, of: age, on: y}", (), np.nan),
        ("'sum(age, per=cell)'", ("y", "x"), [[0, 0, 0], [9, 17, 29]]),
        ("{use: value, of: [count(), mean(age)], axis: what}", ("what",), [6, 55 / 6]),
    ],
)
def test_values_and_axes(entry, axes, expected):
    seen = run(POPULATION % entry)["seen"][0, 0, 0]
    assert seen.dims == axes
    np.testing.assert_allclose(seen, expected)


def test_a_table_of_patches_summarises_each():
    table = run(POPULATION % "{use: table, per: patch, variables: x, columns: {n: count(), old: count(old)}}")["seen"]
    assert table[["x", "n", "old"]].values.tolist() == [[0, 2, 0], [10, 2, 1], [20, 2, 1]]


def test_first_time_is_the_first_step_or_undefined():
    result = run("""
        time: {steps: 5}
        observe: {some: {use: first_time, when: step >= 3}, never: {use: first_time, when: step > 5}}
    """)
    assert result["some"].item() == 3
    assert np.isnan(result["never"].item())


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("age", "summarise it, as in mean(age)"),
        ("{use: count, by: age}", "give the last class as 'up_to'"),
        ("{use: count, by: x}", "cannot split individuals by 'x'"),
        ("{use: table, per: patch, variables: age}", "one value for each patch"),
        ("{use: table, columns: {time: age}}", "has a column 'time' already"),
        ("{use: mean, of: age, event: arrival}", "cannot add up events"),
    ],
)
def test_a_senseless_observer_is_refused(entry, message):
    assert message in problems(POPULATION % entry)


@pytest.mark.parametrize("use", ["count", "mean, of: id"])
def test_an_open_last_class_is_described(use):
    assert "5 or more" in run(POPULATION % f"{{use: {use}, by: age, up_to: 5}}")["seen"].attrs["long_name"]
