"""Walks and their rules against theory."""

import numpy as np
import pytest
from scipy import stats

from maps import write_ascii
from support import assert_mean, assert_shares, problems, run

pytestmark = pytest.mark.usefixtures("folder")

RULES = {
    "far": {"use": "long_distance_moves", "above": 63, "persistence": 0.27},
    "avoid": {"use": "open_avoidance", "threshold": 5, "open_weight": 0.4},
    "hurry": {"use": "fragmented_moves", "threshold": 5, "persistence": 0.1},
    "back": {"use": "return_to_cover", "urge": 0},
    "open": {"use": "time_in_open", "share": "exposure"},
}


def walk(land, start, steps, heading=None, count=20_000, **changes):
    """Each walker's moves as indices in the 3 × 3 cells, and its end. In `land`, 0 bars, 1 is open and 2 is cover."""
    write_ascii("land.asc", land)
    setup = {
        "land": {"use": "map", "file": "land.asc"},
        "passable": "land > 0",
        "cover": "land == 2",
        "founders": {"use": "founders", "count": count, "rows": start[0], "columns": start[1]},
        "exposure": {"use": "variable", "initial": 9},
    }
    if heading is not None:
        setup["heading"] = {"use": "variable", "initial": heading, "unit": "degree"}
    turning = {
        "use": "ahead_or_back_turning",
        "ahead": changes.pop("ahead", 0.26),
        "back": changes.pop("behind", 0.169),
    }
    rules = {name: rule | changes.get(name, {}) for name, rule in RULES.items()}
    result = run(
        {
            "time": {"step": "1 day", "steps": 1},
            "setup": setup,
            "processes": {"walk": {"use": "correlated_walk", "steps": steps, "turning": turning, "rules": rules}},
            "observe": {
                "path": {"use": "table", "event": "move", "variables": ["id", "row", "column"]},
                "ends": {"use": "table", "at": "end", "variables": ["exposure", "path_length"]},
            },
        }
    )
    path = result["path"].sort_values("id", kind="stable")[["row", "column"]].to_numpy().reshape(count, steps, 2)
    offsets = np.diff(path, axis=1, prepend=np.broadcast_to(start, (count, 1, 2)))
    return (offsets + 1) @ [3, 1], result["ends"]


def directions(front, ahead, back=0.169):
    chances = np.full(9, max(1 - ahead - back, 0) / 7)
    chances[[front, 8 - front]] = ahead, back
    return chances


def assert_moves(moves, weights):
    assert_shares(np.bincount(moves, minlength=9), weights / np.sum(weights))


def test_the_first_move_is_to_any_cell_and_the_next_follows_from_it():
    moves, ends = walk(np.full((9, 9), 2), (4, 4), 3, count=40_000)
    assert_moves(moves[:, 0], np.ones(9))
    for front in (0, 1, 2, 3, 5, 6, 7, 8):
        assert_moves(moves[moves[:, 0] == front, 1], directions(front, 0.26))
    assert_moves(moves[(moves[:, 0] == 5) & (moves[:, 1] == 4), 2], directions(5, 0.26))
    np.testing.assert_allclose(ends["path_length"], 100 * np.hypot(moves // 3 - 1, moves % 3 - 1).sum(axis=1))


@pytest.mark.parametrize(("above", "ahead"), [(1, 0.26), (0, 0.53)])
def test_a_long_walk_is_straighter(above, ahead):
    assert_moves(walk("222 222 222", (1, 1), 1, 90, far={"above": above})[0][:, 0], directions(7, ahead))


@pytest.mark.parametrize("land", ["111 111 111", "211 120 121", "222 210 111", "222 212 111", "000 021 001"])
def test_a_cells_chance_is_direction_times_habitat(land):
    cells = np.array(list(land.replace(" ", "")), int)
    open_, cover = (np.count_nonzero(np.delete(cells, 4) == kind) for kind in (1, 2))
    habitat = np.array([0, 1, 1.0])
    if 0 < cover < 5:
        habitat[1] = 0.4 / (open_ + cover)
        habitat[2] = (1 - open_ * habitat[1]) / cover
    moves, ends = walk(land, (1, 1), 1, 0)
    assert_moves(moves[:, 0], directions(5, 0.36 if cover < 5 else 0.26) * habitat[cells])
    np.testing.assert_array_equal(ends["exposure"], cells[moves[:, 0]] == 1)


def test_the_edge_weighs_nothing_and_nothing_is_left_when_ahead_and_back_pass_one():
    assert_moves(walk("11 11", (0, 0), 1, 0)[0][:, 0], directions(5, 0.36) * [0, 0, 0, 0, 1, 1, 0, 1, 1])
    assert_moves(walk("111 111 111", (1, 1), 1, 0, ahead=0.8, behind=0.3)[0][:, 0], directions(5, 0.9, 0.3))


def test_turns_back_in_proportion_to_the_time_gone_and_goes_straight_to_cover():
    moves, ends = walk(
        "1111111111111 2222211111111 1111111111111", (1, 4), 6, 0, ahead=1, behind=0, back={"urge": 0.945}
    )
    out = (moves == 5).cumprod(axis=1).sum(axis=1)
    turning = np.append(0.945 * np.arange(2, 7) / 6, 1)
    assert_shares(np.bincount(out)[1:], turning * np.append(1, np.cumprod(1 - turning[:-1])))
    assert (moves[out == 3, 3:] == 3).all()
    assert (ends["exposure"][out == 3] == 5 / 6).all()


def test_a_returning_walker_enters_the_first_cover_that_it_sees():
    moves, _ = walk("1121 2111 1111", (1, 0), 2, 0, 50, ahead=1, behind=0, back={"urge": 9})
    assert moves.tolist() == [[5, 3]] * 50
    moves, _ = walk("111211 221111 111111", (1, 1), 3, 0, 2000, ahead=1, behind=0, back={"urge": 1})
    assert set(moves[moves[:, 1] == 5, 2]) == {1}


def test_one_that_has_not_been_in_cover_today_does_not_turn_back():
    assert (walk("21111", (0, 1), 3, 0, 50, ahead=1, behind=0, back={"urge": 9})[0] == 5).all()


def test_normal_turns_spread_as_a_correlated_walk_does():
    """For moves of one length and a mean cosine c, the mean squared distance is n + 2 Σ (n − k) cᵏ."""
    ends = run("""
        setup:
          landscape: {use: lattice}
          founders: {use: founders, count: 20000}
        processes:
          walk:
            use: correlated_walk
            steps: 12
            turning: {use: normal_turning, headings: 4, neighbours: 4, variance: 0.3}
        observe:
          ends: {use: table, at: end, variables: [x, y]}
    """)["ends"]
    turns, lags = np.arange(-8, 9), np.arange(1, 12)
    cosine = np.diff(stats.norm.cdf(np.arange(-8.5, 9), scale=0.3**0.5)) @ np.cos(turns * np.pi / 2)
    assert_mean(ends["x"] ** 2 + ends["y"] ** 2, 12 + 2 * (12 - lags) @ cosine**lags)
    assert_mean(ends["x"], 0)


@pytest.mark.parametrize(
    "rule", ["open_avoidance, threshold: 3, open_weight: 0.5", "long_distance_moves, above: 3, persistence: 0.5"]
)
def test_a_rule_outside_a_walk_is_refused(rule):
    assert "belongs in a walk" in problems(f"extends: lynx\nprocesses: {{stray: {{use: {rule}}}}}")
