"""The kinds of value that a component's parameter can take."""

import abc
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from ecoweave.components.values import ValueReader
from ecoweave.errors import ComponentError, InputError, suggest
from ecoweave.formulas import build
from ecoweave.formulas.build import Requirement
from ecoweave.formulas.calls import unknown_level
from ecoweave.formulas.formula import Bounds, Formula
from ecoweave.formulas.scope import Timing
from ecoweave.inputs.files import InputFile
from ecoweave.inputs.nodes import NAME_RULE, Node, Refusal, is_name
from ecoweave.state.levels import find_level
from ecoweave.state.variables import INDIVIDUAL, REPLICATE, Variable


class Kind(abc.ABC):
    """A kind says what a spec may give for a parameter, and turns that into the value that the component gets."""

    @abc.abstractmethod
    def _convert(self, node: Node, reader: ValueReader) -> Any: ...

    @abc.abstractmethod
    def __str__(self) -> str: ...


@attrs.frozen(kw_only=True)
class _Numeric(Kind):
    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    whole: bool = False
    unit: str = ""
    typical: tuple[float, float] | None = None
    """The range that the testing kit draws from, where the bounds are open or far wider than any model needs."""

    @property
    def bounds(self) -> Bounds:
        return Bounds(minimum=self.minimum, maximum=self.maximum, above=self.above, whole=self.whole)


@attrs.frozen(kw_only=True)
class Number(_Numeric):
    """The parameter is a number that is fixed for the run. A spec may write it as a formula over parameters.

    It lies from `minimum` to `maximum` and is greater than `above`, where those are given. The component gets a
    `float`, or an `int` if it is `whole`. The reference shows its `unit`, and the kit draws from the range `typical`.
    """

    def _convert(self, node: Node, reader: ValueReader) -> float:
        value = build.number(node, reader.scope, self.bounds)
        return int(value) if self.whole else value

    def __str__(self) -> str:
        return f"{self.bounds}; fixed for the run"


@attrs.frozen(kw_only=True)
class Quantity(_Numeric):
    """The parameter is a number that may differ by individual, place or time. The component gets a `Formula`.

    The bounds, `whole`, `unit` and `typical` are as for `Number`, as in `kinds.Quantity(minimum=0, per="cell")`.
    """

    per: str | None = INDIVIDUAL
    """The level that gets a value for each row, or an earlier parameter that holds a level or another population."""
    by: str | None = None
    """A variable, such as age, by which a spec may give a list of values. The last item holds for all greater ages."""
    fixed: bool = False
    """Whether the formula may use only parameters. Unlike with `Number`, scenarios that differ in it share a batch."""
    labels: Callable[[Mapping[str, Any]], tuple[str, ...]] | None = None
    """A function of the earlier parameters that lists names which a spec may give in place of numbers.

    The formula may then also be any labelled variable. Its `labels` say which names its values are codes for.
    """

    def _convert(self, node: Node, reader: ValueReader) -> Formula:
        labels = self.labels(reader.values) if self.labels else ()
        named = Variable(reader.current, labels=labels) if labels else None
        formula = reader.formula_per(self.per, node, Requirement(bounds=self.bounds, by=self.by, or_label=named))
        if self.fixed and formula.known is None:
            raise Refusal(node, f"this is fixed for the whole run, so it can use only parameters; found {node.found}")
        return formula

    def __str__(self) -> str:
        if self.fixed:
            return f"{self.bounds}; from parameters alone"
        if self.labels:
            return f"formula: {self.bounds}; or a name"
        return f"formula: {self.bounds}" + (f"; or a list by {self.by}" if self.by else "")


@attrs.frozen(kw_only=True)
class Rate(Quantity):
    """The parameter is an amount for a period, such as `0.3 per year`. The component gets a `Formula`.

    The formula gives the amount for the time that the entry's turn covers. Without a period, the spec's value is the
    amount for each turn. The bounds are for the sign: give only 0 as `minimum`, `above` or `maximum`.
    """

    def __attrs_post_init__(self) -> None:
        if self.whole or self.fixed or any((self.minimum, self.maximum, self.above)):
            raise ComponentError(
                "a Rate scales with time, so it is neither whole nor fixed, and its only possible bound is 0"
            )

    def _convert(self, node: Node, reader: ValueReader) -> Formula:
        return reader.formula_per(self.per, node, Requirement(bounds=self.bounds, timing="rate", by=self.by))

    def __str__(self) -> str:
        return f"formula: {self.bounds}, for a turn or `per` a period" + (
            f"; or a list by {self.by}" if self.by else ""
        )


