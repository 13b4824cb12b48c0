"""From a value in a spec to a checked formula, a fixed number or a span of time."""

from typing import Literal

import attrs
import numpy as np

from ecoweave.errors import InputError
from ecoweave.formulas.compiler import Compiler
from ecoweave.formulas.formula import Bounds, Formula
from ecoweave.formulas.scope import Aim, Scope
from ecoweave.formulas.terms import Term
from ecoweave.spec.nodes import Node, Refusal
from ecoweave.state.variables import INDIVIDUAL, REPLICATE, Variable


@attrs.frozen(kw_only=True)
class Want:
    """What a formula must give."""

    kind: Literal["number", "condition", "anything"] = "number"
    per: str | None = INDIVIDUAL
    """None leaves it to the formula: the coarsest level at which all that it names has one value."""
    bounds: Bounds | None = None
    labelled: Variable | None = None
    lasting: bool | None = None
    by: str | None = None
    """A variable that a plain list is indexed by, its last item holding for all greater values."""

    @classmethod
    def stored_in(cls, variable: Variable, per: str | None = None) -> "Want":
        """What a formula must give for its values to be stored in a variable."""
        per = per or variable.per
        if variable.labels:
            return cls(per=per, labelled=variable)
        if variable.dtype is bool:
            return cls(per=per, kind="condition")
        whole = np.dtype(variable.dtype).kind != "f"
        return cls(per=per, bounds=Bounds(minimum=variable.minimum, maximum=variable.maximum, whole=whole))


def formula(node: Node, scope: Scope, want: Want, label: str) -> Formula:
    compiler = Compiler(scope, node, want.per)
    aim = Aim(want.labelled, want.lasting, by=want.by)
    term = compiler.value(node, aim)
    outcomes = {outcome for item in (term, *term.items) for outcome in item.outcomes or ()}
    term = _of_kind(compiler, compiler.indexed(term, aim), want)
    if want.bounds:
        for outcome in sorted(outcomes | set(term.outcomes or ())):
            _require_within(node, outcome, want.bounds)
    per = want.per or _coarsest_level(compiler)
    compiler.require_readable(per)
    text = str(node.plain()).replace("'", "") if isinstance(node.value, list | dict) else str(node.value)
    return Formula(
        text,
        per,
        compiler.all_sources(per),
        compiler.random,
        compiler.compounded,
        term,
        tuple(compiler.names),
        want.bounds,
        label,
    )


def _of_kind(compiler: Compiler, term: Term, want: Want) -> Term:
    if want.labelled:
        if term.kind != "label" or not term.variable or term.variable.labels != want.labelled.labels:
            raise compiler.refuse(f"expected a label of {want.labelled.name}: {', '.join(want.labelled.labels[:20])}")
        return term
    if want.kind == "condition":
        return compiler.condition(term)
    if term.keys:
        raise compiler.refuse("to give a value for each label, name the variable with 'by', as in {by: sex, ...}")
    return term if want.kind == "anything" and term.kind != "list" else compiler.number(term)


def _coarsest_level(compiler: Compiler) -> str:
    catalogue = compiler.catalogue
    named = {catalogue.variables[name].per for name in compiler.names} | compiler.groupings
    for level in (REPLICATE, *sorted(named - {INDIVIDUAL})):
        if (level == REPLICATE or INDIVIDUAL not in named) and compiler.readable(level):
            return level
    return INDIVIDUAL


def number(node: Node, scope: Scope, bounds: Bounds) -> float:
    """A number, or a formula over parameters alone."""
    compiler = Compiler(scope, node, REPLICATE)
    if isinstance(node.value, bool | list | dict | None):
        raise Refusal(node, f"expected {bounds}; found {node.found}")
    term = compiler.number(compiler.value(node, Aim()))
    if not term.is_constant:
        raise Refusal(node, f"this is fixed for the whole run, so it can use only parameters; found {node.found}")
    _require_within(node, float(term.constant), bounds)
    return float(term.constant)


def steps(node: Node, scope: Scope, minimum: int = 0) -> int:
    """A whole number of steps, from a count or a span such as '50 years'."""
    if not isinstance(node.value, str):
        return int(number(node, scope, Bounds(minimum=minimum, whole=True)))
    try:
        count = Compiler(scope, node, REPLICATE).span(node.value)
    except InputError as error:
        raise Refusal(node, str(error)) from None
    if not minimum <= count < 2**53 or abs(count - round(count)) > 1e-9:
        raise Refusal(node, f"expected a whole number of steps, at least {minimum}; {node.found} is {count:.10g}")
    return round(count)


def _require_within(node: Node, value: float, bounds: Bounds) -> None:
    if not bounds.allow(np.float64(value)):
        found = f"{value:.10g}" + ("" if isinstance(node.value, int | float) else f" (from {node.found})")
        raise Refusal(node, f"expected {bounds}; found {found}")
