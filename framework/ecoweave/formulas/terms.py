"""The parts of a compiled formula, and the ways of combining them. Constant parts are worked out at once."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from ecoweave.state.variables import NONE, Variable

ROWS = "@rows"
Values = dict[Any, Any]
"""What a term is evaluated on: each variable that it names, the rows under ROWS, and what `once` has kept."""

Kind = Literal["number", "condition", "label", "list", "array"]


@attrs.frozen
class Term:
    function: Callable[[Values], Any]
    kind: Kind = "number"
    constant: Any = None
    variable: Variable | None = None
    """The variable that the term is, if it is nothing more; for a label, one that has the same labels."""
    bare: bool = False
    items: tuple["Term", ...] = ()
    keys: tuple[str, ...] = ()
    """For a list that was written as a mapping, the label of each item."""
    outcomes: frozenset[float] | None = None
    """Every value that it can take, where those are known beforehand."""

    @property
    def is_constant(self) -> bool:
        return self.constant is not None


def constant(value: Any, kind: Kind = "number", variable: Variable | None = None) -> Term:
    fixed: Any = np.bool_(value) if kind == "condition" else np.int64(value) if kind == "label" else np.float64(value)
    return Term(lambda _: fixed, kind, fixed, variable, outcomes=frozenset([float(fixed)]))


def listing(items: Sequence[Term], keys: Sequence[str] = ()) -> Term:
    table = np.array([item.constant for item in items], float) if all(item.is_constant for item in items) else None
    return Term(lambda _: table, "list", table, items=tuple(items), keys=tuple(keys))


def apply(operation: Callable[..., Any], operands: Sequence[Term], kind: Kind = "number") -> Term:
    if all(operand.is_constant for operand in operands):
        with np.errstate(all="ignore"):
            return constant(operation(*(operand.constant for operand in operands)), kind)
    functions = [operand.function for operand in operands]
    if len(operands) == 1:
        (only,) = functions
        return Term(lambda values: operation(only(values)), kind)
    if len(operands) == 2:
        left, right = functions
        # numpy makes an array of a scalar at each call, unless it is one already.
        first, second = (np.asarray(operand.constant) for operand in operands)
        if operands[0].is_constant:
            return Term(lambda values: operation(first, right(values)), kind)
        if operands[1].is_constant:
            return Term(lambda values: operation(left(values), second), kind)
        return Term(lambda values: operation(left(values), right(values)), kind)
    if len(operands) == 3:
        one, two, three = functions
        return Term(lambda values: operation(one(values), two(values), three(values)), kind)
    return Term(lambda values: operation(*[function(values) for function in functions]), kind)


def like(term: Term, other: Term) -> Term:
    """A whole constant as an integer if it is to be compared with integers, which spares converting them all."""
    is_whole = term.is_constant and abs(term.constant) < 2**53 and term.constant == int(term.constant)
    if is_whole and other.variable and other.variable.dtype is int:
        return attrs.evolve(term, constant=np.int64(term.constant))
    return term


def once(term: Term) -> Term:
    """A term that is written once and used in several places. If it is random, they all get the same draw."""
    if term.is_constant or term.bare:
        return term
    function = term.function

    def kept(values: Values) -> Any:
        if function not in values:
            values[function] = function(values)
        return values[function]

    return attrs.evolve(term, function=kept)


def either(condition: Term, then: Term, otherwise: Term) -> Term:
    if condition.is_constant:
        return then if condition.constant else otherwise
    chosen = apply(np.where, (condition, then, otherwise), then.kind)
    variable = then.variable if then.kind == "label" else None
    return attrs.evolve(chosen, variable=variable, outcomes=_outcomes((then, otherwise)))


def lookup(items: Sequence[Term], index: Term, hold_last: bool = False) -> Term:
    """The item at each index. Outside the list it is NaN, unless the last item holds for all later indices."""
    count = len(items)
    first = items[0]
    gap = constant(NONE, "label", first.variable) if first.kind == "label" else constant(np.nan)

    def position(raw: Any) -> Any:
        if index.kind == "label":
            return raw  # The code of `none` is -1, which is where the gap stands.
        if hold_last:
            raw = np.minimum(raw, count - 1)
        if raw.dtype.kind == "i":
            return np.maximum(np.minimum(raw, count), -1)
        return np.where((raw >= 0) & (raw < count) & (raw == np.floor(raw)), raw, count).astype(np.int64)

    choices = [*items, gap]
    if index.is_constant:
        return choices[int(position(index.constant))]
    where = index.function
    if all(item.is_constant for item in items):
        table = np.array([choice.constant for choice in choices])
        if hold_last and index.variable and index.variable.dtype is int and index.variable.bounds[0] >= 0:
            return Term(lambda values: table[:-1].take(where(values), mode="clip"), outcomes=_outcomes(items))
        return Term(lambda values: table.take(position(where(values))), gap.kind, variable=gap.variable)

    def pick(values: Values) -> Any:
        size = len(values[ROWS])
        table = np.empty((count + 1, size), gap.constant.dtype)
        for row, choice in enumerate(choices):
            table[row] = choice.function(values)
        return table[position(where(values)), np.arange(size)]

    return Term(pick, gap.kind, variable=gap.variable)


def compound(probability: Term, steps: float, lasting: bool) -> Term:
    """A probability over a period of so many steps, as a probability for one step.

    This is the only place where periods are converted. `lasting` is for the chance that something goes on all
    through the period, as survival does; otherwise it is the chance that something happens at least once.
    """

    def convert(p: Any) -> Any:
        converted = np.float_power(p, 1 / steps) if lasting else -np.expm1(np.log1p(-p) / steps)
        return np.where((p >= 0) & (p <= 1), converted, p)  # A bad value is left as it is, to be reported as written.

    return apply(convert, (probability,))


def _outcomes(terms: Sequence[Term]) -> frozenset[float] | None:
    known = [term.outcomes for term in terms if term.outcomes is not None]
    return frozenset().union(*known) if len(known) == len(terms) else None
