"""Checking the function calls of a formula: row-wise, random, and aggregates over individuals or places."""

import ast
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ecoweave.errors import suggest
from ecoweave.formulas import functions, names, references, terms, tree, vectors
from ecoweave.formulas.scope import Needs, Scope
from ecoweave.formulas.terms import FormulaError
from ecoweave.state.catalogue import MEMBERS, Catalogue
from ecoweave.state.levels import find_level
from ecoweave.state.variables import INDIVIDUAL, NONE, REPLICATE


def require_fit_call(name: str, call: ast.Call) -> None:
    """For any function but an aggregate."""
    if name not in functions.NAMES:
        hint = " For a vector's, write length(v)." if name in ("norm", "magnitude") else suggest(name, functions.NAMES)
        raise FormulaError(f"no function '{name}'.{hint}")
    if name in functions.OF_VECTORS:
        vectors.require_count(name, len(call.args), bool(call.keywords))
        return
    count, _ = (functions.ROW_WISE | functions.ON_ROWS)[name]
    if call.keywords or not (len(call.args) == count or (name in ("min", "max") and len(call.args) > 2)):
        hint = {"min": "; over individuals, use lowest()", "max": "; over individuals, use highest()"}.get(name, "")
        raise FormulaError(f"{name}() takes {count} argument{'s' * (count > 1)}, without names{hint}")


def call(name: str, arguments: list[tree.Term], scope: Scope, needs: Needs) -> tree.Term:
    if vectors.is_for_vectors(name, arguments):
        return vectors.call(name, arguments, needs)
    if name == "alive" and arguments[0].refers_to:
        return references.is_there(arguments[0], scope.model, needs)
    if name == "defined" and arguments[0].refers_to:
        return terms.apply(">=", [arguments[0], terms.constant(0)], "condition")
    positions = functions.LIST_ARGUMENTS.get(name, ())
    if positions:
        one, other = (_numbers(name, arguments[position]) for position in positions)
        if len(one) != len(other):
            raise FormulaError(f"the two lists of {name}() must be equally long")
        if name == "interpolate" and not (np.diff(one) > 0).all():
            raise FormulaError("the first list of interpolate() must rise")
    operands = tuple(term if index in positions else terms.number(term) for index, term in enumerate(arguments))
    type: tree.Type = "condition" if name in functions.CONDITIONS else "number"
    if name in functions.ROW_WISE:
        of_many = {"min": "least", "max": "greatest"} if len(operands) > 2 else {}
        return terms.apply(of_many.get(name, name), operands, type)
    if name in functions.RANDOM:
        needs.random = True
    else:
        needs.sources.add(MEMBERS)
    return tree.RowCall(name, operands, type=type)


def _numbers(name: str, term: tree.Term) -> list[Any]:
    values = [terms.value_of(item) for item in term.items] if isinstance(term, tree.Listing) else [None]
    if any(value is None for value in values):
        raise FormulaError(f"{name}() needs two lists of numbers")
    return values


def whose(name: str, call: ast.Call, catalogue: Catalogue) -> str | None:
    """For `count(..., whose=mother)`: that variable."""
    given = next((keyword.value for keyword in call.keywords if keyword.arg == "whose"), None)
    if given and (len(call.keywords) > 1 or not isinstance(given, ast.Name)):
        raise FormulaError(f"write {name}(..., whose=mother), with no per or over")
    return references.relative(given.id, catalogue).name if isinstance(given, ast.Name) else None


def aggregate_levels(name: str, call: ast.Call, catalogue: Catalogue, level: str | None) -> tuple[Catalogue, str, str]:
    """For `mean(..., over=, per=)` in a formula of this level: whose rows it goes over, their level, and `per`."""
    given = {}
    for keyword in (each for each in call.keywords if each.arg != "within"):
        if keyword.arg not in ("over", "per") or not isinstance(keyword.value, ast.Name):
            raise FormulaError(f"{name}() takes only per=LEVEL, over=LEVEL, within=RADIUS or whose=RELATIVE by name")
        given[keyword.arg] = word = keyword.value.id
        known = [*catalogue.level_names, *catalogue.population_names * (keyword.arg == "over")]
        if word not in known and not find_level(catalogue, word):
            raise unknown_level(word, known, catalogue)
    owner, over = catalogue, given.get("over", INDIVIDUAL)
    if over in catalogue.population_names:
        owner, over = catalogue.for_population(over), INDIVIDUAL
    is_local = level not in (None, INDIVIDUAL, over) and all(keyword.arg != "within" for keyword in call.keywords)
    per = given.get("per", str(level) if is_local else REPLICATE)
    if catalogue.is_common and not (catalogue.is_fixed(per) and (owner.population or catalogue.is_fixed(over))):
        first = catalogue.population_names[0]
        raise FormulaError(
            f"there are several populations, so say whose: {name}(..., over={first}), or give this entry 'for: {first}'"
        )
    if owner is not catalogue and not names.is_common_level(per, catalogue):
        raise FormulaError(
            f"{name}() cannot go over {owner.population} in each {per}, a level that only one of them has. "
            "For places that they share, leave 'for' out of the entry that makes them"
        )
    if not owner.contains(per, over) or per == over:
        remedy = ". To go over them all, add per=replicate" * ("per" not in given)
        raise FormulaError(f"{name}() cannot go over each {over} of a {per}: nothing links them{remedy}")
    return owner, over, per


def unknown_level(word: str, known: list[str], catalogue: Catalogue) -> FormulaError:
    if word in catalogue.variables:
        return FormulaError(f"'{word}' is neither a level nor a variable of individuals with labels or whole numbers")
    return FormulaError(f"no level '{word}'.{suggest(word, known)}", word)


def measured(name: str) -> Callable[[tree.Term], tree.Term]:
    """What an aggregate makes of its first argument. `distinct` takes labels too, and `sum` and `mean` vectors."""

    def countable(term: tree.Term) -> tree.Term:
        if term.type != "label" and not references.may_be_none(term):
            return terms.number(term)
        term = terms.once(term)
        is_none = terms.apply("==", [term, terms.constant(NONE)], "condition")
        return terms.either(is_none, terms.constant(np.nan), terms.apply("float", [term]))

    return {"distinct": countable, "sum": terms.number_or_vector, "mean": terms.number_or_vector}.get(
        name, terms.number
    )


def share(term: tree.Term) -> float:
    value = terms.value_of(terms.number(term))
    if value is None or not 0 <= value <= 1:
        raise FormulaError("the second argument of quantile() is a fixed number from 0 to 1, as in quantile(mass, 0.9)")
    return float(value)


def ranked_level(population: str | None, over: str, whose: str | None) -> str:
    if population or whose:
        raise FormulaError("rank() places each row among its own kind, so it takes no other population and no whose=")
    return over


def naming_rows(term: tree.Term, owner: Catalogue, level: str) -> tree.Term:
    """A term as one whose values name rows of this level."""
    if owner.is_grouping(level) and not owner.is_numbered(level):
        raise FormulaError(f"a {level} has no lasting number to be named by; use cells")
    variable = owner.variables.get(level)
    if variable and variable.labels:
        return attrs.evolve(term, type="label", variable=variable, refers_to=level)
    return attrs.evolve(term, refers_to=owner.own_individuals if level == INDIVIDUAL else level)