@attrs.frozen(kw_only=True)
class Probability(Kind):
    """The parameter is a probability, such as `0.7 per year`. The component gets a `Formula` for one step.

    `per` and `by` are as for `Quantity`. `lasting` says how a period is converted to a step. It is True for the chance
    that something lasts through the period, as in survival, and False for the chance that something happens in it. It
    is None for a share or the chance at one event, which has no period.
    """

    per: str | Callable[[Mapping[str, Any]], str] | None = INDIVIDUAL
    """As for a `Quantity`, or a function that picks the level, given the values of the earlier parameters."""
    lasting: bool | None = False
    """True for the chance that something goes on through the period, as survival does. False for the chance that
    something happens in it. None for a share or the chance at one event, which has no period."""
    by: str | None = None

    def _convert(self, node: Node, reader: ValueReader) -> Formula:
        timing: Timing | None = None if self.lasting is None else "lasting" if self.lasting else "happening"
        required = Requirement(bounds=Bounds(minimum=0, maximum=1), timing=timing, by=self.by)
        return reader.formula_per(self.per(reader.values) if callable(self.per) else self.per, node, required)

    def __str__(self) -> str:
        period = "" if self.lasting is None else ", for a step or `per` a period"
        return f"formula: a probability{period}" + (f"; or a list by {self.by}" if self.by else "")


@attrs.frozen(kw_only=True)
class Condition(Kind):
    """The parameter is a condition, such as `age > 2`. The component gets a `Formula` for the rows of level `per`."""

    per: str | None = INDIVIDUAL

    def _convert(self, node: Node, reader: ValueReader) -> Formula:
        return reader.formula_per(self.per, node, Requirement(type="condition"))

    def __str__(self) -> str:
        return "formula: a condition"


@attrs.frozen(kw_only=True)
class Expression(Kind):
    """The parameter is a `Formula` of any type, which may be undefined. With `per=None` it finds its own level."""

    per: str | None = None
    vectors: bool = False
    """Whether it may be a vector, whose values have an axis of coordinates."""

    def _convert(self, node: Node, reader: ValueReader) -> Formula:
        return reader.formula_per(self.per, node, Requirement(type="anything", may_be_a_vector=self.vectors))

    def __str__(self) -> str:
        return "any formula"


@attrs.frozen(kw_only=True)
class Assignments(Kind):
    """The parameter sets variables, as in `{age: 0}`. The component gets a `dict` of `Formula`s by variable."""

    per: str | None = None
    """The level that the formulas are worked out for. By default it is each variable's own."""
    of: str | None = None
    """A level that all the variables must belong to. None of them may then be `structural`."""
    follows: bool = False
    """Whether a key such as `target.mass` may name a variable of the row that another variable refers to."""

    def _convert(self, node: Node, reader: ValueReader) -> dict[str, Formula]:
        def convert(name: str, item: Node) -> Formula:
            if "[" in name:
                whole = reader.catalogue.variables.get(base := name.partition("[")[0])
                how = f"as in vector({base}[x], ...)" if whole and whole.axes else "and choose its rows with 'where'"
                raise Refusal(item, f"set the whole of '{base}', {how}")
            if not (self.follows and "." in name):
                variable = reader.settable(item.holding(name), self.of)
                formula = reader.formula(item, Requirement.stored_in(variable, reader.level(self.per)))
                if formula._unplaced and formula.per != variable.per != REPLICATE:
                    doubt = (
                        f"{formula._unplaced[0].function}() covers the whole replicate here. If that is meant, say "
                        f"per=replicate; for each {variable.per}'s own, set '{name}' in a later entry"
                    )
                    reader.scope.warnings += [item.problem(doubt)] * (variable.per != INDIVIDUAL)
                return formula
            link, _, name = name.partition(".")
            reference = reader.formula(
                item.holding(reader.readable(item.holding(link)).name), Requirement(type="anything", per=None)
            )
            if reference.refers_to is None:
                raise Refusal(
                    item, f"'{link}' does not name an individual, a place or a group, as one from `choose` does"
                )
            owner, level = reader.catalogue.rows_named(reference.refers_to)
            side = reader if owner is reader.catalogue else reader.side(item.holding(owner.population))
            return reader.formula(item, Requirement.stored_in(side.settable(item.holding(name), level), reference.per))

        return reader.each(_container(reader.follow(node), dict, self), convert)

    def __str__(self) -> str:
        return "a mapping from variables to formulas"


