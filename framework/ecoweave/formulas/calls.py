"""Compiling the function calls of a formula: row-wise, random, and aggregates over individuals or places."""

import ast
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from ecoweave.errors import suggest
from ecoweave.formulas import functions, terms
from ecoweave.formulas.terms import ROWS, Term, Values
from ecoweave.state.variables import INDIVIDUAL, REPLICATE, Array

if TYPE_CHECKING:
    from ecoweave.formulas.compiler import Compiler
    from ecoweave.state.rows import Rows


def compile_call(compiler: "Compiler", call: ast.Call) -> Term:
    assert isinstance(call.func, ast.Name)
    name = call.func.id
    if name not in functions.NAMES:
        raise compiler.refuse(f"no function '{name}'.{suggest(name, functions.NAMES)}")
    if name == "count" or name in functions.AGGREGATES:
        return _aggregate(compiler, name, call)
    count, function = (functions.ROW_WISE | functions.RANDOM)[name]
    if name in ("min", "max") and len(call.args) > 2:
        count, function = len(call.args), functools.partial(lambda pair, *each: functools.reduce(pair, each), function)
    if call.keywords or len(call.args) != count:
        hint = {"min": "; over individuals, use lowest()", "max": "; over individuals, use highest()"}.get(name, "")
        raise compiler.refuse(f"{name}() takes {count} argument{'s' * (count > 1)}, without names{hint}")
    arguments = _arguments(compiler, name, [compiler.expression(argument) for argument in call.args])
    kind: terms.Kind = "condition" if name in functions.CONDITIONS else "number"
    if name in functions.ROW_WISE:
        return terms.apply(function, arguments, kind)
    compiler.random = True
    dtype = bool if kind == "condition" else float
    return Term(
        lambda values: function(values[ROWS], *[each.function(values) for each in arguments]).astype(dtype, copy=False),
        kind,
    )


def _arguments(compiler: "Compiler", name: str, arguments: list[Term]) -> list[Term]:
    positions = functions.LIST_ARGUMENTS.get(name, ())
    if positions:
        one, other = (arguments[position] for position in positions)
        if not (one.kind == other.kind == "list" and one.is_constant and other.is_constant):
            raise compiler.refuse(f"{name}() needs two lists of numbers")
        if len(one.items) != len(other.items):
            raise compiler.refuse(f"the two lists of {name}() must be equally long")
        if name == "interpolate" and not (np.diff(one.constant) > 0).all():
            raise compiler.refuse("the first list of interpolate() must rise")
    return [term if index in positions else compiler.number(term) for index, term in enumerate(arguments)]


def _aggregate(compiler: "Compiler", name: str, call: ast.Call) -> Term:
    """`mean(values, condition, per=level, over=level)`: over individuals, for the replicate or the formula's level."""
    catalogue = compiler.catalogue
    levels = {"over": INDIVIDUAL, "per": REPLICATE if compiler.per in (None, INDIVIDUAL) else str(compiler.per)}
    for keyword in call.keywords:
        if keyword.arg not in levels or not isinstance(keyword.value, ast.Name):
            raise compiler.refuse(f"{name}() takes only per=LEVEL and over=LEVEL by name")
        if (level := keyword.value.id) not in catalogue.level_names:
            raise compiler.refuse(f"no level '{level}'.{suggest(level, catalogue.level_names)}", level)
        levels[keyword.arg] = level
    over, per = levels["over"], levels["per"]
    if per == over and not any(keyword.arg == "per" for keyword in call.keywords):
        per = REPLICATE
    if not catalogue.contains(per, over) or per == over:
        raise compiler.refuse(f"{name}() cannot go over each {over} of a {per}: nothing links them")
    needed = 0 if name == "count" else 1
    if not needed <= len(call.args) <= needed + 1:
        raise compiler.refuse(f"write {name}({'value' * needed}) or {name}({'value, ' * needed}condition)")

    measure = _inner(compiler, call.args[0], over, False) if needed else None
    select = _inner(compiler, call.args[needed], over, True) if len(call.args) > needed else None
    compiler.groupings.add(per)
    compiler.sources |= catalogue.membership_sources(over, per)

    def evaluate(values: Values) -> Array:
        rows: Rows = values[ROWS]
        members = rows._other(over)
        if select is not None:
            members = members.where(select(members))
        if measure is None:
            found = members.count(per).astype(float)
        else:
            found = functions.AGGREGATES[name](members, measure(members), per)
        if rows.level == per and rows._index is None:
            return found
        return np.append(found, np.nan).take(rows.within(per))

    return Term(evaluate)


def _inner(outer: "Compiler", tree: ast.expr, level: str, is_condition: bool) -> Any:
    """An aggregate's argument, as a function of the rows that it goes over."""
    compiler = type(outer)(outer.scope, outer.node, level, outer)
    term = compiler.expression(tree)
    term = compiler.condition(term) if is_condition else compiler.number(term)
    compiler.require_readable(level)
    outer.sources |= compiler.all_sources(level)
    outer.random |= compiler.random
    names = tuple(compiler.names)

    def evaluate(rows: "Rows") -> Any:
        found = term.function({ROWS: rows} | {name: rows._read(name) for name in names})
        return found if found.ndim else np.full(len(rows), found)

    return evaluate
