"""A plane with a third dimension."""

import numpy as np
import pytest

import ecoweave as ew
from support import assert_mean, problems, run, spec

SEEING = """
    replicates: 2
    setup:
      sea: {{use: plane, {0}}}
      founders: {{use: founders, count: {2}}}
      scatter: {{use: move_to, point: "random_normal(position, 3)"}}
      sight: {{use: variable, initial: "random_uniform(0, 3)"}}
      nearest: {{use: choose, radius: {1}, best: -distance}}
    observe:
      all:
        use: table
        at: 0
        variables: [position, sight, nearest]
        formulas: {{seen: "count(within={3})", far: "sum(distance, within={3})", pull: "sum(offset, within={3})"}}
"""
INF = np.inf


@pytest.mark.parametrize(("radius", "count"), [(1.2, 400), (3, 5), ("sight", 400), (50, 40)])
@pytest.mark.parametrize(
    ("plane", "periods"),
    [
        ("dimensions: 3", [INF, INF, INF]),
        ("width: 9, height: 7, depth: 5, wrap: [x, y, z]", [9, 7, 5]),
        ("width: 2, height: 2, depth: 900, wrap: [z]", [INF, INF, 900]),
        ("width: 30, height: 20, depth: 0.01", [INF, INF, INF]),
        ("width: 9, height: 7, wrap: [y]", [INF, 7]),
    ],
)
def test_neighbours_are_those_of_a_search_of_all_pairs(plane, periods, radius, count):
    text = SEEING.format(plane, radius, count, "my.sight" if radius == "sight" else radius)
    for _, table in run(text)["all"].groupby("replicate"):
        points = table.filter(like="position").to_numpy()
        gaps = points - points[:, None]
        for axis in np.flatnonzero(np.isfinite(periods)):
            gaps[..., axis] = (gaps[..., axis] + periods[axis] / 2) % periods[axis] - periods[axis] / 2
        distances = np.linalg.norm(gaps, axis=2) + np.diag(np.full(count, 1e9))
        sees = distances <= (table["sight"].to_numpy()[:, None] if radius == "sight" else radius)
        assert (table["seen"] == sees.sum(axis=1)).all()
        assert (table["nearest"] == np.where(sees.any(axis=1), distances.argmin(axis=1), -1)).all()
        np.testing.assert_allclose(table["far"], (distances * sees).sum(axis=1))
        np.testing.assert_allclose(table.filter(like="pull"), (gaps * sees[..., None]).sum(axis=1), atol=1e-9)


def test_a_cell_reaches_all_along_z():
    text = """
        setup:
          lake: {use: lattice, columns: 3, rows: 1}
          water: {use: plane, depth: 50}
          fish: {use: founders, count: 2}
          start: {use: move_to, point: [0.25, 0, 10 + 30 * id]}
          above: {use: definition, per: cell, value: count(within=1)}
        observe:
          in_reach: above
          cells: mean(sum(offset, over=cell, within=1))
          others: mean(count(within=29))
    """
    result = run(text)
    assert result["in_reach"].values[0, 0, 0].tolist() == [[2, 2, 0]]
    assert result["cells"].values[0, 0, 0].tolist() == [0.5, 0, 0]
    assert result["others"].values[0, 0, 0] == 0


@pytest.mark.parametrize(
    ("grid", "plane", "expected"),
    [
        ("", "edges: reflect", [1, 7]),
        ("", "edges: stop", [0, 10]),
        ("", "wrap: [z]", [9, 3]),
        ("", "edges: absorb", []),
        ("lake: {use: lattice, columns: 3, rows: 3}", "wrap: [z]", [9, 3]),
        ("lake: {use: lattice, columns: 3, rows: 3}", "edges: absorb", [1, 7]),
    ],
)
def test_the_ends_of_z_are_edges(grid, plane, expected):
    text = f"""
        setup:
          {grid}
          water: {{use: plane, depth: 10, {plane}}}
          fish: {{use: founders, count: 2}}
        processes:
          diving: {{use: move_to, z: 14 * id - 1}}
          {"losses: {use: edge_loss}" if "absorb" in plane else ""}
        observe:
          all: {{use: table, variables: [z], at: end}}
    """
    assert run(text)["all"]["z"].tolist() == expected


def test_z_goes_with_a_mother_and_to_another_individual_but_no_kernel_moves_along_it():
    text = """
        setup:
          water: {use: plane, width: 5, height: 5, depth: 8}
          fish: {use: founders, count: 2000}
          first_z: {use: variable, initial: z, inherited: true}
          leader: {use: choose, where: id < 100, such_that: id >= 100}
        processes:
          litters: {use: litter, size: 1}
          births: {use: births, father: none}
          drifting: {use: dispersal_kernel, mean_distance: 1}
          following: {use: move_to, place: leader}
        observe:
          all: {use: table, variables: [id, z, first_z], formulas: {gap: length(leader.position - position)}, at: end}
    """
    table = run(text)["all"]
    assert (table["z"] == table["first_z"])[table["id"] >= 100].all()
    assert (table["gap"][table["id"] < 100] == 0).all()
    assert_mean(table["first_z"][table["id"] < 2000], 4)


def test_what_would_leave_z_out_is_told():
    text = "{setup: {water: {use: plane, %s}, fish: {use: founders, count: 2}}, processes: {moving: {use: %s}}}"
    assert "there is no z" in problems(text % ("width: 1", "move_to, z: 1"))
    assert "such as vector(0, 0, 0)" in problems(text % ("depth: 1", 'move_to, point: "vector(x, y)"'))
    assert "to wrap z, give the 'depth'" in problems(text % ("wrap: [z]", "move_to, x: 1"))
    assert "a depth makes three" in problems(text % ("depth: 1, dimensions: 2", "move_to, x: 1"))
    with pytest.warns(ew.SpecWarning, match="moves individuals along x and y only"):
        ew.run(spec(text % ("depth: 1", "dispersal_kernel, mean_distance: 1")) | {"observe": {"n": "count()"}})


def test_hunting_those_who_have_left_gets_a_warning():
    text = """
        populations: [prey, hunter]
        setup:
          sea: {use: plane, width: 1, height: 1, depth: 1, edges: absorb}
          animals: {use: founders, for: [prey, hunter], count: 3}
        processes:
          diving: {use: move_to, for: [prey, hunter], z: 1.5 * (id > 0 and population == prey or id > 1)}
          hunting: {use: predation, for: hunter, prey: prey, radius: 3}
          losses: {use: edge_loss, for: [prey, hunter]}
        observe:
          left: count(over=prey)
    """
    with pytest.warns(ew.SpecWarning, match="processes.diving takes over an edge still count in processes.hunting"):
        ew.run(spec(text))
    assert not ew.load(spec(text), set={"processes.losses.after": "diving"}).warnings


def test_a_cell_has_no_position_of_an_individual():
    text = """
        setup:
          lake: {use: lattice, columns: 3, rows: 1, wrap: [x]}
          water: {use: plane, depth: 10, wrap: [x, z]}
          fish: {use: founders, count: 2}
          goal: {use: choose, among: cell}
          going: {use: move_to, point: goal.position}
    """
    assert "a cell has no variable 'position'" in problems(text)
