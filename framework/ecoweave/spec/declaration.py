"""What a component's `declare` method is handed: the model so far, and ways to add to it."""

import functools
import itertools
import keyword
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ecoweave.errors import ComponentError, InputError, suggest
from ecoweave.formulas.build import Want
from ecoweave.formulas.formula import Formula
from ecoweave.formulas.scope import RESERVED
from ecoweave.kinds import Expression, Kind
from ecoweave.outputs import Series, Table
from ecoweave.spec.nodes import NAME_RULE, Node, Refusal, is_name
from ecoweave.state.catalogue import MEMBERS, STEP, Access, Derivation
from ecoweave.state.clock import Clock
from ecoweave.state.rows import Rows
from ecoweave.state.state import State
from ecoweave.state.variables import INDIVIDUAL, REPLICATE, Array, Axis, Level, Variable

if TYPE_CHECKING:
    from ecoweave.spec.model import Entry
    from ecoweave.spec.settings import Settings

Fact = TypeVar("Fact")


class Declaration:
    """By convention the argument is called `model`. To refuse a spec, `raise model.refuse(...)`."""

    def __init__(self, name: str, settings: "Settings", acts_on: str | None) -> None:
        self.name = name
        """The entry's name, which is the usual name for a variable that it creates."""
        self.acts_on = acts_on
        """The level that `where` selects from. Set it if that depends on the parameters."""
        self._settings = settings
        self._catalogue = settings.catalogue
        self._creates: list[str] = []
        self._missed_a_fact = False
        self._output: Series | Table | None = None
        self._where: Formula | None = None

    @property
    def clock(self) -> Clock:
        return self._catalogue.clock

    @property
    def is_part(self) -> bool:
        """Whether this entry stands in a parameter of another."""
        return self._settings.is_part

    @property
    def where(self) -> Formula | None:
        """The entry's `where`, for a component that applies it in a derived variable."""
        node = self._settings.node.get("where")
        if node and self._where is None:
            if self.acts_on is None:
                raise Refusal(node, "this component does not take 'where'")
            self._where = self._settings.formula(node, Want(kind="condition", per=self.acts_on))
        return self._where

    def refuse(self, message: str, parameter: str | None = None) -> Exception:
        """An error that is reported with the file and line of the entry, or of one of its parameters."""
        return Refusal(self._node(parameter), message)

    def warn(self, message: str, parameter: str | None = None) -> None:
        self._settings.findings.warnings.append(self._node(parameter).problem(message))

    def afterwards(self, check: Callable[[tuple["Entry", ...]], str | None], *, warning: bool = False) -> None:
        """Look at all the entries once the whole spec is read. Return a message to refuse it, or to warn."""
        self._settings.reading.last_checks.append((self._settings.node, check, warning))

    def has(self, name: str) -> bool:
        """Whether an earlier entry made a variable or a level of this name."""
        return name in self._catalogue.variables or name in self._catalogue.level_names

    def level(self, name: str) -> Level:
        if name not in self._catalogue.levels:
            raise Refusal(self._node(), f"this needs the level '{name}', which no earlier entry makes", name)
        return self._catalogue.levels[name]

    def contains(self, outer: str, inner: str) -> bool:
        """Whether each row of the level `inner` lies in a row of `outer`."""
        return self._catalogue.contains(outer, inner)

    def categories(self, name: str) -> tuple[Axis, ...]:
        """The axes of a table with an entry for each value of a variable; none if its values cannot be listed."""
        return self._catalogue.categories(name)

    def read(self, wanted: Variable | str) -> Variable:
        """Declare that it reads a variable. Given a `Variable`, the level, type and unit must agree with it.

        If that is `shared`, the model's must be too.
        """
        return self._agreeing(wanted, self._settings.readable)

    def change(self, wanted: Variable | str) -> Variable:
        return self._agreeing(wanted, self._settings.changeable)

    def maintain(self, variable: Variable) -> Variable:
        """Declare that it changes a variable, and create the variable if no earlier entry has."""
        return self.change(variable) if self.has(variable.name) else self.create(variable)

    def create(self, variable: Variable, values: ArrayLike | None = None) -> Variable:
        """Make a stored variable. `values` are the first values for the places of a fixed level, as of a map."""
        variable = self._register(variable)
        self._settings.changes.add(variable.name)
        if values is not None:
            places = 1 if variable.per == REPLICATE else self.level(variable.per).size
            initial: Array = np.broadcast_to(np.asarray(values, variable.dtype), (places, *variable.shape))
            self._catalogue.initial_values[variable.name] = initial
        return variable

    def derive(
        self, variable: Variable, function: Callable[[Rows], Array], using: Iterable[str | Formula | None]
    ) -> Variable:
        """Make a variable that is worked out whenever it is read, from the variables and formulas in `using`.

        `function` may be given any rows of the level. Name "step" in `using` if it reads `rows.step`.
        """
        used = [each for each in using if each is not None]
        names = {self.read(each).name for each in used if isinstance(each, str) and each != "step"}
        formulas = [each for each in used if isinstance(each, Formula)]
        if any(formula.random for formula in formulas):
            raise self.refuse(
                f"'{variable.name}' is worked out afresh whenever it is read, so it cannot be random; "
                "draw it with a `variable`, and again with `assign`"
            )
        catalogue = self._catalogue
        sources = catalogue.sources(names, variable.per).union(
            catalogue.membership_sources(variable.per, REPLICATE),
            *(formula.sources | catalogue.membership_sources(variable.per, formula.per) for formula in formulas),
            [STEP] * ("step" in used),
        )
        on_map = variable.per in catalogue.levels and MEMBERS not in sources
        shared = on_map and all(catalogue.variables[name].shared for name in sources - {STEP})
        variable = self._register(attrs.evolve(variable, shared=shared))
        access = Access(self._settings.path, frozenset(names))
        catalogue.derivations[variable.name] = Derivation(function, access, sources)
        return variable

    def add_level(self, level: Level) -> None:
        """Make a level. A fixed one comes with a variable of the same name: each place's number, or its label."""
        self._require_free(level.name)
        for key in level.keys:
            self.read(key)
        if bool(level.axes) == bool(level.keys) or len(level.keys) > 2:
            raise ComponentError(f"the level '{level.name}' needs either axes, or one or two keys")
        if level.keys:
            self._catalogue.levels[level.name] = level
            self._catalogue.creators[level.name] = self._settings.path
            return
        labels = level.axes[0].labels if len(level.axes) == 1 else ()
        own = Variable(level.name, level.help, per=level.name, dtype=int, labels=labels, shared=True, structural=True)
        self._catalogue.levels[level.name] = level
        self._enter(attrs.evolve(own, links_to=level.name))
        self._catalogue.initial_values[level.name] = np.arange(level.size)

    def emits(self, event: str) -> None:
        """Declare an event that depends on the parameters."""
        self._settings.events.add(event)

    def convert(self, value: Any, kind: Kind) -> Any:
        """A value of the component's own making, read as if the entry had it as a parameter of this kind."""
        return kind._convert(self._node().holding(value), self._settings)

    def formula_for(self, variable: Variable, parameter: str) -> Formula:
        """A parameter of the kind `Deferred`, as a formula whose values can be stored in this variable."""
        return self._settings.formula(self._settings.deferred[parameter], Want.stored_in(variable))

    def on_map(self, formula: Formula | str) -> Array:
        """The first values, for each place, of a variable or a formula that rests on shared variables alone."""
        formula = self.convert(formula, Expression()) if isinstance(formula, str) else formula
        assert isinstance(formula, Formula)
        if not self.is_shared(formula):
            raise self.refuse(
                f"'{formula}' must be the same in every replicate, so it can use only maps and parameters"
            )
        self.afterwards(functools.partial(_changed_first, self._settings.path, formula.sources))
        state = State(self._catalogue, np.zeros(1, np.int64), 0, 0)
        with np.errstate(all="ignore"):
            return Rows(state, Access(self._settings.path), formula.per)[formula]

    def is_shared(self, formula: Formula) -> bool:
        """Whether a formula has the same values in every replicate."""
        variables = self._catalogue.variables
        return not formula.random and all(
            name != MEMBERS and variables[name].shared for name in formula.sources - {STEP}
        )

    def share(self, fact: object) -> None:
        """Leave an object, such as a grid's geometry, for later entries to ask for by its class."""
        self._catalogue.facts[type(fact)] = fact

    def fact(self, kind: type[Fact]) -> Fact | None:
        self._missed_a_fact |= kind not in self._catalogue.facts
        return cast("Fact | None", self._catalogue.facts.get(kind))

    def output(self, output: Series | Table) -> None:
        """Say what an observer records."""
        self._output = output

    def _node(self, parameter: str | None = None) -> Node:
        return (parameter and self._settings.node.get(parameter)) or self._settings.node

    def _agreeing(self, wanted: Variable | str, find: Callable[[Node], Variable]) -> Variable:
        name = wanted if isinstance(wanted, str) else wanted.name
        variables = self._catalogue.variables
        if name not in variables:
            about = "" if isinstance(wanted, str) or not wanted.help else f" ({wanted.help})"
            hint = suggest(name, variables) if isinstance(wanted, str) else ""
            hint = hint if "Did you mean" in hint else ""
            raise Refusal(self._node(), f"this needs the variable '{name}'{about}, which no entry creates.{hint}", name)
        found = find(self._node().holding(name))
        for aspect in () if isinstance(wanted, str) else ("per", "dtype", "unit", "labels"):
            ours, theirs = getattr(wanted, aspect), getattr(found, aspect)
            if ours != theirs and ours != ():
                ours, theirs = (getattr(each, "__name__", each) for each in (ours, theirs))
                word = {"per": "level", "dtype": "type"}.get(aspect, aspect)
                creator = self._catalogue.creators[name]
                raise self.refuse(f"this needs '{name}' with the {word} {ours}, but {creator} creates it with {theirs}")
        # Kernels index a shared variable by the place alone, so every replicate would get the first one's values.
        if not isinstance(wanted, str) and wanted.shared and not found.shared:
            raise self.refuse(
                f"this needs '{name}' to be the same in every replicate, so {self._catalogue.creators[name]} "
                "can use only maps, parameters and time"
            )
        return found

    def _require_free(self, name: str) -> None:
        if name in self._catalogue.creators:
            raise self.refuse(f"'{name}' is already created by {self._catalogue.creators[name]}")
        if name in self._settings.scope.parameters:
            raise self.refuse(f"'{name}' would be both a parameter and a variable; rename one of them")
        if problem := name_problem(name):
            raise self.refuse(problem)

    def _register(self, variable: Variable) -> Variable:
        self._require_free(variable.name)
        if variable.per not in (REPLICATE, INDIVIDUAL):
            self.level(variable.per)
        if variable.links_to:
            labels = self._catalogue.variables[self.level(variable.links_to).name].labels
            variable = attrs.evolve(variable, labels=labels, dtype=int, structural=True)
            self._catalogue.links.setdefault(variable.per, {}).setdefault(str(variable.links_to), variable.name)
        if variable.labels:
            variable = attrs.evolve(variable, dtype=int)
            if len(set(variable.labels)) < len(variable.labels) or "none" in variable.labels:
                raise InputError(f"the labels of '{variable.name}' must differ from each other and from 'none'")
        self._enter(variable)
        return variable

    def _enter(self, variable: Variable) -> None:
        self._catalogue.variables[variable.name] = variable
        self._catalogue.creators[variable.name] = self._settings.path
        self._settings.reads.add(variable.name)
        self._creates.append(variable.name)


def _changed_first(path: str, sources: frozenset[str], entries: tuple["Entry", ...]) -> str | None:
    """`on_map` is worked out before anything has acted, so it would miss what an earlier entry does at set-up."""
    for entry in itertools.takewhile(lambda each: each.path != path, entries):
        created = {name for each in entry.with_parts() for name in each.creates}
        if entry.section == "setup" and (changed := sources & entry.access.changes - created):
            return (
                f"this takes '{min(changed)}' as it was first made, and would miss what {entry.path} does to it. "
                "Put this before that entry; or, for the change to count here, define the changed map by a formula"
            )
    return None


def name_problem(name: str) -> str | None:
    """Why formulas could not use this name, if they could not."""
    if not is_name(name):
        return f"'{name}' cannot be a name; {NAME_RULE}"
    if keyword.iskeyword(name) or name in RESERVED:
        return f"'{name}' has a meaning of its own in formulas; choose another name"
    return None
