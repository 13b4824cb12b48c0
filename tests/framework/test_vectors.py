"""Vectors in formulas, against plain numpy."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import ecoweave as ew
from support import assert_mean, cli, problems, run

ARROWS = """
    replicates: 2
    setup:
      ground: {{use: lattice, columns: 3, rows: 2}}
      founders: {{use: founders, count: 60}}
      a: {{use: variable, dimensions: {0}, initial: "random_normal(random_direction({0}), 2)"}}
      b: {{use: variable, dimensions: {0}, initial: "random_normal(random_direction({0}), 2)"}}
      k: {{use: variable, initial: "random_uniform(0, 3)"}}
      other: {{use: choose}}
    observe:
      all: {{use: table, at: 0, variables: [a, b, k, cell, sex, other], formulas: {{found: "{1}"}}}}
"""


def worked_out(formula, dimensions=3):
    table = run(ARROWS.format(dimensions, formula))["all"]
    a, b, found = (table.filter(regex=f"^{name}(_[xyz])?$").to_numpy(copy=True) for name in ("a", "b", "found"))
    return table, a, b, table["k"].to_numpy()[:, None], found


def norm(vectors):
    return np.linalg.norm(vectors, axis=1, keepdims=True)


def cosine(a, b):
    return (a * b).sum(axis=1, keepdims=True) / norm(a) / norm(b)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-a + k * b - a * 2 + b / k", lambda a, b, k: -3 * a + (k + 1 / k) * b),
        ("length(a) + a[y] + (a - b)[x]", lambda a, b, k: norm(a) + a[:, 1:2] + (a - b)[:, :1]),
        ("unit(a)", lambda a, b, k: a / norm(a)),
        ("unit(0 * a)", lambda a, b, k: 0 * a),
        ("dot(a, b)", lambda a, b, k: cosine(a, b) * norm(a) * norm(b)),
        ("angle(a, b)", lambda a, b, k: np.arccos(cosine(a, b))),
        ("angle(a, 0 * b)", lambda a, b, k: np.nan * k),
        ("a if k > 1 else b", lambda a, b, k: np.where(k > 1, a, b)),
        ("a if 2 < 1 else b", lambda a, b, k: b),
        ("dot(vector(k, 2) + [1, k], [0, 1])", lambda a, b, k: 2 + k),
        ("vector(k, 2)", lambda a, b, k: np.hstack([k, 2 + 0 * k])),
        ("1 * defined(a * (nan if k > 1 else 1))", lambda a, b, k: 1 * (k <= 1)),
        ("turn_towards(a, 0 * b, 1)", lambda a, b, k: a),
        ("turn_towards(a, b, 4)", lambda a, b, k: b / norm(b) * norm(a)),
        ("turn_towards(a, b, -1)", lambda a, b, k: np.nan * a),
        ("angle(a, turn_towards(a, -a, k))", lambda a, b, k: k),
    ],
)
def test_arithmetic(formula, expected, dimensions):
    _, a, b, k, found = worked_out(formula, dimensions)
    np.testing.assert_allclose(found, expected(a, b, k), rtol=1e-9, atol=1e-12)


def test_the_cross_product_is_right_handed():
    _, a, b, _, found = worked_out("cross(a, b)")
    np.testing.assert_allclose(found, np.cross(a, b), atol=1e-12)
    assert (worked_out("cross(vector(1, 0), vector(0, 2))")[-1] == 2).all()


def test_a_turn_is_a_rotation_about_the_normal_by_no_more_than_its_limit():
    _, a, b, k, found = worked_out("turn_towards(a, b, k)")
    normal, angle = np.cross(a, b), np.minimum(np.arccos(cosine(a, b)), k)
    np.testing.assert_allclose(found, Rotation.from_rotvec(normal / norm(normal) * angle).apply(a), atol=1e-9)
    straight_down = worked_out("turn_towards(vector(0, 0, 2), vector(0, 0, -1), pi / 2)")[-1]
    np.testing.assert_allclose(straight_down, np.tile([2, 0, 0], (120, 1)), atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "sees", "is_mean"),
    [
        ("sum(a)", lambda my, their: their.k == their.k, False),
        ("mean(a, k > 2, per=cell)", lambda my, their: (their.cell == my.cell) & (their.k > 2), True),
        ("mean(a, sex == my.sex)", lambda my, their: their.sex == my.sex, True),
        ("sum(a, k > my.k)", lambda my, their: their.k > my.k, False),
        ("mean(a, k + my.k > 5)", lambda my, their: their.k + my.k > 5, True),
        ("sum(a - my.a, k > my.k) + count(k > my.k) * a", lambda my, their: their.k > my.k, False),
        ("other.a", lambda my, their: their.index % 60 == my.other, True),
    ],
)
def test_aggregates_and_references(formula, sees, is_mean):
    table, a, _, _, found = worked_out(formula)
    seen = np.array([sees(my, table) & (table.replicate == my.replicate) for my in table.itertuples()], float)
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(found, seen @ a / (seen.sum(axis=1)[:, None] if is_mean else 1), atol=1e-10)


def test_all_coordinates_share_one_draw():
    for formula in ("sum(vector(1, 1, 1), chance(0.5), within=9)", "vector(1, 1, 1) * random_normal(0, 1)"):
        found = worked_out(formula)[-1]
        assert (found == found[:, :1]).all()
        assert len(np.unique(found)) > 10


def test_random_vectors_have_their_distributions():
    text = """
        setup: {founders: {use: founders, count: 4000}}
        observe:
          all: {use: table, at: 0, formulas: {u: random_direction(3), n: "random_normal(vector(1, 2), 3)"}}
    """
    table = run(text)["all"]
    for axis in "xyz":  # Archimedes: each coordinate of a point on a sphere is uniform.
        assert stats.kstest(table[f"u_{axis}"], stats.uniform(-1, 2).cdf).pvalue > 1e-3
    assert stats.kstest(table["n_y"], stats.norm(2, 3).cdf).pvalue > 1e-3
    assert_mean((table["n_x"] - 1) * (table["n_y"] - 2), 0)


@pytest.mark.parametrize("compiling", ["never", "always"])
def test_variables_of_every_level_are_set_inherited_and_recorded(monkeypatch, compiling):
    monkeypatch.setenv("ECOWEAVE_COMPILE", compiling)
    text = """
        time: {step: 1 year, steps: 2}
        parameters: {gust: 1}
        scenarios: {gust: [1, 3]}
        setup:
          ground: {use: lattice, columns: 2, rows: 1}
          founders: {use: founders, count: 2, female_share: 1}
          wind: {use: variable, per: replicate, dimensions: 2, initial: [gust, 0]}
          current: {use: definition, per: cell, value: "wind + vector(0, cell)"}
          drift: {use: variable, dimensions: 2, initial: [0, 1], inherited: true, at_birth: -drift}
          speed: length(drift)
        processes:
          blowing: {use: assign, set: {drift: drift + wind}}
          litters: {use: litter, size: 1, at: 2}
          births: {use: births, father: none, at: 2}
          death: {use: age_specific_survival, survival: speed < 5}
        observe:
          young: mean(drift, birth_step > 0)
          currents: current
          abundance: count()
    """
    result = run(text)
    assert result["young"].values[0, 0, 2].tolist() == [-2, -1]
    assert result["currents"].values[1, 0, 2].tolist() == [[[3, 0], [3, 1]]]
    assert result["abundance"].values[:, 0, 2].tolist() == [4, 0]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + 1", "found a vector of 3 and a number"),
        ("a + vector(1, 2)", "found a vector of 3 and a vector of 2"),
        ("a if k > 1 else 0", "two vectors with the same dimensions"),
        ("a * b", "see also length(), dot()"),
        ("1 / a", "see also length(), dot()"),
        ("a^2", "see also length(), dot()"),
        ("a > b", "a is a vector of 3. Take its length()"),
        ("exp(a)", "a is a vector of 3"),
        ("highest(a)", "a is a vector of 3"),
        ("a.x", "for a coordinate, write a[x]"),
        ("norm(a)", "write length(v)"),
        ("[a, b][sex]", "choose between vectors with 'if ... else'"),
        ("a[w]", "has the coordinates x, y, z"),
        ("vector(1, 2)[z]", "has the coordinates x, y;"),
        ("length(k)", "write length(vector)"),
        ("dot(a, vector(1, 2))", "the same dimensions"),
        ("turn_towards(a, b)", "write turn_towards(vector, vector, radians)"),
        ("turn_towards(a, b, a)", "a is a vector of 3"),
        ("vector(1)", "write vector(x, y) or"),
        ("random_direction(k)", "random_direction(2) or"),
        ("offset", "known only in `choose`, and in an aggregate that has within"),
    ],
)
def test_a_vector_is_never_taken_for_a_number(formula, message):
    assert message in problems(ARROWS.format(3, formula))


def test_what_is_stored_must_fit_its_variable():
    text = "setup: {founders: {use: founders, count: 2}, v: {use: variable, %s}}"
    assert "if it has 'dimensions'" in problems(text % "initial: random_direction(2)")
    assert "such as vector(0, 0, 0), but this is a number" in problems(text % "dimensions: 3, initial: 0")
    assert "plain numbers" in problems(text % "dimensions: 2, type: flag, initial: [0, 0]")
    with pytest.raises(ew.RunError, match="each coordinate of initial must be a finite number"):
        run(text % 'dimensions: 2, initial: "mean(vector(1, 2), id > 5)"')


@pytest.mark.parametrize("time", ["every: 1", "at: end"])
def test_summaries_and_figures_of_a_map_of_vectors_keep_the_coordinates_apart(tmp_path, time):
    text = f"""
        replicates: 3
        setup:
          ground: {{use: lattice, columns: 5, rows: 4}}
          flow: {{use: variable, per: cell, dimensions: 2, initial: [cell, -1]}}
        observe:
          current: {{use: value, of: flow, {time}}}
          whole: {{use: value, of: "sum(flow, over=cell)", {time}}}
    """
    path = run(text, output=tmp_path / "flow.h5").path
    found = json.dumps(json.loads(cli("inspect", path, "--json").out))
    assert '"item": "x", "mean": 9.5' in found
    assert '"item": "y", "mean": -1' in found
    assert cli("plot", path, "-o", tmp_path / "flow.png").status == 0
