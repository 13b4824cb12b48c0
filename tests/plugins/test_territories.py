"""Settlement, contests and mating between neighbours."""

import numpy as np
import pytest

from maps import write_ascii
from support import assert_shares, run

pytestmark = pytest.mark.usefixtures("folder")

SETTLING = {
    "use": "territory_settlement",
    "holders": "resident",
    "on_settling": {"resident": True},
    "on_eviction": {"resident": False},
    "needs_mate": "sex == male",
    "rank": "age",
    "contestable": "age < 3",
}


def outcome(land, animals, processes, replicates=1):
    """Everyone after a step on one row of cells, each 1 a territory. An animal is (column, sex, age, resident)."""
    write_ascii("land.asc", land)
    setup = {
        "land": {"use": "map", "file": "land.asc"},
        "territory": {"use": "territories", "cells": "land == 1", "size": 1},
        "resident": {"use": "variable", "type": "flag", "initial": False},
    }
    for index, (column, sex, age, resident) in enumerate(animals):
        given = {"columns": column, "female_share": int(sex == "f"), "age": age, "set": {"resident": bool(resident)}}
        setup[f"animal_{index}"] = {"use": "founders", "count": 1} | given
    table = {"use": "table", "at": "end", "variables": ["id", "column", "resident", "father"]}
    spec = {"time": {"step": "1 day", "steps": 1}, "setup": setup, "processes": processes, "observe": {"all": table}}
    return run(spec, replicates=replicates, workers=1)["all"]


@pytest.mark.parametrize(
    ("animals", "expected"),
    [
        pytest.param([(1, "f", 1, 0)], [(0, 1)], id="moves into a vacancy that it sees"),
        pytest.param([(2, "f", 1, 0)], [(2, 0)], id="sees no further than a cell"),
        pytest.param([(1, "m", 4, 0)], [(1, 0)], id="a male needs a female"),
        pytest.param([(0, "f", 4, 1), (1, "m", 4, 0)], [(0, 1), (0, 1)], id="a male joins a female"),
        pytest.param([(0, "m", 4, 1)], [(0, 1)], id="a male stays without her"),
        pytest.param([(0, "f", 1, 1), (1, "f", 2, 0)], [(0, 0), (0, 1)], id="a higher rank wins"),
        pytest.param([(0, "f", 2, 1), (1, "f", 2, 0)], [(0, 1), (1, 0)], id="the holder wins a tie"),
        pytest.param([(0, "f", 3, 1), (1, "f", 9, 0)], [(0, 1), (1, 0)], id="a secure holder stays"),
        pytest.param([(4, "f", 1, 1), (5, "f", 9, 0)], [(4, 1), (6, 1)], id="a vacancy comes before a contest"),
    ],
)
def test_settlement(animals, expected):
    found = outcome("1000101", animals, {"settling": SETTLING}, replicates=8)
    assert list(zip(found["column"], found["resident"], strict=True)) == expected * 8


def test_the_higher_rank_wins_whoever_arrives_first():
    found = outcome("10", [(1, "f", 4, 0), (1, "f", 5, 0)], {"settling": SETTLING}, replicates=30)
    assert found["resident"].tolist() == [0, 1] * 30
    assert set(found["column"][::2]) == {0, 1}


def test_vacancies_and_equal_rivals_are_chosen_evenly():
    found = outcome("101", [(1, "f", 4, 0)], {"settling": SETTLING}, replicates=1000)
    assert_shares(np.bincount(found["column"]), [0.5, 0, 0.5])
    found = outcome("10", [(1, "f", 4, 0)] * 3, {"settling": SETTLING}, replicates=1000)
    assert_shares(found.groupby("id")["resident"].sum(), [1 / 3] * 3)


def test_a_territory_is_vacant_once_any_entry_removes_its_holder_and_not_once_its_habitat_is_lost():
    animals = [(0, "f", 5, 1), (1, "f", 1, 0)]
    death = {"use": "age_specific_survival", "where": "resident", "survival": 0}
    assert outcome("10", animals, {"death": death, "settling": SETTLING})["resident"].tolist() == [1]
    fire = {"use": "assign", "set": {"land": 0}}
    assert outcome("10", animals, {"death": death, "fire": fire, "settling": SETTLING})["resident"].tolist() == [0]


def test_a_walker_settles_on_the_way_and_stops():
    turning = {"use": "ahead_or_back_turning", "ahead": 1, "back": 0}
    processes = {
        "walk": {"use": "correlated_walk", "steps": 9, "turning": turning, "rules": {"settling": SETTLING}},
    }
    found = outcome("0000100001", [(0, "f", 1, 0), (9, "m", 1, 1)], processes, replicates=20)
    assert list(zip(found["column"], found["resident"], strict=True)) == [(4, 1), (9, 1)] * 20


@pytest.mark.parametrize(
    ("males", "fathers"), [((0, 1, 2), [0, 1, 0]), ((0, 2, 3), [0.5, 0.5, 0]), ((3,), [])], ids=["own", "next", "none"]
)
def test_the_father_is_from_her_own_territory_or_else_one_that_touches_it(males, fathers):
    processes = {"litters": {"use": "litter", "size": 2}, "births": {"use": "territorial_mating"}}
    found = outcome("1111", [*((column, "m", 4, 1) for column in males), (1, "f", 4, 1)], processes, replicates=500)
    young = found["father"][found["father"] >= 0].to_numpy()
    assert len(young) == 1000 * bool(fathers)
    if fathers:
        assert (young[::2] == young[1::2]).all()
        assert_shares(np.bincount(young[::2], minlength=3), fathers)