@attrs.frozen
class Deferred(Kind):
    """The parameter is a formula for a variable that `declare` will create. Read it with `model.formula_for`."""

    def _convert(self, node: Node, reader: ValueReader) -> bool:
        reader.deferred[reader.current] = node
        return True

    def __str__(self) -> str:
        return "a formula"


@attrs.frozen(kw_only=True)
class OfPairs(Deferred):
    """The parameter is a formula of a candidate, with `my.` for the chooser and `distance`. `model.search` reads it."""

    condition: bool = False
    """Whether it is a condition, and not a number."""

    def __str__(self) -> str:
        return f"formula: {'a condition' if self.condition else 'a number'}, of a candidate and `my.` chooser"


@attrs.frozen(kw_only=True)
class Duration(Kind):
    """The parameter is a time, such as `10 years`. The component gets an `int` of at least `minimum` steps."""

    minimum: int = 0

    def _convert(self, node: Node, reader: ValueReader) -> int:
        return build.steps(node, reader.scope, self.minimum)

    def __str__(self) -> str:
        return "a number of steps or a span of time"


@attrs.frozen
class Flag(Kind):
    """The parameter is true or false. The component gets a `bool`."""

    def _convert(self, node: Node, reader: ValueReader) -> bool:
        node = reader.follow(node)
        if not isinstance(node.value, bool):
            raise Refusal(node, f"expected true or false; found {node.found}")
        return node.value

    def __str__(self) -> str:
        return "true or false"


@attrs.frozen(init=False)
class Choice(Kind):
    """The parameter is one of some words, as in `kinds.Choice("ricker", "logistic")`. The component gets a `str`."""

    options: tuple[str, ...]

    def __init__(self, *options: str) -> None:
        object.__setattr__(self, "options", options)

    def _convert(self, node: Node, reader: ValueReader) -> str:
        node = node if node.value in self.options else reader.follow(node)
        if node.value not in self.options:
            raise Refusal(node, f"{node.found} is not an option.{suggest(node.value, self.options)}")
        return str(node.value)

    def __str__(self) -> str:
        return f"one of {', '.join(self.options)}"


@attrs.frozen
class Text(Kind):
    """The parameter is any text. The component gets a `str`, as it is written."""

    def _convert(self, node: Node, reader: ValueReader) -> str:
        if isinstance(node.value, bool) or not isinstance(node.value, str | int | float):
            raise Refusal(node, f"expected text; found {node.found}")
        if "\0" in (text := str(node.value)) or text.encode(errors="replace").decode() != text:
            raise Refusal(node, "this text holds a character that cannot be stored")
        return text

    def __str__(self) -> str:
        return "text"


@attrs.frozen
class Name(Kind):
    """The parameter is a name that formulas could use, as for a new variable. The component gets a `str`."""

    def _convert(self, node: Node, reader: ValueReader) -> str:
        if not isinstance(node.value, str) or not is_name(node.value):
            raise Refusal(node, f"{node.found} cannot be a name; {NAME_RULE}")
        return node.value

    def __str__(self) -> str:
        return "a name"


@attrs.frozen
class Output(Name):
    """The parameter names a variable that the component changes, and creates if need be. It gets that `str`.

    `variable` describes the variable. Its `per` may be the name of an earlier parameter that holds a level.
    """

    variable: Variable

    def _convert(self, node: Node, reader: ValueReader) -> str:
        name = super()._convert(node, reader)
        reader.outputs.append(attrs.evolve(self.variable, name=name, per=str(reader.level(self.variable.per))))
        return name


