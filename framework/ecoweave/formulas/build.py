"""From a value in a spec to a checked formula, a fixed number or a span of time."""

import re
from collections.abc import Iterable
from typing import Literal

import attrs
import numpy as np

from ecoweave.formulas import references, terms, tree, vectors
from ecoweave.formulas.formula import Bounds, Formula
from ecoweave.formulas.parser import Parser
from ecoweave.formulas.scope import Expected, Needs, Scope, Timing
from ecoweave.formulas.terms import FormulaError
from ecoweave.inputs.nodes import Node, Refusal
from ecoweave.state.catalogue import Catalogue
from ecoweave.state.variables import INDIVIDUAL, REPLICATE, Array, Variable, dimensions_of


@attrs.frozen(kw_only=True)
class Requirement:
    """What a formula must give."""

    type: Literal["number", "condition", "anything"] = "number"
    per: str | None = INDIVIDUAL
    """None leaves it to the formula: the coarsest level at which all that it names has one value."""
    bounds: Bounds | None = None
    labelled: Variable | None = None
    or_label: Variable | None = None
    """A variable whose labels may be named. The formula may then give labels, its or another's, in place of numbers."""
    timing: Timing | None = None
    by: str | None = None
    """A variable that a plain list is indexed by, its last item holding for all greater values."""
    may_be_marked: bool = False
    """Whether a formula that says `nan` may give it. One that comes to it by accident, as 0 / 0 does, still may not."""
    naming: Variable | None = None
    """A variable of ids or of numbers that the values are for, and that may be given `none`."""
    dimensions: int = 0
    """Those of the vector that it must give."""
    may_be_a_vector: bool = False

    @classmethod
    def stored_in(cls, variable: Variable, per: str | None = None) -> "Requirement":
        """What a formula must give for its values to be stored in a variable."""
        per = per or variable.per
        if variable.labels:
            return cls(per=per, labelled=variable)
        if variable.dtype is bool:
            return cls(per=per, type="condition")
        whole = np.dtype(variable.dtype).kind != "f"
        bounds = Bounds(minimum=variable.minimum, maximum=variable.maximum, whole=whole)
        is_free = bounds == Bounds() and variable.initial is None and not variable.shared
        naming = variable if variable.may_be_none else None
        return cls(per=per, bounds=bounds, may_be_marked=is_free, naming=naming, dimensions=dimensions_of(variable))


def formula(node: Node, scope: Scope, required: Requirement, label: str) -> Formula:
    if not required.or_label:
        return _formula(node, scope, required, label)
    # Where a label is expected, a number would be read as one. So the formula is read as a number first.
    try:
        return _formula(node, scope, attrs.evolve(required, or_label=None), label)
    except Refusal as as_number:
        try:
            return _formula(node, scope, required, label)
        except Refusal as as_label:
            raise (as_number if re.search(r"\b[0-9]", str(node.plain())) else as_label) from None


def _formula(node: Node, scope: Scope, required: Requirement, label: str) -> Formula:
    parser = Parser(scope, node, required.per)
    expected = Expected(
        required.labelled or required.or_label, required.timing, by=required.by, may_be_none=bool(required.naming)
    )
    needs = parser.needs
    if required.may_be_marked and re.search(r"\bnan\b", str(node.plain())):
        required = attrs.evolve(required, bounds=Bounds(undefined=True))
    with parser.at(node):
        term = parser.value(node, expected)
        items = term.items if isinstance(term, tree.Listing) else ()
        outcomes = {outcome for item in items for outcome in item.outcomes or ()}
        if required.or_label and term.type == "label":
            required = attrs.evolve(required, type="anything", bounds=None)
        whom = references.referent(term, scope.catalogue) if scope.catalogue else None
        wanted = required.naming.refers_to if required.naming else None
        # Any whole number can number a group, as a mother's id can a family.
        if required.naming and whom and wanted not in (None, whom, required.naming.name):
            raise FormulaError(f"{required.naming.name} names a row of '{wanted}', but this names one of '{whom}'")
        term = _of_type(parser.indexed(term, expected), required)
        if required.bounds:
            _require_within(node, outcomes.union(term.outcomes or (), needs.rates), required.bounds)
        per = required.per or _coarsest_level(needs, scope.model)
        needs.require(scope.model, per)
    text = str(node.plain()).replace("'", "") if isinstance(node.value, list | dict) else str(node.value)
    sources, root = needs.all_sources(scope.model, per), tree.Root(term, tuple(needs.names))
    unplaced = tuple(needs.unplaced)
    return Formula(text, per, sources, needs.random, needs.compounded, root, required.bounds, label, unplaced, whom)


