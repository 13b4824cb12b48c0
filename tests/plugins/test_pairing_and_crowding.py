"""Litters, pairing by residence, cell capacity and normal turning."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from support import assert_shares, run

WALK = """
    time: {step: 1 year, steps: %s}
    setup:
      landscape: {use: lattice, columns: %s, rows: %s}
      founders: {use: founders, count: %s}
    processes:
      dispersal:
        use: correlated_walk
        steps: %s
        order: random_by_cell
        turning: {use: normal_turning, headings: 12, neighbours: 4, variance: 2.368}
        rules:
          crowding: {use: cell_capacity, capacity: %s, trapped: dies}
          pairing: {use: pairing_by_residence, breeders: 3, where: %s}
    observe:
      animals: {use: table, variables: [id, sex, column, row, heading, mate, paired]}
      moves: {use: table, event: move, variables: [id, column, row, heading, path_length]}
      abundance: {use: count}
"""


@pytest.mark.parametrize("variance", ["2.368", "2.368 + 0 * id"])
def test_turns_are_rounded_normal_and_lead_to_the_nearest_neighbour(variance):
    animals = run(WALK.replace("2.368", variance) % (2, 500, 500, 5000, 1, 9999, "false"))["animals"]
    one, two = (animals.query(f"time == {time}").set_index("id") for time in (1, 2))
    inner = one["column"].between(1, 498) & one["row"].between(1, 498)
    one, two, turns = one[inner], two[inner], np.arange(-18, 18)
    wrapped = np.bincount(turns % 12, np.diff(stats.norm(0, 2.368**0.5).cdf(np.arange(-18.5, 18))))
    assert_shares(np.bincount((two["heading"] - one["heading"]).astype(int) // 30 % 12, minlength=12), wrapped)
    angle = np.radians(90 * np.round(two["heading"] / 90))
    assert np.allclose(two["column"] - one["column"], np.cos(angle))
    assert np.allclose(two["row"] - one["row"], np.sin(angle))


def test_a_move_has_its_own_heading_and_path_length():
    moves = run(WALK % (1, 9, 9, 30, 5, 9999, "false"))["moves"].sort_values("id", kind="stable")
    assert moves["path_length"].tolist() == [1, 2, 3, 4, 5] * 30
    later = moves[moves["path_length"] > 1]
    steps, angle = moves[["column", "row"]].diff().loc[later.index], np.radians(90 * np.round(later["heading"] / 90))
    assert np.allclose(steps, np.c_[np.cos(angle), np.sin(angle)])


@pytest.mark.parametrize("capacity", [3, 2.1])
def test_no_move_enters_a_full_cell(capacity):
    result = run(WALK % (1, 5, 5, 60, 5, capacity, "false"))
    cell = {each.id: (each.column, each.row) for each in result["animals"].query("time == 0").itertuples()}
    found = []
    for move in result["moves"].itertuples():
        found.append(Counter(cell.values())[move.column, move.row])
        cell[move.id] = (move.column, move.row)
    assert len(found) > 150
    assert max(found) == 2


def test_the_trapped_die():
    assert run(WALK % (1, 3, 3, 9, 1, 0, "false"))["abundance"].values.ravel().tolist() == [9, 0]


def test_pairing_follows_residence_move_by_move():
    """Replays the recorded moves. Everyone starts alone, so only a move can make a pair."""
    result = run(WALK % (4, 6, 6, 36, 3, 9999, "true"), replicates=8)
    for replicate, animals in result["animals"].groupby("replicate"):
        start = animals.query("time == 0")
        male = dict(zip(start["id"], start["sex"] == "male", strict=True))
        cells, mates = {(each.column, each.row): [each.id] for each in start.itertuples()}, {}
        for move in result["moves"].query(f"replicate == {replicate}").itertuples():
            assert move.id not in {*mates, *mates.values()}
            old = next(cell for cell in cells.values() if move.id in cell)
            pair_up(old[:3], male, mates)
            old.remove(move.id)
            cells[move.column, move.row].append(move.id)
            pair_up(cells[move.column, move.row][:3], male, mates)
        end = animals.query("time == 4 and mate >= 0")
        found = dict(zip(end["id"], end["mate"], strict=True))
        assert len(mates) > 5
        assert mates.items() <= found.items()


def pair_up(breeders, male, mates):
    for first in [each for each in breeders if male[each]][:1]:
        for female in [each for each in breeders if not male[each]]:
            mates.setdefault(female, first)


def test_alone_the_first_male_takes_the_first_females_until_he_dies():
    result = run("""
        time: {step: 1 year, steps: 2}
        setup:
          landscape: {use: lattice, columns: 1, rows: 1}
          female: {use: founders, count: 1, female_share: 1}
          males: {use: founders, count: 2, female_share: 0}
          females: {use: founders, count: 3, female_share: 1}
        processes:
          death: {use: age_specific_survival, survival: 0, where: id == 1, at: 2}
          pairing: {use: pairing_by_residence, breeders: 4}
          litters: {use: litter, size: 1}
          births: {use: pair_births}
        observe:
          births: {use: table, event: birth, variables: [mother, father]}
    """)
    births = result["births"][["time", "mother", "father"]].values.tolist()
    assert births == [[1, 0, 1], [1, 3, 1], [2, 0, 2], [2, 3, 2], [2, 4, 2]]


def test_capacity_alone_removes_a_random_surplus():
    survivors = run("""
        replicates: 400
        setup:
          landscape: {use: lattice, columns: 2, rows: 1}
          crowd: {use: founders, count: 5, columns: 0}
          single: {use: founders, count: 1, columns: 1}
        processes:
          crowding: {use: cell_capacity, capacity: 2, trapped: dies}
        observe:
          survivors: {use: table, at: end, variables: [id]}
    """)["survivors"]
    counts = np.bincount(survivors["id"])
    assert (counts[:5].sum(), counts[5]) == (800, 400)
    assert_shares(counts[:5], [0.2] * 5)


def test_litters_have_a_chance_and_a_size():
    animals = run("""
        setup: {founders: {use: founders, count: 6000}}
        processes: {litters: {use: litter, probability: 0.6, size: "random_choice([1, 3], [0.25, 0.75])"}}
        observe: {animals: {use: table, at: end, variables: [sex, young]}}
    """)["animals"]
    assert not animals.query("sex == 'male'")["young"].any()
    assert_shares(np.bincount(animals.query("sex == 'female'")["young"]), [0.4, 0.15, 0, 0.45])
