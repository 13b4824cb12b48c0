"""Reading one entry: its parameters, then its component's declaration."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from ecoweave.components import ENTRY_KEYS, OBSERVER_KEYS, Component, Observer, Parameter, Process, defines, undecorated
from ecoweave.errors import ComponentError, InputError, nearest, suggest
from ecoweave.formulas import build
from ecoweave.formulas.build import Want
from ecoweave.formulas.formula import Formula
from ecoweave.formulas.scope import Scope
from ecoweave.inputs.files import Inputs
from ecoweave.outputs import Series, Table
from ecoweave.spec.declaration import Declaration
from ecoweave.spec.findings import Findings
from ecoweave.spec.model import Entry
from ecoweave.spec.nodes import Node, Refusal
from ecoweave.state.catalogue import Access, Catalogue
from ecoweave.state.variables import Variable

if TYPE_CHECKING:
    from ecoweave.registry import Registry

Key = TypeVar("Key")
Value = TypeVar("Value")


@attrs.define
class Reading:
    """What the entries of one scenario share while they are read."""

    registry: "Registry"
    inputs: Inputs
    scope: Scope
    catalogue: Catalogue
    findings: Findings
    last_checks: list[tuple[Node, Callable[[tuple[Entry, ...]], str | None], bool]] = attrs.Factory(list)


class Noted(Exception):
    """Something could not be read, and the reason is already among the findings."""


class Settings:
    """Converts an entry's values, and gathers what the entry reads and changes."""

    def __init__(self, reading: Reading, section: str, name: str, node: Node, host: "Settings | None" = None) -> None:
        self.reading = reading
        self.scope, self.catalogue = reading.scope, reading.catalogue
        self.inputs, self.findings = reading.inputs, reading.findings
        self.section, self.name, self.node = section, name, node
        self.path: str = host.path if host else f"{section}.{name}"
        self.reads: set[str] = {"id"}
        self.changes: set[str] = set()
        self.events: set[str] = set()
        self.deferred: dict[str, Node] = {}
        self.current = ""
        """The parameter being read."""
        self.output: Series | Table | None = None
        self.is_part: bool = host is not None
        self._values: dict[str, Any] = {}
        self._formulas: list[Formula] = []
        self._parts: list[Entry] = []

    def entry(self, base: type) -> Entry:
        """Read the entry. Raises `Noted` if it is faulty, having declared what it could for later entries' sake."""
        before = len(self.findings)
        try:
            cls = self._component_class(base)
            self._read_parameters(cls)
            entry = self._declare(cls(**self._values), quietly=len(self.findings) > before)
        except Refusal as refusal:
            self.findings.note(refusal)
            self.findings.incomplete = True
        except Noted:
            self.findings.incomplete = True
            raise
        if len(self.findings) > before:
            raise Noted
        return entry

    def _component_class(self, base: type) -> type[Component]:
        use, registry = self.node.get("use"), self.reading.registry
        if use is None:
            found = "" if isinstance(self.node.value, dict) else f"; found {self.node.found}"
            raise Refusal(self.node, f"an entry names its component, as in {{use: ageing}}{found}")
        fitting = {name: cls for name, cls in registry.components.items() if issubclass(cls, base)}
        name = str(use.value)
        if name in fitting:
            return fitting[name]
        if name in registry.components:
            place = "observe" if issubclass(registry.components[name], Observer) else "setup or processes"
            hint = suggest("", fitting) if self.is_part else f" It belongs under {place}."
            raise Refusal(use, f"'{name}' cannot stand here.{hint}")
        if cls := undecorated(name):
            raise Refusal(use, f"no component {use.found}. The class {cls.__name__} needs the decorator @component")
        message = f"no component {use.found}.{suggest(name, sorted(fitting))}{registry.note()}"
        if guess := nearest(name, fitting, 0.8):  # Read on as that one, so that later entries find its variables.
            self.findings.problems.append(use.beside(message))
            return fitting[guess]
        hint = suggest(name, fitting) if nearest(name, fitting) else " `ecoweave components` lists them."
        raise Refusal(use, f"no component {use.found}.{hint} One of your own needs --plugin FILE.{registry.note()}")

    def _read_parameters(self, cls: type[Component]) -> None:
        parameters = cls.parameters()
        keys = ("use", "where") if self.is_part else ENTRY_KEYS + OBSERVER_KEYS * issubclass(cls, Observer)
        self.findings.unknown_keys(self.node, (*parameters, *keys), "parameter")
        misspelt = {nearest(key, parameters) for key in self.node.value if key not in (*parameters, *keys)}
        for name, parameter in parameters.items():
            self.current = name
            self._values[name] = None
            node = self.node.get(name)
            if node is None and parameter.required:
                if name not in misspelt:
                    message = f"{cls.name} needs '{name}' ({parameter.kind}): {parameter.help}"
                    self.findings.problems.append(self.node.problem(message))
            elif not self._convert(parameter, node) and node and not parameter.required:
                self._convert(parameter, None)

    def _convert(self, parameter: Parameter, node: Node | None) -> bool:
        """Read a given value, or else the default."""
        if parameter.default is None and (node is None or self._is_none(node)):
            return True
        here = self.node
        node = node or Node.of(parameter.default, here.origin, here.line, f"{here.path}.{parameter.name}")
        try:
            self._values[parameter.name] = parameter.kind._convert(node, self)
        except Refusal as refusal:
            self.findings.note(refusal)
            return False
        except Noted:
            return False
        return True

    def _is_none(self, node: Node) -> bool:
        """An optional parameter is left out if it names a spec's parameter that is `none`, as a map may be."""
        names_parameter = isinstance(node.value, str) and node.value in self.scope.parameters
        return names_parameter and self.follow(node).value in ("none", None)

    def _declare(self, component: Component, quietly: bool) -> Entry:
        model = Declaration(self.name, self, component.acts_on)
        try:
            plan = self._call_declare(component, model)
        except Exception as error:
            # It was handed faulty parameters, or lacks what a faulty entry would have shared: both are reported.
            if quietly or (model._missed_a_fact and self.findings.incomplete):
                raise Noted from None
            if isinstance(error, InputError):
                raise Refusal(self.node, str(error)) from None
            if isinstance(error, Refusal | Noted):
                raise
            raise ComponentError(f"{self.path}: {component.name} failed to declare itself: {error!r}") from error
        acts = any(defines(component, method) for method in ("setup", "step", "initialise", "observe"))
        if not (acts or self.is_part or model._where):
            model.acts_on = None
        with self.findings.noting():
            _ = model.where
        self.output = model._output
        accesses = [part.access for part in self._parts]
        access = Access(
            self.path,
            frozenset(self.reads).union(*(each.reads for each in accesses)),
            frozenset(self.changes).union(*(each.changes for each in accesses)),
            frozenset(self.events).union(*(each.events for each in accesses)),
            getattr(component, "adds", False) or any(each.adds for each in accesses),
            getattr(component, "removes", False) or any(each.removes for each in accesses),
        )
        return Entry(
            *(self.name, self.section, component, self.node.plain(), access, tuple(model._creates)),
            *(model.acts_on, model._where, plan, tuple(self._parts), tuple(self._formulas)),
        )

    def _call_declare(self, component: Component, model: Declaration) -> Any:
        actions: list[tuple[Callable[[Variable], Any], tuple[Variable, ...]]] = [(model.read, component.reads)]
        if isinstance(component, Process):
            self.events.update(component.events)
            actions += [(model.change, component.changes), (model.maintain, component.maintains)]
            actions += [(model.create, component.creates)]
        for action, variables in actions:
            for variable in variables:
                with self.findings.noting():
                    action(variable)
        return component.declare(model)

    def follow(self, node: Node) -> Node:
        """The parameter that a value names, or else the value itself."""
        for _ in range(len(self.scope.parameters)):
            if not isinstance(node.value, str) or node.value not in self.scope.parameters:
                break
            self.scope.used.add(node.value)
            node = self.scope.parameters[node.value]
        return node

    def level(self, per: str | None) -> str | None:
        """A level, given by name or by the earlier parameter that holds it."""
        level: str | None = self._values.get(per, per) if per else None
        if level and level not in self.catalogue.level_names:
            raise Refusal(self.node, f"this needs the level '{level}', which no earlier entry makes", level)
        return level

    def formula(self, node: Node, want: Want) -> Formula:
        label = node.path.removeprefix(f"{self.node.path}.")
        self._formulas.append(build.formula(node, self.scope, want, label if label != node.path else self.current))
        return self._formulas[-1]

    def readable(self, node: Node) -> Variable:
        variables = self.catalogue.variables
        if not isinstance(node.value, str) or node.value not in variables:
            raise Refusal(node, f"no variable {node.found}.{suggest(node.value, variables)}", str(node.value))
        self.reads.add(node.value)
        return variables[node.value]

    def changeable(self, node: Node) -> Variable:
        variable = self.readable(node)
        name = variable.name
        if name in self.catalogue.derivations or name in ("id", *self.catalogue.levels):
            raise Refusal(node, f"'{name}' is worked out by {self.catalogue.creators[name]}, so nothing can set it")
        self.changes.add(name)
        return variable

    def each(self, items: Mapping[Key, Node], convert: Callable[[Key, Node], Value]) -> dict[Key, Value]:
        """Convert every item, so that all the faulty ones are reported."""
        converted = {}
        for key, item in items.items():
            try:
                converted[key] = convert(key, item)
            except Refusal as refusal:
                self.findings.note(refusal)
            except Noted:
                continue
        if len(converted) < len(items):
            raise Noted
        return converted

    def part(self, node: Node, base: type) -> Component:
        name = node.path.rpartition(".")[2]
        self._parts.append(Settings(self.reading, self.section, name, node, self).entry(base))
        return self._parts[-1].component
