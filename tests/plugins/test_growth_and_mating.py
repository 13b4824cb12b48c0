import math

import numpy as np
import pytest
from scipy import stats

import ecoweave as ew
from support import assert_mean, assert_shares, problems, run, spec


def young(settings, size=75):
    return run(f"""
        replicates: 8000
        processes: {{growth: {{use: density_dependent_growth, size: {size}, {settings}}}}}
        observe: {{young: {{use: value, of: young, at: end}}}}
    """)["young"].values.ravel()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("form: ricker, growth_factor: 2, carrying_capacity: 150", 75 * math.sqrt(2)),
        ("form: ricker, growth_factor: 3, carrying_capacity: 75", 75),
        ("form: ricker, growth_factor: 2, carrying_capacity: 25, parents: 40", 10),
        ("form: beverton_holt, growth_factor: 3, carrying_capacity: 150", 112.5),
        ("form: ceiling, growth_factor: 1.2, carrying_capacity: 150", 90),
        ("form: ceiling, growth_factor: 3, carrying_capacity: 150", 150),
        ("form: ceiling, growth_factor: 0.4, carrying_capacity: 150", 30),
        ("form: ceiling, growth_factor: 2, carrying_capacity: 1000, allee_size: 25", 112.5),
        ("form: ricker, growth_factor: 1, carrying_capacity: 0", 0),
    ],
)
def test_the_young_are_poisson_around_the_curve(settings, expected):
    counts = np.bincount(young(settings), minlength=400)
    assert_shares(counts, stats.poisson(expected).pmf(np.arange(len(counts))))
    assert_mean(np.repeat(np.arange(len(counts)), counts), expected)


def test_a_growth_factor_below_one_would_reverse_crowding_and_is_refused():
    assert "at least 1" in problems(
        "processes: {g: {use: density_dependent_growth, growth_factor: 0.9, carrying_capacity: 9, size: 1}}"
    )


LIFE_CYCLE = """
    time: {step: 1 generation, steps: %d}
    replicates: 40
    setup: {founders: {use: founders, count: %d}}
    processes:
      growth: {use: density_dependent_growth, %s}
      parents: {use: random_mating}
      death: {use: age_specific_survival, survival: [1, 0]}
      ageing: {use: ageing}
    observe: {n: {use: count}}
"""


@pytest.mark.parametrize("form", ["ricker", "beverton_holt", "ceiling"])
def test_a_population_settles_at_its_capacity(form):
    sizes = run(LIFE_CYCLE % (25, 200, f"form: {form}, growth_factor: 2, carrying_capacity: 2000"))["n"]
    assert_mean(sizes[0, :, -1], 2000)


def test_an_allee_effect_has_its_threshold_where_theory_puts_it():
    settings = "form: ceiling, growth_factor: 1.5, carrying_capacity: 3000, allee_size: 250"  # A / (R - 1) = 500
    assert (run(LIFE_CYCLE % (25, 300, settings))["n"][0, :, -1] == 0).all()
    assert (run(LIFE_CYCLE % (25, 800, settings))["n"][0, :, -1] > 2000).all()


def births(weight, count=8, extra=""):
    """Ids 0, 1, 4 and 5 are female; even ids are in one patch and odd ids in the other."""
    return run(f"""
        setup:
          land: {{use: lattice, columns: 2, rows: 1}}
          founders: {{use: founders, count: {count}}}
          sexes: {{use: assign, set: {{sex: female if id % 4 < 2 else male}}}}
        processes:
          growth: {{use: density_dependent_growth, form: ceiling, growth_factor: 1e9, carrying_capacity: 50000}}
          parents: {{use: random_mating, weight: "{weight}", female_share: 0.3, {extra}}}
        observe: {{young: {{use: table, event: birth, variables: [mother, father, sex, column, age]}}}}
    """)["young"]


def test_parents_are_drawn_independently_by_weight_within_the_patch():
    born = births("1 + id")
    assert (born.mother % 2 == born.column).all()
    assert (born.father % 2 == born.column).all()
    assert (born.age == 0).all()
    assert_mean(born.sex == "female", 0.3)
    first = born[born.column == 0]
    pairs = [((first.mother == mother) & (first.father == father)).sum() for mother in (0, 4) for father in (2, 6)]
    assert_shares(pairs, np.outer([1 / 6, 5 / 6], [3 / 10, 7 / 10]))


def test_very_uneven_weights_are_honoured():
    born = births("1000 if id < 4 else id % 3", count=400)
    ids = np.arange(400)
    weights = np.where(ids < 4, 1000, ids % 3) * (ids % 4 == 0)
    assert_shares(np.bincount(born.mother[born.column == 0], minlength=400), weights / weights.sum())


def test_a_patch_without_both_sexes_has_no_young():
    assert set(births("id != 3 and id != 7").column) == {0}
    assert set(births(1, extra="where: id != 0 and id != 4").column) == {1}


def test_litters_keep_their_mothers():
    born = run(
        """
        setup:
          founders: {use: founders, count: 6}
          sexes: {use: assign, set: {sex: female if id < 4 else male}}
          young: {use: variable, type: integer, initial: id, at_birth: 0}
        processes: {parents: {use: random_mating}}
        observe: {born: {use: table, event: birth, variables: [mother, father]}}
    """,
        steps=2,
    )["born"]
    assert born.mother.tolist() == [1, 2, 2, 3, 3, 3]
    assert set(born.father) <= {4, 5}


def test_one_entry_leaves_the_litters_of_those_outside_its_where_for_the_next():
    born = run("""
        setup:
          founders: {use: founders, count: 4}
          sexes: {use: assign, set: {sex: female if id % 2 == 0 else male}}
          young: {use: variable, type: integer, initial: 1, at_birth: 0}
        processes: {first: {use: random_mating, where: id < 2}, second: {use: random_mating, where: id >= 2}}
        observe: {born: {use: table, event: birth, variables: mother}}
    """)["born"]
    assert born.mother.tolist() == [0, 2]


def test_barriers_must_be_known_before_anyone_is_placed():
    text = "setup: {land: {use: lattice, columns: 2, rows: 1}, f: {use: founders, count: 9}, passable: cell == 0}"
    assert "take every cell for passable" in problems(text)


def test_survival_follows_the_list_by_age_and_the_added_risk():
    alive = run("""
        replicates: 50
        setup:
          founders: {use: founders, count: 2000}
          ages: {use: assign, set: {age: id % 4}}
        processes: {death: {use: age_specific_survival, survival: [0.1, 0.9, 0.8], risk: 2 if age == 1 else 1}}
        observe: {n: {use: value, of: [count(age == 0), count(age == 1), count(age == 2), count(age == 3)], at: end}}
    """)["n"].values[0]
    for counts, survival in zip(alive.T, (0.1, 0.8, 0.8, 0.8), strict=True):
        assert_mean(counts, 500 * survival)


def test_litters_on_a_bounded_grid_warn_until_fathers_have_a_source():
    text = """
        setup:
          landscape: {use: lattice, columns: 50, rows: 50}
          founders: {use: founders, count: 40}
        processes:
          litters: {use: litter, size: 1}
          births: {use: random_mating%s}
        observe: {abundance: {use: count}}
    """
    with pytest.warns(ew.SpecWarning, match="no male in her own cell"):
        ew.load(spec(text % ""))
    assert not ew.load(spec(text % ", per: patch")).warnings