def _of_type(term: tree.Term, required: Requirement) -> tree.Term:
    if variable := required.labelled:
        if term.type != "label" or not term.variable or term.variable.labels != variable.labels:
            raise FormulaError(f"expected a label of {variable.name}: {', '.join(variable.labels[:20])}")
        return term
    if required.type == "condition":
        return terms.condition(term)
    if required.dimensions:
        if (term := vectors.listed(term)).dimensions != required.dimensions:
            example = ", ".join("0" * required.dimensions)
            raise FormulaError(f"expected a vector such as vector({example}), but {terms.about(term)}")
        return term
    if term.dimensions:
        return term if required.may_be_a_vector else terms.number(term)
    if isinstance(term, tree.Listing) and term.keys:
        raise FormulaError("to give a value for each label, name the variable with 'by', as in {by: sex, ...}")
    is_whole_value = term.type not in ("list", "array") or isinstance(term, tree.Read)
    return term if required.type == "anything" and is_whole_value else terms.number(term)


def _coarsest_level(needs: Needs, catalogue: Catalogue) -> str:
    named = {catalogue.variables[name].per for name in needs.names if name not in needs.levels} | needs.levels
    for level in (REPLICATE, *sorted(named - {INDIVIDUAL})):
        if (level == REPLICATE or INDIVIDUAL not in named) and needs.are_met(catalogue, level):
            return level
    if needs.are_met(catalogue, INDIVIDUAL):
        return INDIVIDUAL
    crossed = sorted((level.size, name) for name, level in catalogue.levels.items() if len(level.axes) > 1)
    return next((name for _, name in crossed if needs.are_met(catalogue, name)), INDIVIDUAL)


def truths(node: Node, scope: Scope) -> Array:
    """A condition on parameters alone: one truth value, or one for each of the scenarios that they are swept over."""
    parser = Parser(scope, node, None)
    with parser.at(node):
        term = terms.condition(parser.value(node, Expected()))
    if not isinstance(term, tree.Constant | tree.Swept):
        raise Refusal(node, "only numbers and parameters can be used here")
    return np.atleast_1d(term.value).astype(bool)


def number(node: Node, scope: Scope, bounds: Bounds) -> float:
    """A number, or a formula over parameters alone."""
    if isinstance(node.value, bool | list | dict | None):
        raise Refusal(node, f"expected {bounds}; found {node.found}")
    parser = Parser(scope, node, REPLICATE)
    with parser.at(node):
        value = terms.value_of(terms.number(parser.value(node)))
    if value is None:
        raise Refusal(node, f"this is fixed for the whole run, so it can use only parameters; found {node.found}")
    _require_within(node, [float(value)], bounds)
    return float(value)


def steps(node: Node, scope: Scope, minimum: int = 0) -> int:
    """A whole number of steps, from a count or a span such as '50 years'."""
    if not isinstance(node.value, str):
        return int(number(node, scope, Bounds(minimum=minimum, whole=True)))
    parser = Parser(scope, node, REPLICATE)
    with parser.at(node):
        count = parser.span(node.value)
    if not minimum <= count < 2**53 or abs(count - round(count)) > 1e-9:
        raise Refusal(node, f"expected a whole number of steps, at least {minimum}; {node.found} is {count:.10g}")
    return round(count)


def _require_within(node: Node, outcomes: Iterable[float], bounds: Bounds) -> None:
    values = np.sort(np.fromiter(outcomes, float))
    for value in values[~bounds.allow(values)]:
        found = f"{value:.10g}" + ("" if isinstance(node.value, int | float) else f" (from {node.found})")
        raise Refusal(node, f"expected {bounds}; found {found}")
