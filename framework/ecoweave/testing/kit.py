"""Running a component on drawn parameters and states, under every check."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import hypothesis
from hypothesis import strategies as st

from ecoweave.components import Component
from ecoweave.errors import ComponentError, InputError, InvariantError, RunError, SpecError, suggest
from ecoweave.registry import Registry
from ecoweave.runner.batch import Batch
from ecoweave.runner.invariants import LEAKY, UNREPEATABLE, InvariantChecks, difference
from ecoweave.spec.model import Model
from ecoweave.state.variables import INDIVIDUAL, Array
from ecoweave.testing.examples import Example
from ecoweave.testing.strategies import extremes_of, settings_of

_SIZES = st.lists(st.sampled_from([0, 1, 2, 7, 40]), min_size=1, max_size=3).map(tuple)
_LIMIT = 20_000
"""Individuals in a replicate: drawn parameters may well make a population explode."""


def check_component(component: type[Component] | str, *, plugins: Sequence[Any] = (), examples: int = 25) -> None:
    """Property-test a component, given as a class or by its registered name. Raises on the first fault.

    It must change only what it declares, keep values within their bounds, give the same result for the same seed,
    give a replicate the same result alone as in a batch, and keep its own invariants. `plugins` supply what its
    example uses beside the installed components.
    """
    registry = Registry(plugins)
    if isinstance(component, str):
        if component not in registry.components:
            raise InputError(f"no component '{component}'.{suggest(component, registry.components)}")
        component = registry.components[component]
    example = Example(component, registry)
    recipe = example.free_state()

    # The example's own parameters must work as they are, whatever the number of individuals.
    for sizes in ((40, 0, 1, 7), (0,), (1,)):
        check_model(
            example.build({}, attrs.evolve(example.recipe, sizes=sizes, populate=recipe.populate)), len(sizes), 0
        )

    # Faults gather at the ends of a range, which drawing alone may miss.
    for name, value in extremes_of(component):
        try:
            check_model(example.build({name: value}, attrs.evolve(recipe, sizes=(7, 1))), 2, 0)
        except (SpecError, RunError):
            continue
        except ComponentError as error:
            error.add_note(f"With the parameters { ({name: value}) }")
            raise

    selects = example.entry.acts_on == INDIVIDUAL and "where" not in example.settings
    wheres = st.sampled_from([{}, {"where": "id % 2 == 1"}, {"where": False}] if selects else [{}])

    @hypothesis.settings(
        max_examples=examples,
        deadline=None,
        derandomize=True,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=[hypothesis.HealthCheck.too_slow],
    )
    @hypothesis.given(settings_of(component, example.settings), wheres, _SIZES, st.integers(0, 2**32))
    def holds(parameters: dict[str, Any], where: dict[str, Any], individuals: tuple[int, ...], seed: int) -> None:
        try:
            model = example.build(parameters | where, attrs.evolve(recipe, sizes=individuals))
            check_model(model, len(individuals), seed)
        except (SpecError, RunError):  # Refused with a reason, as it should be; but most draws must get through.
            hypothesis.reject()

    holds()


def check_model(model: Model, replicates: int, seed: int) -> None:
    """Run a model with every turn checked; then run it again unchecked, and run its last replicate alone."""
    model = attrs.evolve(model, limit=min(model.limit, _LIMIT))
    last = replicates - 1
    checked = Batch(model, range(replicates), seed, plugins=[InvariantChecks()])
    plain, alone = Batch(model, range(replicates), seed), Batch(model, range(last, replicates), seed)
    for batch in (checked, plain, alone):
        batch.run()
    if name := difference(checked.arrays(), plain.arrays()):
        raise InvariantError(f"over a whole run, {UNREPEATABLE.format(what=name)}")
    if name := difference(_outcome(plain, last), _outcome(alone, 0)):
        raise InvariantError(f"over a whole run, {LEAKY.format(what=name)}")


def _outcome(batch: Batch, position: int) -> Mapping[str, Array]:
    outcome = batch._state.copy(position).arrays()
    for name, observed in batch.observations().items():
        if isinstance(observed, dict):
            own = observed["replicate"] == batch.replicates[position]
            outcome |= {f"observe.{name}.{key}": column[own] for key, column in observed.items()}
        else:
            outcome[f"observe.{name}"] = observed[position]
    return outcome
