"""Sorting the parts of a formula of two rows by whose they are, so that its cost can follow the question.

What rests on one row alone is worked out once for that row. An equality between the two becomes a key to group by, and
one comparison an order to add up in. Only the rest is worked out pair by pair.
"""

from collections.abc import Iterator
from typing import Any

import attrs

from ecoweave.formulas import functions, terms, tree
from ecoweave.formulas.tree import Term
from ecoweave.state.variables import ID, INDIVIDUAL

_MINE, _THEIRS = frozenset(["mine"]), frozenset(["theirs"])
_BOTH = _MINE | _THEIRS
_BETWEEN = (tree.Distance, tree.Offset)
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}
_RUNNING = ("count", "sum", "mean", "lowest", "highest")
"""The aggregates that can be kept up value by value."""


def planned(pairing: tree.Pairing, condition: Term | None, measure: Term | None, name: str = "") -> tree.Pairing:
    """The pairing with its condition and measure. `name` is that of the aggregate, if it is for one."""
    theirs: list[Term] = []
    keys: list[tree.Match] = []
    rest: list[Term] = []
    parts = _conjuncts(condition) if condition else []
    listing = next((part for part in parts if _lists_the_others(part, pairing)), None)
    for part in (each for each in parts if each is not listing):
        match = _as_match(part)
        if listing:
            rest.append(part)
        elif _sides(part) <= _THEIRS and not pairing.has_fixed_others:
            theirs.append(part)
        elif match and match.sign == "==" and not (pairing.within or pairing.is_linked):
            keys.append(match)
        else:
            rest.append(part)
    is_running = name in _RUNNING and not (pairing.within or listing)
    is_running &= not (measure and (measure.dimensions or _sides(measure) & _MINE))
    order = _as_match(rest[0]) if len(rest) == 1 and is_running else None
    left = _hoisted(terms.join("and", rest)) if rest and not order else None
    if name == "rank" and measure and not any(each in pairing.mine for each in walk(measure)):
        measure = tree.Theirs(measure)  # Even if it is random: a rank needs one value for each.
        inside = list(walk(left))
    else:
        measure = measure and _hoisted(measure)
        inside = list(walk((left, measure)))
    return attrs.evolve(
        pairing,
        others=terms.join("and", theirs) if theirs else None,
        keys=tuple(keys),
        listed=listing.operands[1] if isinstance(listing, tree.Operation) else None,
        order=order,
        rest=left,
        measure=measure,
        varied=tuple(each for each in pairing.mine if each in inside),
        is_each_own=bool(listing) or any(isinstance(each, _BETWEEN) or is_random(each) for each in inside),
        random=any(map(is_random, walk((left, measure)))),
    )


def _lists_the_others(term: Term, pairing: tree.Pairing) -> bool:
    """Whether it is `id in my.contacts` or the like, and nothing else says where to look."""
    if not (isinstance(term, tree.Operation) and term.name == "among") or pairing.within or pairing.is_linked:
        return False
    one, several = term.operands
    own = ID.name if pairing.over == INDIVIDUAL else pairing.over
    return isinstance(one, tree.Read) and one.name == own and isinstance(several, tree.Mine)


def is_square(pairing: tree.Pairing) -> bool:
    """Whether every row of a place may have to be set against every other."""
    if pairing.within:
        return isinstance(pairing.within, tree.Constant) and pairing.within.value == float("inf")
    has_fine_key = any(not _has_few_values(key.theirs) for key in pairing.keys)
    differs = pairing.is_each_own or not all(map(_has_few_values, pairing.varied))
    return differs and not (has_fine_key or pairing.is_linked or pairing.listed)


def _has_few_values(term: Term) -> bool:
    return term.type in ("label", "condition") or term.outcomes is not None


def is_mine(term: Term) -> bool:
    """Whether a term rests on nothing but the asker."""
    return _sides(term) <= _MINE


def is_random(term: Term) -> bool:
    return isinstance(term, tree.RowCall) and term.name in functions.RANDOM


def walk(part: Any) -> Iterator[Term]:
    """Every term in a part of a tree, at any depth."""
    if isinstance(part, Term):
        yield part
    if isinstance(part, Term | tree.Root | tree.Pairing | tree.Match):
        part = attrs.astuple(part, recurse=False)
    for each in part if isinstance(part, tuple | list) else ():
        yield from walk(each)


def _parts(term: Term) -> tuple[Term, ...]:
    """The terms in it that are worked out on the same rows as itself."""
    match term:
        case tree.Operation() | tree.RowCall():
            return term.operands
        case tree.Listing():
            return term.items
        case tree.Lookup():
            return (*term.items, term.index)
        case tree.Once():
            return (term.term,)
        case tree.Follow():
            return (term.reference,)
        case tree.PairAggregate():
            return tuple(each.term for each in term.pairing.mine)
    return ()


def _sides(term: Term) -> frozenset[str]:
    if isinstance(term, tree.Mine):
        return _MINE
    if isinstance(term, _BETWEEN) or is_random(term) or (isinstance(term, tree.PairAggregate) and term.pairing.random):
        return _BOTH
    is_theirs = isinstance(term, tree.Read | tree.ReadAcross | tree.Aggregate | tree.PairAggregate)
    return (_THEIRS if is_theirs else frozenset()).union(*map(_sides, _parts(term)))


def _conjuncts(term: Term) -> list[Term]:
    if isinstance(term, tree.Operation) and term.name in ("and", "all"):
        return [part for operand in term.operands for part in _conjuncts(operand)]
    return [term]


def _as_match(term: Term) -> tree.Match | None:
    if isinstance(term, tree.Operation) and term.name in _MIRRORED:
        one, other = term.operands
        if (_sides(one), _sides(other)) == (_THEIRS, _MINE):
            return tree.Match(one, term.name, other)
        if (_sides(one), _sides(other)) == (_MINE, _THEIRS):
            return tree.Match(other, _MIRRORED[term.name], one)
    return None


def _hoisted(term: Term, kept: dict[Term, Term] | None = None) -> Term:
    """The term with each largest part that is the other's alone marked as such."""
    kept = {} if kept is None else kept
    if term in kept:  # What is drawn once must stay one term.
        return kept[term]
    found = term
    if _sides(term) == _THEIRS and term.type != "list":
        found = tree.Theirs(term, type=term.type, variable=term.variable)
    elif isinstance(term, tree.Operation | tree.RowCall):
        if term.name == "square" and isinstance(term.operands[0], tree.Distance):
            found = tree.Distance(is_squared=True)
        else:
            found = attrs.evolve(term, operands=tuple(_hoisted(each, kept) for each in term.operands))
    elif isinstance(term, tree.Once):
        found = attrs.evolve(term, term=_hoisted(term.term, kept))
    kept[term] = found
    return found
