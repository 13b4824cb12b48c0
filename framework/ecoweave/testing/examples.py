"""A component's example, completed into a spec that runs."""

import copy
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from ecoweave import kinds
from ecoweave.components import Component, Observer
from ecoweave.errors import ComponentError, Problem, SpecError
from ecoweave.inputs.files import Inputs
from ecoweave.registry import Registry
from ecoweave.spec.check import build_model
from ecoweave.spec.findings import Findings
from ecoweave.spec.model import Entry, Model
from ecoweave.spec.nodes import Node, Origin
from ecoweave.spec.read import parse
from ecoweave.spec.resolve import SECTIONS
from ecoweave.state.catalogue import Catalogue
from ecoweave.testing.arbitrary import Recipe, arbitrary_state

_KIT_ENTRY = "arbitrary_state"


class Example:
    """The spec around a component. The last entry that uses the component is the one under test."""

    def __init__(self, cls: type[Component], registry: Registry) -> None:
        self.cls = cls
        self._registry = copy.copy(registry)
        self._registry.components = registry.components | {cls.name: cls}
        self._origin = Origin(f"the example of {cls.name}", None)
        self._inputs = Inputs(
            {name: textwrap.dedent(text).lstrip().encode() for name, text in cls.example_files.items()}
        )
        problems: list[Problem] = []
        given = parse(textwrap.dedent(cls.example), self._origin, problems).plain() or {}
        if problems:
            raise SpecError(problems)
        self._data: dict[str, Any] = {"time": {"step": "1 year", "steps": 3}} | {key: {} for key in SECTIONS} | given
        if not list(self._uses(self._data)):
            required = {name: _plain_value(each.kind) for name, each in cls.parameters().items() if each.required}
            if None in required.values():
                raise ComponentError(f"{cls.name} needs an `example`: the kit cannot make up all of its parameters")
            self._data["observe" if issubclass(cls, Observer) else "processes"]["tested"] = {"use": cls.name} | required
        self.recipe = Recipe(supplied=self._missing())
        self.model = self.build({}, self.recipe)
        self.entry = self.tested(self.model)

    @property
    def settings(self) -> Mapping[str, Any]:
        return list(self._uses(self._data))[-1]

    def build(self, settings: Mapping[str, Any], recipe: Recipe) -> Model:
        """The model with other settings for the entry under test. Raises `SpecError` if the checker refuses them."""
        data = copy.deepcopy(self._data)
        tested = list(self._uses(data))[-1]
        tested.update(settings)
        # The made-up state comes last in the set-up, unless the entry under test stands there and must follow it.
        entries = list(data["setup"].items())
        at = next(
            (i for i, (_, entry) in enumerate(entries) if any(each is tested for each in self._uses(entry))),
            len(entries),
        )
        data["setup"] = dict([*entries[:at], (_KIT_ENTRY, {"use": _KIT_ENTRY}), *entries[at:]])
        findings = Findings()
        self._registry.components[_KIT_ENTRY] = arbitrary_state(recipe)
        model = build_model(Node.of(data, self._origin), self._registry, self._inputs, findings, set())
        if findings.problems:
            raise SpecError(findings.problems)
        return model

    def tested(self, model: Model) -> Entry:
        return [each for entry in model.entries for each in entry.with_parts() if type(each.component) is self.cls][-1]

    def free_state(self) -> Recipe:
        """The recipe that varies all that can be varied: what the component reads, if made before the kit's turn."""
        entries = self.model.entries
        earlier = entries[: [entry.name for entry in entries].index(_KIT_ENTRY)]
        catalogue = self.model.catalogue
        made = {name for entry in earlier for name in entry.creates} - catalogue.derivations.keys()
        read = catalogue.sources(self.entry.access.reads, "individual").union(
            *(each.sources for each in self.entry.formulas)
        )
        free = [
            v.name for v in map(catalogue.variables.__getitem__, sorted(made & read)) if not (v.structural or v.shared)
        ]
        populate = not any(entry.access.adds for entry in entries if entry.name != _KIT_ENTRY)
        return attrs.evolve(self.recipe, scrambled=tuple(free), populate=populate)

    def _uses(self, data: Any) -> Iterator[dict[str, Any]]:
        if isinstance(data, dict):
            if data.get("use") == self.cls.name:
                yield data
            for child in data.values():
                yield from self._uses(child)

    def _missing(self) -> tuple[Any, ...]:
        catalogue = build_model(
            Node.of(self._data, self._origin), self._registry, self._inputs, Findings(), set()
        ).catalogue
        needed = (*self.cls.reads, *getattr(self.cls, "changes", ()))
        return tuple({each.name: each for each in needed if each.name not in catalogue.variables}.values())


def _plain_value(kind: kinds.Kind) -> Any:
    """A valid value of a simple kind, or None."""
    if isinstance(kind, kinds.Number | kinds.Quantity):
        low, high = typical_range(kind)
        return round((low + high) / 2) if kind.whole else (low + high) / 2
    if isinstance(kind, kinds.Choice):
        return kind.options[0]
    if isinstance(kind, kinds.Duration):
        return kind.minimum + 1
    return {kinds.Probability: 0.5, kinds.Flag: True, kinds.Condition: True}.get(type(kind))


def typical_range(kind: kinds.Number | kinds.Quantity) -> tuple[float, float]:
    """The range that values are drawn from: the declared one, closed off near zero where it is open."""
    if kind.typical:
        return kind.typical
    low = kind.minimum if kind.above is None else kind.above + (1 if kind.whole else 1e-3)
    high = kind.maximum
    low = min(high or 0, 0) - 10 if low is None else low
    return low, max(low, 0) + 10 if high is None else high


def declared_in_example(cls: type[Component], registry: Registry) -> tuple[Entry, Catalogue]:
    example = Example(cls, registry)
    return example.entry, example.model.catalogue
