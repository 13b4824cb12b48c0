"""The table of individuals and the rows that components see: their short cuts must change no value."""

import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecoweave as ew
from ecoweave.state.groups import Groups, find_starts
from ecoweave.state.individuals import Individuals
from ecoweave.state.replicates import Replicates
from ecoweave.state.state import State
from ecoweave.state.variables import ID
from ecoweave_plugins.variables import AGE
from support import run

OLDER = ew.Variable("older")
COLUMNS = [
    ID,
    *(ew.Variable(name) for name in ("mass", "length", "unset")),
    ew.Variable("code", dtype=np.int8, axes=(ew.Axis("part", range(3)),), initial=-1),
    ew.Variable("wide", dtype=np.float32, axes=(ew.Axis("item", range(10)),)),
    ew.Variable("small", dtype=np.int16, initial=300),
    ew.Variable("pair", axes=(ew.Axis("side", range(2)),)),
]


def leaving(random, size):
    """Scattered rows, a few rows, a stretch, or nearly all, in any order and perhaps twice."""
    if (share := random.choice([0.5, 0.01, 0.99, None])) is None:
        return slice(*sorted(random.randint(0, size) for _ in range(2)))
    rows = [row for row in range(size) if random.random() < share]
    return np.array(random.sample(rows, len(rows)) + rows[:2], int)


@settings(deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(st.lists(st.integers(0, 2), min_size=1, max_size=60), st.randoms(use_true_random=True)), max_size=6
    )
)
def test_the_table_of_individuals_behaves_like_a_list(rounds):
    table, rows, born = Individuals(COLUMNS, 3), [], [0, 0, 0]
    for replicates, random in rounds:
        replicates = sorted(replicates * random.choice([1, 20]))
        masses = np.array([random.random() for _ in replicates])
        given = {"mass": masses, "code": np.multiply.outer(masses, [9, 50, 99]), "wide": masses[:, None]}
        added = table.add(np.searchsorted(replicates, range(4)), given | {"length": np.array(7), "pair": np.arange(2)})
        assert (table.columns["mass"][added] == masses).all()
        for replicate, mass in zip(replicates, masses, strict=True):
            rows.append((replicate, born[replicate], mass))
            born[replicate] += 1
        rows.sort()
        gone = leaving(random, len(rows))
        table.remove([gone])
        rows = [rows[index] for index in np.delete(np.arange(len(rows)), gone)]

        columns = table.columns
        assert list(zip(*(columns[name] for name in ("replicate", "id", "mass")), strict=True)) == rows
        assert table.starts.tolist() == np.searchsorted(columns["replicate"], range(4)).tolist()
        assert (columns["code"] == np.multiply.outer(columns["mass"], [9, 50, 99]).astype(int)).all()
        assert (columns["wide"] == columns["mass"].astype(np.float32)[:, None]).all()
        assert (columns["length"] == 7).all()
        assert (columns["pair"] == [0, 1]).all()
        assert (columns["small"] == 300).all()
        assert np.isnan(columns["unset"]).all()
        asked = [(replicate, number) for replicate in range(3) for number in range(-1, born[replicate] + 1)]
        where = {row[:2]: index for index, row in enumerate(rows)}
        assert table.find(*np.array(asked).T.copy()).tolist() == [where.get(each, -1) for each in asked]


@settings(deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(0, 40), min_size=1, max_size=8))
def test_starts_are_found_for_any_counts(counts):
    starts = np.empty(len(counts) + 1, np.int64)
    assert find_starts(np.repeat(np.arange(len(counts)), counts), starts)
    assert starts.tolist() == [0, *np.cumsum(counts)]


def test_a_discarded_state_is_freed_without_the_collector():
    state = State(ew.load("tutorial").model().catalogue, Replicates.of(range(2)), 0, 100)
    discarded = weakref.ref(state.copy())
    assert discarded() is None


def acting(action, **declared):
    """A plugin whose process `act` does this."""
    return [ew.component(type("Act", (ew.Process,), {"__doc__": "Acts.", "step": action, **declared}))]


AGES = """
    setup:
      founders: {use: founders, count: %d, age: "random_integer(0, 3)"}
    processes:
      act: {use: act}
    observe: {abundance: {use: count}, ages: {use: total, of: age}}
"""


def test_rows_out_of_order_are_counted_rightly_and_have_no_starts():
    def act(self, now):
        backwards = now.individuals.take(np.array([14, 13, 12, 0]))
        assert backwards.count().tolist() == [1, 0, 3]
        with pytest.raises(ew.ComponentError, match="out of order"):
            _ = backwards.starts
        backwards.add({"age": np.array([100, 200, 300, 1000])})

    result = run(AGES % 5, plugins=acting(act, adds=True, changes=(AGE,)), replicates=3, batch_size=3)
    assert result["ages"].diff("time").values.ravel().tolist() == [1000, 0, 600]