@attrs.frozen
class Population(Kind):
    """The parameter names another population, as a `str` for `model.population` and `now.population`."""

    def _convert(self, node: Node, reader: ValueReader) -> str:
        node = node if node.value in reader.catalogue.population_names else reader.follow(node)
        return str(reader.side(node).catalogue.population)

    def __str__(self) -> str:
        return "another population"


@attrs.frozen
class VariableName(Kind):
    """The parameter names an existing variable, which the component may then read. The component gets a `str`."""

    def _convert(self, node: Node, reader: ValueReader) -> str:
        return reader.readable(reader.follow(node)).name

    def __str__(self) -> str:
        return "a variable"


@attrs.frozen(kw_only=True)
class LevelName(Kind):
    """The parameter names a level: replicate, individual, one that an earlier entry made, or a labelled variable.

    The component gets a `str`. A default that names a level which the model lacks becomes the replicate.
    """

    fixed: bool = False
    """Whether the level's rows must always exist, as replicates and cells do, and individuals and patches do not."""

    def _convert(self, node: Node, reader: ValueReader) -> str:
        known = reader.catalogue.level_names
        if node.value not in known and not reader.node.get(reader.current):
            return REPLICATE
        node = reader.follow(node)
        if not (isinstance(node.value, str) and find_level(reader.catalogue, node.value)):
            error = unknown_level(str(node.value), known, reader.catalogue)
            raise Refusal(node, str(error), error.unknown)
        if self.fixed and not reader.catalogue.is_fixed(node.value):
            raise Refusal(node, "this needs the replicate, or places that always exist, such as cells")
        reader.levels.add(node.value)
        return str(node.value)

    def __str__(self) -> str:
        return f"a level: {REPLICATE}, {'cell' if self.fixed else 'patch'}, ..."


@attrs.frozen
class File(Kind):
    """The parameter is a file's path, or a spec's parameter that holds one. The component gets an `InputFile`."""

    def _convert(self, node: Node, reader: ValueReader) -> InputFile:
        node = reader.follow(node)
        if not isinstance(node.value, str):
            raise Refusal(node, f"expected the path of a file; found {node.found}")
        try:
            return reader.inputs.open(node.value, node.origin.folder)
        except InputError as error:
            hint = " To leave out a file that a parameter names, set the parameter to none." * is_name(node.value)
            raise Refusal(node, f"{error}{hint}") from None

    def __str__(self) -> str:
        return "a file"


@attrs.frozen
class ListOf(Kind):
    """The parameter is a list of values of the kind `item`, or one such value. The component gets a `tuple`."""

    item: Kind

    def _convert(self, node: Node, reader: ValueReader) -> tuple[Any, ...]:
        followed = reader.follow(node)
        items = followed.value if isinstance(followed.value, list) else [node]
        return tuple(reader.each(dict(enumerate(items)), lambda _, item: self.item._convert(item, reader)).values())

    def __str__(self) -> str:
        return f"a list, each {self.item}"


@attrs.frozen
class MapOf(Kind):
    """The parameter maps names to values of the kind `item`. The component gets a `dict` in the order written."""

    item: Kind

    def _convert(self, node: Node, reader: ValueReader) -> dict[str, Any]:
        items = _container(reader.follow(node), dict, self)
        return reader.each(items, lambda _, item: self.item._convert(item, reader))

    def __str__(self) -> str:
        return f"a mapping, each value {self.item}"


@attrs.frozen
class Part(Kind):
    """The parameter is another component, of the class `base` or a subclass, written as an entry: `{use: ...}`.

    What the part declares counts for the whole entry. `now.part(component)` gives its context.
    """

    base: type

    def _convert(self, node: Node, reader: ValueReader) -> Any:
        return reader.part(node, self.base)

    def __str__(self) -> str:
        return f"an entry that uses a {self.base.__name__} component"


def _container(node: Node, container: type, kind: Kind) -> Any:
    if not isinstance(node.value, container):
        raise Refusal(node, f"expected {kind}; found {node.found}")
    return node.value
