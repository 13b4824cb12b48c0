"""Checking the parts of a formula that have vectors, such as positions and headings."""

from collections.abc import Sequence

from ecoweave.formulas import terms, tree
from ecoweave.formulas.functions import OF_VECTORS
from ecoweave.formulas.scope import Needs
from ecoweave.formulas.terms import FormulaError
from ecoweave.formulas.tree import Term


def is_for_vectors(name: str, arguments: Sequence[Term]) -> bool:
    """Whether this module checks the call. Two functions of numbers take a vector too."""
    return name in OF_VECTORS or (name in ("defined", "random_normal") and bool(arguments[0].dimensions))


def require_count(name: str, count: int, has_names: bool) -> None:
    counts, usage = OF_VECTORS[name]
    if has_names or count not in counts:
        raise FormulaError(f"write {usage}")


def call(name: str, arguments: Sequence[Term], needs: Needs) -> Term:
    if name == "vector":
        return of(arguments)
    first, *_ = arguments = [listed(argument) for argument in arguments]
    if name == "defined":
        return terms.apply("vector defined", arguments, "condition")
    if name == "random_normal":
        return terms.apply("+", [first, _noise(first.dimensions, terms.number(arguments[1]), needs)], first.type)
    if name == "random_direction":
        if (dimensions := terms.value_of(terms.number(first))) not in tree.VECTORS:
            raise FormulaError(f"write {OF_VECTORS[name][1]}")
        return call("unit", [_noise(int(dimensions), terms.constant(1), needs)], needs)
    if not all(each.dimensions for each in arguments[:2]):
        raise FormulaError(f"write {OF_VECTORS[name][1]}; a vector is made by vector(x, y) or vector(x, y, z)")
    terms.require_alike(first, arguments[:2][-1])
    is_a_vector = name in ("unit", "turn_towards") or (name == "cross" and first.dimensions == 3)
    operands = [*arguments[:2], *map(terms.number, arguments[2:])]
    return terms.apply(name, operands, first.type if is_a_vector else "number")


def of(coordinates: Sequence[Term]) -> Term:
    """It is never folded into a constant, so that a vector always has a value for each row."""
    return tree.RowCall("vector", tuple(map(terms.number, coordinates)), type=tree.VECTORS[len(coordinates)])


def listed(term: Term) -> Term:
    """Where a vector is wanted, a list of two or three numbers is one."""
    return (
        of(term.items) if isinstance(term, tree.Listing) and not term.keys and len(term.items) in tree.VECTORS else term
    )


def _noise(dimensions: int, sd: Term, needs: Needs) -> Term:
    needs.random, operands = True, (terms.constant(0), terms.once(sd))
    return of([tree.RowCall("random_normal", operands) for _ in range(dimensions)])


def arithmetic(one: Term, sign: str, other: Term) -> Term:
    """Of two terms, of which one at least is a vector."""
    one, other = (terms.number_or_vector(listed(term)) for term in (one, other))
    if sign in ("+", "-"):
        terms.require_alike(one, other)
        return terms.apply(sign, [one, other], one.type)
    if sign == "*" and not one.dimensions:
        one, other = other, one
    if sign not in ("*", "/") or other.dimensions:
        raise FormulaError(
            "vectors can be added, subtracted, and multiplied or divided by a number; see also length(), dot() and "
            "cross()"
        )
    return terms.apply("vector times" if sign == "*" else "vector over", [one, terms.number(other)], one.type)


def coordinate(vector: Term, name: str) -> Term:
    """`heading[x]`."""
    known = "xyz"[: vector.dimensions]
    if name not in tuple(known):
        raise FormulaError(f"this vector has the coordinates {', '.join(known)}; found '{name}'")
    return terms.apply("item", [vector, terms.constant(known.index(name), "label")])
