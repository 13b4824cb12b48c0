"""An entry gives the same result wherever it stands, however often.

Two steps of a model are folded into one, which has every process twice. With the same random draws, every individual
and every value must come out the same, bit for bit.
"""

import collections
import copy
import re
import textwrap
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ecoweave as ew
from drawn_specs import COMPONENTS, specs, write_example_files
from ecoweave.api.plugins import load_plugins
from ecoweave.simulation.batch import Batch
from ecoweave.state.catalogue import STEP
from ecoweave.state.replicates import Replicates
from ecoweave.state.state import State
from ecoweave.state.streams import Streams
from ecoweave.testing.examples import Example
from ecoweave_plugins.genetics.infinite_sites import example_with_mutations
from support import spec

AGAIN = "_again"
BOOKKEEPING = ("@step", "birth_step", "settled_step", "mate_chosen_by", "genome_mutations", "genome_fixed")
"""These name a step or an entry."""


class Draws:
    """Gives each repeated entry the draws that its original has in the next step."""

    def __init__(self, is_folded):
        self.is_folded, self.round = is_folded, 0

    @ew.hookimpl(wrapper=True)
    def ecoweave_entry(self, batch, entry, phase):
        is_folded = self.is_folded and batch.step
        self.round = 2 * batch.step - (not entry.name.endswith(AGAIN)) if is_folded else batch.step
        return (yield)

    def streams(self, state, name):
        name = name.replace(AGAIN, "")
        if name not in state._streams:
            state._streams[name] = streams = Streams(state.seed, name, state.replicates.streams)
            streams.at = lambda _: Streams.at(streams, self.round)
            streams.counters_at = lambda _: Streams.counters_at(streams, self.round)
        return state._streams[name]


def model_of(data):
    with warnings.catch_warnings(action="ignore", category=ew.SpecWarning):
        return ew.load(data).model()


def final_state(model, seed, is_folded):
    draws = Draws(is_folded)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(State, "streams", lambda state, name: draws.streams(state, name))
        batch = Batch(model, Replicates.of(range(3)), seed, [draws], compile="never")
        batch.run()
    arrays = batch._state.arrays()
    return {name: values for name, values in arrays.items() if "@mark" not in name and not name.endswith(BOOKKEEPING)}


def compare_folded(data, seed):
    """The components that were held to it; none if the model tells steps apart by its own words."""
    data = data | {"time": data["time"] | {"steps": 4}, "observe": {}}
    model = model_of(data)
    acting = [entry for entry in model.entries if entry.schedule]
    formulas = [each for entry in model.entries for part in entry.with_parts() for each in part.formulas]
    # A rate for a period rests on the step too, but is the same at each.
    timed = [each for each in formulas if STEP in each.sources and not re.fullmatch(r"[\d.]+ per year", each.text)]
    tells_steps = timed or any(each.sources & set(BOOKKEEPING) - {STEP} for each in formulas)
    if tells_steps or any(len(entry.schedule.steps) < 4 for entry in acting):
        return set()
    repeated = {entry.name + AGAIN: data["processes"][entry.name] for entry in acting}
    folded = model_of(data | {"time": data["time"] | {"steps": 2}, "processes": data["processes"] | repeated})
    # A repeated entry may make variables of its own, as a harvest does for its total.
    copies = [entry.name.removesuffix(AGAIN) for entry in folded.entries if entry.creates and AGAIN in entry.name]
    own = {name: entry for entry in acting if entry.name in copies for name in entry.creates}
    if any(name in entry.uses and entry is not owner for name, owner in own.items() for entry in model.entries):
        return set()
    expected, found = final_state(model, seed, False), final_state(folded, seed, True)
    for name in expected.keys() - own.keys():
        np.testing.assert_array_equal(found[name], expected[name], name)
    return {part.component.name for entry in acting for part in entry.with_parts()}


BREEDING = [
    [
        "litters: {use: litter, size: 1, where: age > 0 and count() < 60}",
        "births: {use: random_mating, where: age > 0}",
    ],
    [
        "growth: {use: density_dependent_growth, growth_factor: 2, carrying_capacity: 30}",
        "births: {use: random_mating}",
    ],
    ["pairs: {use: mate_choice, bond: life}", "litters: {use: litter, size: 1}", "births: {use: pair_births}"],
    ["litters: {use: litter, size: 1, probability: 0.5}", "births: {use: fatherless_births}"],
]
INHERITING = [
    ["genes: {use: mendelian_inheritance}"],
    ["genes: {use: mendelian_inheritance, chromosomes: [30, 10]}"],
    [
        "some: {use: mendelian_inheritance, loci: [size]}",
        "rest: {use: mendelian_inheritance, loci: [marker, load, fit]}",
    ],
    [
        "daughters: {use: mendelian_inheritance, where: sex == female, chromosomes: [20]}",
        "sons: {use: mendelian_inheritance, where: sex == male}",
    ],
]
AFTERWARDS = [
    "small: {use: mutation, probability: 0.3, sd: 0.1}",
    "large: {use: mutation, probability: 0.1, sd: 2, where: sex == male}",
    "repeats: {use: mutation, form: stepwise, probability: 0.3}",
    "harm: {use: mutation, form: deleterious, probability: 0.1}",
    "selection: {use: age_specific_survival, survival: load * fit * logistic(2 + size)}",
    "crowding: {use: ceiling, limit: 25}",
    "immigrants: {use: founders, count: 2}",
    "ageing: {use: ageing}",
]


