"""Which scenarios can share the start of a run, with the same values as if each ran alone.

Random streams depend on the seed, the entry's name, the replicate and the step, never on the scenario. So two
scenarios are in the same state for as long as everything that has acted is the same in both.
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from ecoweave.components import defines
from ecoweave.spec.findings import Findings
from ecoweave.spec.model import Entry, Model
from ecoweave.spec.nodes import Node
from ecoweave.spec.spec import Spec

_LEAST_SHARE = 0.02
"""A shorter part of the run than this is not worth saving a state for."""


@attrs.frozen
class Stage:
    """A stretch of steps that some scenarios have in common. One with no branches is a single scenario's last."""

    scenarios: tuple[int, ...]
    start: int
    until: int
    branches: tuple["Stage", ...] = ()

    def walk(self) -> Iterator["Stage"]:
        yield self
        for branch in self.branches:
            yield from branch.walk()


@attrs.frozen
class _Outline:
    """One scenario, reduced to what can be compared."""

    scenario: int
    entries: tuple[tuple[int, bytes], ...]
    """In order, the first step that each can affect, and a digest of all that defines it."""

    def up_to(self, step: int) -> tuple[bytes, ...]:
        return tuple(digest for first, digest in self.entries if first <= step)


def plan_stages(spec: Spec) -> list[Stage]:
    """The stages that start at step 0. Each scenario is in one of them."""
    steps = spec.layout.steps
    # A plugin's hooks see the scenario and the state, and may do anything with them.
    if len(steps) == 1 or spec.registry.run_plugins:
        return [Stage((index,), 0, last) for index, last in enumerate(steps)]
    families: dict[Any, list[_Outline]] = {}
    for index in range(len(steps)):
        model = spec.model(index)
        outline = _outline(spec, index, model)
        families.setdefault((model.clock, model.limit, tuple(model.parameters), outline.up_to(0)), []).append(outline)
    stages = [stage for family in families.values() for stage in _stages(family, 0, steps[family[0].scenario])]
    return sorted(stages, key=lambda stage: stage.scenarios[0])


def _stages(outlines: Sequence[_Outline], start: int, last: int) -> list[Stage]:
    """The stages from `start` on, for scenarios that agree up to there."""
    scenarios = tuple(outline.scenario for outline in outlines)
    if len(outlines) == 1:
        return [Stage(scenarios, start, last)]
    groups, until = [[outline] for outline in outlines], last - 1
    for step in sorted({first for outline in outlines for first, _ in outline.entries if first > start}):
        alike: dict[tuple[bytes, ...], list[_Outline]] = {}
        for outline in outlines:
            alike.setdefault(outline.up_to(step), []).append(outline)
        if len(alike) > 1:
            groups, until = list(alike.values()), step - 1
            break
    if until - start <= _LEAST_SHARE * last:
        return [stage for group in groups for stage in _stages(group, start, last)]
    return [Stage(scenarios, start, until, tuple(stage for group in groups for stage in _stages(group, until, last)))]


def _outline(spec: Spec, index: int, model: Model) -> _Outline:
    root = spec.scenarios[index].applied_to(spec.root, Findings())

    def exact(node: Node) -> Any:
        """The same text can name different files in specs from different folders."""
        return node.value, spec.inputs.names.get((node.origin.folder, node.value))  # type: ignore[arg-type]

    entries = []
    for entry in model.entries:
        settings = root.value[entry.section].value[entry.name].plain(exact)
        values = {name: root.value["parameters"].value[name].plain(exact) for name in sorted(entry.parameters)}
        if (first := _first_effect(entry, model)) is not None:
            entries.append((first, hashlib.sha256(ascii((entry.path, settings, values)).encode()).digest()))
    return _Outline(index, tuple(entries))


def _first_effect(entry: Entry, model: Model) -> int | None:
    """The first step at which the entry can make a difference; None if it never does."""
    if (
        entry.section != "processes"
        or entry.schedule is None
        or entry.path in model.catalogue.creators.values()
        or any(defines(each.component, method) for each in entry.with_parts() for method in ("setup", "initialise"))
        or entry.shares_facts
    ):
        return 0
    return entry.schedule.steps[0] if entry.schedule.steps else None
