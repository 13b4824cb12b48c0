"""Making the nodes of a formula's tree, with their types checked and their constant parts worked out at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ecoweave.errors import InputError, OneValueNeeded
from ecoweave.formulas.functions import OPERATIONS
from ecoweave.formulas.tree import Constant, Listing, Lookup, Once, Operation, Read, Swept, Term, Type
from ecoweave.state.variables import NONE, Variable

ANYTHING = "@anything"
"""What `none` refers to."""


class FormulaError(InputError):
    """A formula makes no sense. The parser adds where it was written."""

    def __init__(self, message: str, unknown: str | None = None) -> None:
        super().__init__(message)
        self.unknown = unknown
        """The name that could not be found, if that is the trouble."""


def constant(value: Any, type: Type = "number", variable: Variable | None = None) -> Constant:
    fixed: Any = np.bool_(value) if type == "condition" else np.int64(value) if type == "label" else np.float64(value)
    return Constant(fixed, type=type, variable=variable, outcomes=frozenset([float(fixed)]))


def swept(values: Any, paths: frozenset[str], type: Type = "number") -> Constant | Swept:
    """A constant for each scenario; a plain one if they all agree, to the last bit."""
    values = np.asarray(values, bool if type == "condition" else float)
    if values.tobytes() == values[:1].tobytes() * len(values):
        return constant(values[0], type)
    return Swept(values, paths, type=type, outcomes=frozenset(values.astype(float).tolist()))


def value_of(term: Term) -> Any:
    """A term's value where only a single one will do; None if it is no constant."""
    if isinstance(term, Swept):
        raise OneValueNeeded(term.paths)
    return term.value if isinstance(term, Constant) else None


def number(term: Term, exact: bool = False) -> Term:
    """A term as a float: true is 1. With `exact`, whole numbers stay as they are."""
    if term.type not in ("number", "condition"):
        hint = ". Take its length(), or a coordinate as in v[x]; a `variable` holds a vector if it has 'dimensions'"
        raise FormulaError(f"expected a number, but {about(term)}{hint if term.dimensions else ''}")
    is_whole = term.variable is not None and term.variable.dtype is not float
    return apply("float", [term]) if term.type == "condition" or (is_whole and not exact) else term


def number_or_vector(term: Term) -> Term:
    return term if term.dimensions else number(term)


def require_alike(one: Term, other: Term) -> None:
    """For two terms of which one at least is a vector."""
    if one.type != other.type:
        raise FormulaError(f"expected two vectors with the same dimensions; found a {one.type} and a {other.type}")


def condition(term: Term) -> Term:
    if term.type != "condition":
        raise FormulaError(f"expected a condition such as 'age >= 1', but {about(term)}")
    return term


def about(term: Term) -> str:
    return f"{term.variable.name if term.variable else 'this'} is {'an' if term.type == 'array' else 'a'} {term.type}"


def listing(items: Sequence[Term], keys: Sequence[str] = ()) -> Listing:
    return Listing(tuple(items), tuple(keys), type="list")


def apply(name: str, operands: Sequence[Term], type: Type = "number") -> Term:
    values = [_known(operand) for operand in operands]
    if any(value is None for value in values):
        return Operation(name, tuple(operands), type=type)
    with np.errstate(all="ignore"):
        folded = OPERATIONS[name](*values)
    paths = frozenset(path for operand in operands if isinstance(operand, Swept) for path in operand.paths)
    return swept(folded, paths, type) if paths else constant(folded, type)


def _known(term: Term) -> Any:
    if isinstance(term, Listing):
        values = [value_of(item) for item in term.items]
        return None if any(value is None for value in values) else np.array(values, float)
    return term.value if isinstance(term, Constant | Swept) else None


def settled(term: Term, values: Mapping[str, int]) -> Any:
    """A term's value if the values of these variables are enough to tell it; otherwise None."""
    if isinstance(term, Read) and term.name in values:
        return np.int64(values[term.name])
    if isinstance(term, Once):
        return settled(term.term, values)
    if not isinstance(term, Operation):
        return term.value if isinstance(term, Constant) else None
    operands = [settled(operand, values) for operand in term.operands]
    decisive = {"and": np.False_, "all": np.False_, "or": np.True_, "any": np.True_}.get(term.name)
    if decisive is not None and any(operand is decisive for operand in operands):
        return decisive
    if any(operand is None for operand in operands):
        return None
    with np.errstate(all="ignore"):
        return np.asarray(OPERATIONS[term.name](*operands))[()]


def power(base: Term, exponent: Term) -> Term:
    """A square is a product, which is quicker and may differ from a power in the last bit."""
    is_square = isinstance(exponent, Constant | Swept) and np.any(exponent.value == 2) and value_of(exponent) == 2
    return apply("square", [base]) if is_square else apply("**", [base, exponent])