@pytest.mark.parametrize("select", ["age >= 0", "age > 0", "id > 2"])
def test_what_is_read_with_brackets_is_a_copy(select):
    """Whether the rows are all, scattered or together, and the variable stored or derived."""

    def act(self, now):
        animals = now.individuals
        for key in ("age", "older", self.value):
            before = animals[key].tolist()
            animals[key][:] = -9
            assert animals[key].tolist() == before

    value = ew.parameter(ew.kinds.Expression(), "Read.", default="older")
    plugins = acting(act, reads=(AGE, OLDER), value=value, __annotations__={"value": ew.Formula})
    text = (AGES % 30).replace("act: {use: act}", f"older: age + 1\n      act: {{use: act, where: {select}}}")
    assert (run(text, plugins=plugins)["ages"] > 0).all()


def test_one_observer_of_an_event_cannot_spoil_it_for_the_next():
    @ew.component
    class Spoiler(ew.Observer):
        """Overwrites its own copy."""

        reads = (OLDER,)

        def declare(self, model):
            model.output(ew.Series(description="Nothing"))

        def observe(self, now):
            return np.zeros(len(now.replicates))

        def tally(self, now, totals):
            now.individuals["older"][:] = 0

    text = """
        setup:
          founders: {use: founders, count: 40, age: 2}
          older: age + 1
        processes:
          death: {use: age_specific_survival, survival: id % 2}
        observe:
          spoiler: {use: spoiler, event: death}
          years: {use: total, event: death, of: older, at: end}
    """
    assert run(text, plugins=[Spoiler])["years"].item() == 60


@pytest.mark.parametrize("count", [40, 4000])
def test_a_derived_variable_may_be_undefined_for_those_who_do_not_read_it(count):
    """For many readers it is tried for everyone, which must not stop the run."""
    result = run(f"""
        setup:
          founders: {{use: founders, count: {count}, age: 1}}
          selection: {{use: stabilising_selection, trait: 1, width: id % 4}}
        observe:
          fitness: {{use: mean, of: fitness, where: id % 4 > 0, at: end}}
    """)
    assert result["fitness"].item() == pytest.approx(np.exp(-0.5 / np.array([1, 4, 9])).mean())


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 30), st.sampled_from([0, -7, 2**62]))
@settings(max_examples=20, deadline=None)
def test_many_individuals_close_together_are_grouped_as_any_others(seed, replicates, width, offset):
    random = np.random.default_rng(seed)
    replicate = np.sort(random.choice([0, replicates - 1], 2500))
    first, second = offset + random.integers(width, size=2500), random.integers(-3, 9, size=2500)
    groups = Groups.of(replicate.searchsorted(np.arange(replicates + 1)), replicate, [first, second])
    expected = np.unique(np.column_stack([replicate, first, second]), True, True, True, axis=0)
    found = (groups.keys, groups.first_member, groups.of_individual, groups.sizes)
    assert all(np.array_equal(one.ravel(), other.ravel()) for one, other in zip(found, expected, strict=True))


@given(st.integers(0, 2**32), st.sampled_from([0, 0.3, 0.995]), st.sampled_from([1, 5, 400]))
@settings(max_examples=40, deadline=None)
def test_individuals_are_found_by_id_however_many_have_died_or_are_wanted(seed, dying, asked):
    random, table = np.random.default_rng(seed), Individuals([ID], 3)
    table.add(np.array([0, 700, 700, 1600]), {})
    table.remove([np.flatnonzero(random.random(1600) < dying)])
    rows = {key: row for row, key in enumerate(zip(table.columns["replicate"], table.columns["id"], strict=True))}
    replicate, ids = np.repeat([2, 0, 1, 2], asked), random.integers(-1, 950, 2 * asked).repeat(2)
    assert table.find(replicate, ids).tolist() == [rows.get(key, -1) for key in zip(replicate, ids, strict=True)]


@pytest.mark.parametrize("odd", [0, 1, 511, 512, 1023, 1498, 1499])
def test_a_column_with_one_odd_value_is_rearranged_with_the_others(odd):
    table, is_odd = Individuals(COLUMNS, 1), np.arange(1500) == odd
    table.add(np.array([0, 1500]), {"mass": is_odd * 1.0, "pair": np.outer(is_odd, [0, 1])})
    kept = (np.arange(1500) % 3 != 2) | is_odd
    table.remove([np.flatnonzero(~kept)])
    assert (table.columns["mass"] == is_odd[kept]).all()
    assert (table.columns["pair"] == np.outer(is_odd[kept], [0, 1])).all()
