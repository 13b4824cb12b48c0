"""A spec's value to a term: the one place that decides what a formula may contain."""

import ast
import functools
import operator
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ecoweave.errors import InputError, suggest
from ecoweave.formulas import calls, functions, lookups, syntax, terms
from ecoweave.formulas.scope import CLOCK_NAMES, CONSTANTS, Aim, Scope
from ecoweave.formulas.terms import ROWS, Term
from ecoweave.spec.nodes import Node, Refusal
from ecoweave.state.catalogue import STEP, Catalogue
from ecoweave.state.variables import INDIVIDUAL, NONE, Variable

DEEPEST_FORMULA = 100
MOST_TERMS = 20_000

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: np.float_power,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_KINDS = {"number": "a number", "condition": "a condition", "label": "a label", "list": "a list", "array": "an array"}


class Compiler:
    """Compiles one value, and notes what it needs."""

    def __init__(self, scope: Scope, node: Node, per: str | None, outer: "Compiler | None" = None) -> None:
        self.scope = scope
        self.node = node
        self.per = per
        self.names: dict[str, None] = {}
        self.groupings: set[str] = set()
        """The levels that its aggregates have one value for."""
        self.sources: set[str] = set()
        self.random = False
        self.compounded = False
        self._expanding: list[str] = outer._expanding if outer else []
        self._spent: list[int] = outer._spent if outer else [0, 0]

    @property
    def catalogue(self) -> Catalogue:
        if self.scope.catalogue is None:
            raise self.refuse("only numbers and parameters can be used here")
        return self.scope.catalogue

    def refuse(self, message: str, unknown: str | None = None) -> Refusal:
        return Refusal(self.node, message, unknown)

    def readable(self, level: str) -> bool:
        names = all(self.catalogue.readable(name, level) for name in self.names)
        return names and all(self.catalogue.contains(per, level) for per in self.groupings)

    def require_readable(self, level: str) -> None:
        for name in self.names:
            if not self.catalogue.readable(name, level):
                per = self.catalogue.variables[name].per
                over = "" if per == INDIVIDUAL else f", over={per}"
                raise self.refuse(
                    f"this needs one value for each {level}, but '{name}' has one for each {per}; "
                    f"summarise it, as in mean({name}{over})"
                )
        if not self.readable(level):
            raise self.refuse(
                f"this needs one value for each {level}, not for each {', '.join(sorted(self.groupings))}"
            )

    def all_sources(self, level: str) -> frozenset[str]:
        """The stored variables that the value rests on when it is evaluated at this level."""
        memberships = [self.catalogue.membership_sources(level, per) for per in self.groupings]
        return self.catalogue.sources(self.names, level).union(self.sources, *memberships)

    def value(self, node: Node, aim: Aim) -> Term:
        """Compile a number, a formula's text, a list, or a mapping by label."""
        outer, self.node = self.node, node
        try:
            return self._value(node, aim)
        except InputError as error:
            raise self.refuse(str(error)) from None
        finally:
            self.node = outer

    def _value(self, node: Node, aim: Aim) -> Term:
        value = node.value
        if isinstance(value, str):
            if aim.labelled and value in aim.labelled.labels:
                return self._label(value, aim.labelled)
            text, period = syntax.split_period(value) if aim.lasting is not None else (value, None)
            if period is not None:
                aim = attrs.evolve(aim, period=self._period(period, aim))
            return self.expression(syntax.parse(text), aim)
        if isinstance(value, int | float):
            return self.expression(ast.Constant(value), aim)
        if value is None or not value:
            raise self.refuse(f"expected a number or a formula; found {'nothing' if value is None else 'no items'}")
        if isinstance(value, list):
            return terms.listing([self._item(self.value(item, aim), aim) for item in value])
        items = {
            key: self._item(self.indexed(self.value(item, aim), aim), aim) for key, item in value.items() if key != "by"
        }
        table = terms.listing(list(items.values()), list(items))
        return lookups.by_label(self, table, self.value(value["by"], Aim())) if "by" in value else table

    def indexed(self, term: Term, aim: Aim) -> Term:
        """Where a plain list stands for values by age or the like: the item for each row, the last for all later."""
        if term.kind != "list" or term.keys or not aim.by:
            return term
        return terms.lookup(term.items, self.number(self._name(aim.by, Aim()), exact=True), hold_last=True)

    def _item(self, term: Term, aim: Aim) -> Term:
        return term if aim.labelled and term.kind == "label" else self.number(term)

    def _period(self, text: str, aim: Aim) -> float:
        if aim.period is not None:
            raise self.refuse("this probability is given a period twice")
        steps = self.span(text)
        if not 0 < steps < np.inf:
            raise self.refuse(f"a period must be longer than 0; found '{text}'")
        self.compounded |= steps != 1
        return steps

    def span(self, text: str) -> float:
        """A span of time in steps: '275 days', 'year', or a formula that counts steps."""
        parameter = self.scope.parameters.get(text.strip())
        if parameter and isinstance(parameter.value, str):
            return float(self._expand(text.strip(), lambda: self.span(parameter.value)))
        amount, unit = (None if parameter else syntax.split_span(text)) or (text, "step")
        tree, clock = syntax.parse(amount), self.catalogue.clock
        term = self.number(self.expression(tree, Aim()))
        if not term.is_constant:
            raise self.refuse(f"a span of time can use only numbers and parameters; found '{text}'")
        names = {each.id for each in ast.walk(tree) if isinstance(each, ast.Name)}
        if "last_step" in names and "steps_per_year" not in names and clock.in_steps(1, unit) != 1:
            raise self.refuse(
                f"in '{text}', the unit applies to the whole amount, but last_step counts steps. "
                "Give it all in steps, as in 'last_step - 10 * steps_per_year'"
            )
        return clock.in_steps(float(term.constant), unit)

    def expression(self, tree: ast.expr, aim: Aim | None = None) -> Term:
        aim = aim or Aim()
        self._spent[0] += 1
        self._spent[1] += 1
        try:
            if self._spent[0] > DEEPEST_FORMULA:
                raise self.refuse(f"this formula is nested too deeply; the limit is {DEEPEST_FORMULA} levels")
            if self._spent[1] > MOST_TERMS:
                raise self.refuse(
                    f"with its parameters written out, this formula passes the limit of {MOST_TERMS:,} terms"
                )
            return self._aimed(tree, aim)
        finally:
            self._spent[0] -= 1

    def _aimed(self, tree: ast.expr, aim: Aim) -> Term:
        if isinstance(tree, ast.IfExp):
            condition = self.condition(self.expression(tree.test))
            then, otherwise = (self.indexed(self.expression(side, aim), aim) for side in (tree.body, tree.orelse))
            if not (then.kind == otherwise.kind == "condition" or self._same_labels(then, otherwise)):
                then, otherwise = self.number(then), self.number(otherwise)
            return terms.either(condition, then, otherwise)
        if aim.labelled and (label := self._as_label(tree, aim.labelled)):
            return label
        if isinstance(tree, ast.Name) and tree.id in self.scope.parameters:
            return self._expand(tree.id, lambda: self.value(self.scope.parameters[tree.id], aim))  # type: ignore[no-any-return]
        if isinstance(tree, ast.List):
            return self._list(tree, aim)
        if isinstance(tree, ast.Subscript):
            return lookups.subscript(self, tree, aim)
        term = self._plain(tree, aim)
        return term if aim.period is None else terms.compound(self.number(term), aim.period, bool(aim.lasting))

    def _plain(self, tree: ast.expr, aim: Aim) -> Term:
        match tree:
            case ast.Constant(value=bool() as truth):
                return terms.constant(truth, "condition")
            case ast.Constant(value=int() | float() as number):
                return terms.constant(number if isinstance(number, float) or abs(number) < 10**308 else np.inf)
            case ast.Name(id=name):
                return self._name(name, aim)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return terms.apply(operator.invert, [self.condition(self.expression(operand))], "condition")
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                term = self.number(self.expression(operand))
                return terms.apply(operator.neg, [term]) if isinstance(sign, ast.USub) else term
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _ARITHMETIC:
                base, other = self.number(self.expression(left)), self.number(self.expression(right))
                if isinstance(sign, ast.Pow) and other.constant == 2:
                    return terms.apply(np.square, [base])
                return terms.apply(_ARITHMETIC[type(sign)], [base, other])
            case ast.BoolOp(op=word, values=operands):
                return _join(
                    operator.and_ if isinstance(word, ast.And) else operator.or_,
                    [self.condition(self.expression(each)) for each in operands],
                )
            case ast.Compare():
                return self._comparisons(tree)
            case ast.Call(func=ast.Name()):
                return calls.compile_call(self, tree)
            case ast.Tuple():
                raise self.refuse("a formula cannot hold a bare comma; write decimals with a point, and lists in [ ]")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                raise self.refuse("write 'and' and 'or' in place of & and |")
        raise self.refuse(
            f"'{syntax.show(tree)}' is not allowed in a formula, which holds only numbers, names, arithmetic, "
            "comparisons, 'and', 'or', 'not', 'in', 'if ... else', lists and ecoweave's own functions"
        )

    def _expand(self, name: str, compile_it: Callable[[], Any]) -> Any:
        if name in self._expanding:
            raise self.refuse(f"these parameters are defined by each other: {' -> '.join([*self._expanding, name])}")
        if len(self._expanding) >= DEEPEST_FORMULA:
            raise self.refuse(f"too many parameters are defined by one another; the limit is {DEEPEST_FORMULA}")
        self.scope.used.add(name)
        self._expanding.append(name)
        try:
            return compile_it()
        finally:
            self._expanding.pop()

    def _name(self, name: str, aim: Aim) -> Term:
        if name in CONSTANTS:
            return terms.constant(CONSTANTS[name])
        if name in ("true", "false"):
            return terms.constant(name == "true", "condition")
        catalogue = self.scope.catalogue
        if catalogue and name in CLOCK_NAMES:
            return self._clock(name)
        if catalogue and name in catalogue.variables:
            variable = catalogue.variables[name]
            self.names[name] = None
            kind: terms.Kind = "condition" if variable.dtype is bool else "number"
            kind = "array" if variable.axes else "label" if variable.labels else kind
            return Term(operator.itemgetter(name), kind, variable=variable, bare=True)
        if aim.labelled:
            labels = aim.labelled.labels
            raise self.refuse(f"{aim.labelled.name} has no label '{name}'.{suggest(name, labels)}")
        if name in functions.NAMES:
            raise self.refuse(f"'{name}' is a function; write {name}(...)", name)
        known = [
            *self.scope.parameters,
            *(catalogue.variables if catalogue else ()),
            *(CLOCK_NAMES if catalogue else ()),
        ]
        raise self.refuse(f"no parameter or variable '{name}'.{suggest(name, known)}", name)

    def _clock(self, name: str) -> Term:
        clock = self.catalogue.clock
        if name == "last_step":
            return terms.constant(clock.steps)
        if name != "step" and not clock.has_calendar:
            raise self.refuse(f"'{name}' needs a calendar, but this model's step is one {clock.step_name}")
        if name == "steps_per_year":
            return terms.constant(clock.steps_per_year)
        read = clock.readings()[name]
        self.sources.add(STEP)
        return Term(lambda values: np.float64(read(values[ROWS]._state.step)))

    def _as_label(self, tree: ast.expr, variable: Variable) -> Term | None:
        """A label of this variable, written as a word, in quotes, or as the number that it is named by."""
        if isinstance(tree, ast.Name) and tree.id in (*variable.labels, "none"):
            return self._label(tree.id, variable)
        if isinstance(tree, ast.Constant):
            return self._label(str(tree.value), variable)
        return None

    def _label(self, text: str, variable: Variable) -> Term:
        if text not in (*variable.labels, "none"):
            raise self.refuse(f"{variable.name} has no label '{text}'.{suggest(text, variable.labels)}")
        return terms.constant(variable.labels.index(text) if text in variable.labels else NONE, "label", variable)

    @staticmethod
    def _same_labels(one: Term, other: Term) -> bool:
        labelled = one.kind == other.kind == "label"
        return bool(labelled and one.variable and other.variable and one.variable.labels == other.variable.labels)

    def _comparisons(self, tree: ast.Compare) -> Term:
        one, found = self.expression(tree.left), []
        for sign, right in zip(tree.ops, tree.comparators, strict=True):
            if isinstance(sign, ast.Is | ast.IsNot):
                raise self.refuse("compare with '==' or '!='")
            other = self.expression(right, Aim(labelled=one.variable if one.kind == "label" else None))
            other = other if right is tree.comparators[-1] else terms.once(other)
            if not isinstance(sign, ast.In | ast.NotIn):
                found.append(self._relate(one, sign, other))
            elif other.kind == "list":
                one = terms.once(one)
                among = _join(operator.or_, [self._relate(one, ast.Eq(), item) for item in other.items])
                found.append(among if isinstance(sign, ast.In) else terms.apply(operator.invert, [among], "condition"))
            else:
                raise self.refuse(f"'in' needs a list, such as [a, b]; found '{syntax.show(right)}'")
            one = other
        return _join(operator.and_, found)

    def _relate(self, one: Term, sign: ast.cmpop, other: Term) -> Term:
        if one.kind == "label" and one.variable:
            if not self._same_labels(one, other) or not isinstance(sign, ast.Eq | ast.NotEq):
                labels = ", ".join(one.variable.labels[:20])
                raise self.refuse(f"compare {one.variable.name} with '==', '!=' or 'in' to its labels: {labels}")
        else:
            one, other = self.number(one, exact=True), self.number(other, exact=True)
            one, other = terms.like(one, other), terms.like(other, one)
        return terms.apply(_COMPARISONS[type(sign)], [one, other], "condition")

    def _list(self, tree: ast.List, aim: Aim) -> Term:
        if not tree.elts:
            raise self.refuse("a list in a formula cannot be empty")
        return terms.listing([self._item(self.expression(item, aim), aim) for item in tree.elts])

    def number(self, term: Term, exact: bool = False) -> Term:
        """A term as a float: true is 1. With `exact`, whole numbers stay as they are."""
        if term.kind not in ("number", "condition"):
            raise self.refuse(f"expected a number, but {self._about(term)}")
        whole = term.variable is not None and term.variable.dtype is not float
        if term.kind == "condition" or (whole and not exact):
            return terms.apply(lambda values: values.astype(float), [term])
        return term

    def condition(self, term: Term) -> Term:
        if term.kind != "condition":
            raise self.refuse(f"expected a condition such as 'age >= 1', but {self._about(term)}")
        return term

    @staticmethod
    def _about(term: Term) -> str:
        return f"{term.variable.name if term.variable else 'this'} is {_KINDS[term.kind]}"


def _join(operation: Callable[..., Any], conditions: list[Term]) -> Term:
    if len(conditions) <= 2:
        return conditions[0] if len(conditions) == 1 else terms.apply(operation, conditions, "condition")
    return terms.apply(lambda *each: functools.reduce(operation, each), conditions, "condition")