def join(word: str, conditions: Sequence[Term]) -> Term:
    """Conditions joined by 'and' or by 'or'."""
    if len(conditions) == 1:
        return conditions[0]
    return apply(word if len(conditions) == 2 else {"and": "all", "or": "any"}[word], conditions, "condition")


def compare(one: Term, sign: str, other: Term) -> Term:
    if one.type == "label" and one.variable:
        if not have_same_labels(one, other) or sign not in ("==", "!="):
            labels = ", ".join(one.variable.labels[:20])
            raise FormulaError(f"compare {one.variable.name} with '==', '!=' or 'in' to its labels: {labels}")
    else:
        one, other = number(one, exact=True), number(other, exact=True)
        one, other = _like(one, other), _like(other, one)
    return apply(sign, [one, other], "condition")


def _like(term: Term, other: Term) -> Term:
    """A whole constant as an integer if it is to be compared with integers, which spares converting them all."""
    is_for_integers = other.variable and other.variable.dtype is int
    if isinstance(term, Constant) and is_for_integers and abs(term.value) < 2**53 and term.value == int(term.value):
        return attrs.evolve(term, value=np.int64(term.value))
    return term


def have_same_labels(one: Term, other: Term) -> bool:
    labelled = one.type == other.type == "label"
    return bool(labelled and one.variable and other.variable and one.variable.labels == other.variable.labels)


def once(term: Term) -> Term:
    if isinstance(term, Constant | Swept | Read | Listing | Once):
        return term
    return Once(term, type=term.type, variable=term.variable, outcomes=term.outcomes, refers_to=term.refers_to)


def either(test: Term, then: Term, otherwise: Term) -> Term:
    sides = (then, otherwise)
    whom = {each.refers_to or (each.variable.links_to if each.variable else None) for each in sides} - {ANYTHING}
    chosen = _either(test, then, otherwise)
    return attrs.evolve(chosen, refers_to=whom.pop()) if len(whom) == 1 and None not in whom else chosen


def _either(test: Term, then: Term, otherwise: Term) -> Term:
    if then.dimensions or otherwise.dimensions:
        require_alike(then, otherwise)
    elif not (then.type == otherwise.type == "condition" or have_same_labels(then, otherwise)):
        then, otherwise = number(then), number(otherwise)
    if isinstance(test, Swept) and then.type != "label" and _known(then) is not None and _known(otherwise) is not None:
        return apply("if", (test, then, otherwise), then.type)
    # A scenario alone would drop one branch, and with it that branch's random draws.
    if (truth := value_of(test)) is not None:
        return then if truth else otherwise
    variable = then.variable if then.type == "label" else None
    outcomes = _outcomes((then, otherwise))
    name = "vector if" if then.dimensions else "if"
    return Operation(name, (test, then, otherwise), type=then.type, variable=variable, outcomes=outcomes)


def lookup(items: Sequence[Term], index: Term, holds_last: bool = False) -> Term:
    """The item at each index. Outside the list it is NaN, unless the last item holds for all later indices."""
    first = items[0]
    if any(isinstance(item, Listing) for item in items):
        raise FormulaError("this table has several ways; give an index for each, as in table[age, sex]")
    gap = constant(NONE, "label", first.variable) if first.type == "label" else constant(np.nan)
    found = Lookup(tuple(items), index, gap, holds_last, type=gap.type, variable=gap.variable)
    if (known := value_of(index)) is not None:
        return (*items, gap)[int(position(found, known))]
    is_table = has_no_gaps(found) and all(isinstance(item, Constant | Swept) for item in items)
    return attrs.evolve(found, outcomes=_outcomes(items)) if is_table else found


def has_no_gaps(term: Lookup) -> bool:
    """Whether every index is sure to lead to an item, as an age does."""
    by = term.index.variable
    return bool(term.holds_last and by and by.dtype is int and by.bounds[0] >= 0)


def position(term: Lookup, index: Any) -> Any:
    """Where each index leads, among the items followed by the gap."""
    count = len(term.items)
    if term.index.type == "label":
        return index  # The code of `none` is -1, which is where the gap stands.
    if term.holds_last:
        index = np.minimum(index, count - 1)
    if index.dtype.kind == "i":
        return np.maximum(np.minimum(index, count), -1)
    return np.where((index >= 0) & (index < count) & (index == np.floor(index)), index, count).astype(np.int64)


def _outcomes(terms: Sequence[Term]) -> frozenset[float] | None:
    known = [term.outcomes for term in terms if term.outcomes is not None]
    return frozenset().union(*known) if len(known) == len(terms) else None
