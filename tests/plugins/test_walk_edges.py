"""Which moves a walk offers, and where they lead, from every cell of grids of every small shape."""

import itertools

import numpy as np
import pytest

import ecoweave as ew
from ecoweave.simulation.batch import Batch
from ecoweave_plugins.movement.rules import ACROSS, DOWN, STAY, MoveRule
from support import run


@ew.kernel(allocates=False)
def note_and_go(data, walker, weights, stream):
    for index in range(9):
        data[0][walker.turn, index] = weights[index]
    wanted = walker.turn % 9
    walker.choice = wanted if weights[wanted] > 0 else STAY


@ew.component
class Noting(MoveRule):
    """It notes the weights, and takes the move that goes with the walker's number if it can."""

    weigh = note_and_go

    def declare(self, model):
        super().declare(model)
        model.create(ew.Variable("offered", axes=(ew.Axis("move", tuple(range(9))),)))

    def data(self, now, walkers):
        return (now.column("offered"),)


@pytest.mark.parametrize("has_barriers", [False, True])
@pytest.mark.parametrize("edges", ["closed", "open"])
@pytest.mark.parametrize("wrap", ["", "x", "y"])
def test_every_move_from_every_cell(wrap, edges, has_barriers):
    for columns, rows in ((1, 3), (3, 1), (2, 4), (4, 2), (4, 7), (7, 4)):
        passable = np.arange(columns * rows).reshape(rows, columns) % 11 != (6 if has_barriers else -1)
        model = {
            "time": {"steps": 1},
            "setup": {
                "grid": {"use": "lattice", "columns": columns, "rows": rows, "wrap": list(wrap), "edges": edges},
                "passable": f"cell % 11 != {6 if has_barriers else -1}",
                "founders": {"use": "founders", "per": "cell", "where": "passable", "count": 9},
            },
            "processes": {"walk": {"use": "correlated_walk", "steps": 1, "rules": {"noting": {"use": "noting"}}}},
            "observe": {"alive": "count()"},
        }
        if edges == "open":
            model["time"]["steps"], model["processes"]["loss"] = 2, {"use": "edge_loss", "at": 2}
        study = ew.load(model, plugins=[Noting])
        batch = Batch(study.model(), study.replicates_of((0,), range(1)), 1)
        batch.run(0)
        starts = [batch.arrays()[f"state/{name}"].tolist() for name in ("column", "row")]
        batch.run(1)
        after = batch.arrays()
        for (turn, start), move in itertools.product(enumerate(zip(*starts, strict=True)), range(9)):
            x, y = start[0] + ACROSS[move], start[1] + DOWN[move]
            x, y = x % columns if wrap == "x" else x, y % rows if wrap == "y" else y
            is_open = passable[y, x] if 0 <= x < columns and 0 <= y < rows else edges == "open"
            assert after["state/offered"][turn, move] == is_open, (columns, rows, start, move)
            if move == turn % 9:
                assert (after["state/column"][turn], after["state/row"][turn]) == ((x, y) if is_open else start)


@ew.kernel(allocates=False)
def force_second_move(data, walker, weights, stream):
    if walker.moved == 1:
        walker.choice = STAY + 1


@ew.component
class Forcing(MoveRule):
    """The second move is to the right."""

    weigh = force_second_move


@pytest.mark.parametrize("memory", [1, 2])
def test_a_move_that_a_rule_decides_clears_the_memory(memory):
    """So the heading after the next move is that move's own, and after one more it is that of those remembered."""
    turning = {"use": "memory_turning", "persistence": 1, "memory": memory}
    walk = {"use": "correlated_walk", "steps": 4, "turning": turning, "rules": {"forcing": {"use": "forcing"}}}
    model = {
        "time": {"steps": 1},
        "setup": {"grid": {"use": "lattice"}, "founders": {"use": "founders", "count": 300}},
        "processes": {"walk": walk},
        "observe": {"moves": {"use": "table", "event": "move", "variables": ["id", "column", "row", "heading"]}},
    }
    moves = run(model, plugins=[Forcing], replicates=1)["moves"].sort_values("id", kind="stable")
    place = (moves["column"] + 1j * moves["row"]).to_numpy().reshape(-1, 4)
    heading = moves["heading"].to_numpy().reshape(-1, 4)
    for move, since in ((2, 1), (3, 3 - memory)):
        way = place[:, move] - place[:, since]
        way = np.where(way == 0, place[:, move] - place[:, move - 1], way)
        assert heading[:, move].tolist() == (np.round(np.angle(way, deg=True) / 45) % 8 * 45).tolist()