@st.composite
def life_cycles(draw):
    lines = [*draw(st.sampled_from(BREEDING)), *draw(st.sampled_from(INHERITING))]
    lines += draw(st.lists(st.sampled_from(AFTERWARDS), min_size=2, unique=True))
    return spec(f"""
        setup:
          founders: {{use: founders, count: 20}}
          pedigree: {{use: pedigree}}
          marker: {{use: markers, loci: 2, alleles: 5}}
          size: {{use: quantitative_trait, loci: 3, allele_sd: 0.3}}
          load: {{use: deleterious_alleles, loci: 4, frequency: 0.2, selection: 0.5}}
          fit: {{use: inbreeding_depression, lethal_equivalents: 2, loci: 4}}
        processes: {{{", ".join(lines)}}}
    """)


def drawn(examples):
    return settings(
        max_examples=examples, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
    )


OF_STEPS = {
    "annual_rainfall": "it shares a year's rain among steps",
    "lag": "it counts its own turns, in a variable of its own",
    "map_change": "it takes a file for each of its own turns",
    "studbook": "it brings its animals once",
    "drivers": "it takes a record for each step",
    "tree_samples": "it changes only an observer's record, which holds the step",
}
OWN_EXAMPLES = {
    "catastrophe": "processes: {storm: {use: catastrophe, probability: 0.5, mortality: 0.3}}",
    "solve": """
        setup: {side: {use: variable, per: replicate, initial: 0}, goal: {use: variable, per: replicate, initial: 2}}
        processes:
          more: {use: assign, set: {goal: goal + side}}
          finding: {use: solve, into: side, of: side^3 + side, equals: goal, bounds: [0, 5]}
    """,
}
"""In the kit's examples, another entry reads a flag of which a repeated entry has its own, or a formula the step."""
STEPPING = [name for name, cls in COMPONENTS.items() if issubclass(cls, ew.Process) and cls.step is not ew.Process.step]


@pytest.mark.parametrize("name", sorted(set(STEPPING) - OF_STEPS.keys()))
def test_each_process_twice_in_a_step_is_as_two_steps(folder, name):
    """In the example that the kit tests it in, but acting at every step."""
    for file, text in COMPONENTS[name].example_files.items():
        (folder / file).write_text(textwrap.dedent(text).lstrip())
    example = Example(COMPONENTS[name], load_plugins(), OWN_EXAMPLES.get(name, ""))
    data = copy.deepcopy(example._data)
    if not any(entry.access.adds for entry in example.model.entries if entry.name in data["setup"]):
        whose = {"for": data["populations"][0]} if "populations" in data else {}
        data["setup"]["anybody"] = {"use": "founders", "count": 20} | whose
    for key in [key for key, entry in data["setup"].items() if isinstance(entry, dict) and entry["use"] == name]:
        data["processes"][f"{key}_later"] = dict(data["setup"][key])
    for entry in (each for each in data["processes"].values() if isinstance(each, dict)):
        for key in ("at", "every", "from", "until", "day", "month"):
            entry.pop(key, None)
    assert name in compare_folded(data, 1)


def test_infinite_sites_twice_in_a_step_are_as_two_steps():
    data = spec(example_with_mutations())
    data["processes"]["death"]["survival"] = 0.4
    assert "mutation" in compare_folded(data, 1)


@drawn(40)
@given(life_cycles(), st.integers(0, 1000))
def test_two_generations_in_a_step_are_as_two_steps(data, seed):
    assert "mendelian_inheritance" in compare_folded(data, seed)


@pytest.mark.parametrize("examples", [100, pytest.param(2000, marks=pytest.mark.long)])
def test_any_processes_twice_in_a_step_are_as_two_steps(folder, examples):
    write_example_files(folder)
    held = collections.Counter()

    @drawn(examples)
    @given(specs(), st.integers(0, 1000))
    def holds(data, seed):
        try:
            held.update(compare_folded(data, seed))
        except (ew.SpecError, ew.RunError):
            held["refused"] += 1

    holds()
    assert len(held) > (10 if examples == 100 else 15), "too few kinds of process were tried"
