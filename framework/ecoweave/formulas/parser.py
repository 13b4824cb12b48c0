"""A spec's value to a typed tree: the one place that decides what a formula may contain."""

import ast
import contextlib
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from ecoweave.errors import InputError, OneValueNeeded
from ecoweave.formulas import (
    ambiguity,
    asking,
    calls,
    lookups,
    names,
    references,
    summaries,
    syntax,
    terms,
    tree,
    vectors,
)
from ecoweave.formulas.indexing import Indexing
from ecoweave.formulas.pairing import planned
from ecoweave.formulas.scope import Expected, Needs, Scope, SweptNumber
from ecoweave.formulas.terms import FormulaError
from ecoweave.formulas.tree import Term
from ecoweave.inputs.nodes import Node, Refusal
from ecoweave.state.catalogue import STEP, SWEPT, Catalogue, Unplaced
from ecoweave.state.variables import ID, INDIVIDUAL

DEEPEST_FORMULA = 100
MOST_TERMS = 20_000

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"}
_COMPARISONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}

_COMBINING = (ast.BinOp, ast.Compare, ast.Call)

_ANYTHING = Expected()


@attrs.define
class _Progress:
    """What the limits are checked against. An aggregate's arguments share it with the formula around them."""

    expanding: list[str] = attrs.Factory(list)
    depth: int = 0
    terms: int = 0


@attrs.define
class Parser:
    """Parses one value, and notes what it needs."""

    scope: Scope
    node: Node
    """Where the text that is being parsed was written."""
    per: str | None
    needs: Needs = attrs.Factory(Needs)
    _progress: _Progress = attrs.Factory(_Progress)
    _asker: "Parser | None" = None
    """Inside an aggregate, the parser of the formula around it, whose rows ask."""
    _asked: asking.Asked = attrs.Factory(asking.Asked)

    @contextlib.contextmanager
    def at(self, node: Node) -> Iterator[None]:
        """Report whatever is wrong within the block at this node's line."""
        outer, self.node = self.node, node
        try:
            yield
        except InputError as error:
            raise Refusal(node, str(error), getattr(error, "unknown", None)) from None
        finally:
            self.node = outer

    def value(self, node: Node, expected: Expected = _ANYTHING) -> Term:
        """A number, a formula's text, a list, or a mapping by label."""
        with self.at(node):
            return self._value(node.value, expected)

    def _value(self, value: object, expected: Expected) -> Term:
        if isinstance(value, str):
            if expected.labelled and value in expected.labelled.labels:
                return names.label(value, expected.labelled)
            text, period = syntax.split_period(value) if expected.timing else (value, None)
            if period is not None:
                expected = attrs.evolve(expected, period=self._period(period, expected))
            return self.expression(syntax.parse(text), expected)
        if isinstance(value, int | float):
            return self.expression(ast.Constant(value), expected)
        if isinstance(value, SweptNumber):
            if expected.labelled:
                raise OneValueNeeded([value.path])
            self.needs.sources.add(SWEPT + value.path)
            return self._converted(terms.swept(value.values, frozenset([value.path])), expected)
        if not value:
            raise FormulaError(f"expected a number or a formula; found {'nothing' if value is None else 'no items'}")
        if isinstance(value, list):
            return terms.listing([_item(self.value(item, expected), expected) for item in value])
        assert isinstance(value, dict)
        given = {key: self.indexed(self.value(item, expected), expected) for key, item in value.items() if key != "by"}
        table = terms.listing([_item(term, expected) for term in given.values()], list(given))
        return lookups.by_label(table, self.value(value["by"])) if "by" in value else table

    def indexed(self, term: Term, expected: Expected) -> Term:
        """Where a plain list stands for values by age or the like: the item for each row, the last for all later."""
        if not isinstance(term, tree.Listing) or term.keys or not expected.by:
            return term
        index = terms.number(names.named(expected.by, self.scope, self.needs), exact=True)
        return terms.lookup(term.items, index, holds_last=True)

    def _period(self, text: str, expected: Expected) -> float:
        if expected.period is not None:
            raise FormulaError(f"this {'rate' if expected.timing == 'rate' else 'probability'} is given a period twice")
        steps = self.span(text)
        if not 0 < steps < np.inf:
            raise FormulaError(f"a period must be longer than 0; found '{text}'")
        self.needs.compounded |= steps != 1 and expected.timing != "rate"
        return steps

    def _converted(self, term: Term, expected: Expected) -> Term:
        """A value for a period: a probability becomes one for a step, and a rate the amount in the entry's turn."""
        if expected.period is None:
            return term
        period = terms.constant(expected.period)
        if expected.timing != "rate":
            operation = "lasting for a step" if expected.timing == "lasting" else "happening in a step"
            return terms.apply(operation, [terms.number(term), period])
        if self.scope.entry.startswith("setup."):
            raise FormulaError("no time passes under setup, so a rate for a period has no meaning there")
        self.needs.sources.add(STEP)
        self.needs.rates |= term.outcomes or frozenset()
        return terms.apply("*", [terms.number(term), terms.apply("/", [tree.Elapsed(self.scope.entry), period])])

    def span(self, text: str) -> float:
        """A span of time in steps: '275 days', 'year', or a formula that counts steps."""
        parameter = self.scope.parameters.get(text.strip())
        if parameter and isinstance(parameter.value, str):
            with self._expanding(text.strip()):
                return self.span(parameter.value)
        amount, unit = (None if parameter else syntax.split_span(text)) or (text, "step")
        parsed, clock = syntax.parse(amount), self.scope.model.clock
        if (value := terms.value_of(terms.number(self.expression(parsed)))) is None:
            raise FormulaError(f"a span of time can use only numbers and parameters; found '{text}'")
        words = {each.id for each in ast.walk(parsed) if isinstance(each, ast.Name)}
        if "last_step" in words and "steps_per_year" not in words and clock.in_steps(1, unit) != 1:
            raise FormulaError(
                f"in '{text}', the unit applies to the whole amount, but last_step counts steps. "
                "Give it all in steps, as in 'last_step - 10 * steps_per_year'"
            )
        return clock.in_steps(float(value), unit)

    def expression(self, parsed: ast.expr, expected: Expected = _ANYTHING) -> Term:
        progress = self._progress
        progress.depth, progress.terms = progress.depth + 1, progress.terms + 1
        try:
            if progress.depth > DEEPEST_FORMULA:
                raise FormulaError(f"this formula is nested too deeply; the limit is {DEEPEST_FORMULA} levels")
            if progress.terms > MOST_TERMS:
                raise FormulaError(
                    f"with its parameters written out, this formula passes the limit of {MOST_TERMS:,} terms"
                )
            needs = self.needs
            names_before, unplaced_before = len(needs.mentions), len(needs.unplaced)
            term = self._choice(parsed, expected)
            # A condition such as `count() < 20 and park` sets nothing against the count, in a formula for individuals.
            if needs.unplaced[unplaced_before:] and (self.per is None or isinstance(parsed, _COMBINING)):
                own = needs.unplaced[unplaced_before:], needs.mentions[names_before:]
                self._warn(ambiguity.doubt_about_mixing(*own, self.scope.model))
            return term
        finally:
            progress.depth -= 1

    def _warn(self, doubt: str | None) -> None:
        if doubt:
            self.scope.warnings.append(self.node.problem(doubt))

    def _choice(self, parsed: ast.expr, expected: Expected) -> Term:
        """The forms that pass on what is expected to their parts."""
        if isinstance(parsed, ast.IfExp):
            test = terms.condition(self.expression(parsed.test))
            sides = [self.indexed(self.expression(side, expected), expected) for side in (parsed.body, parsed.orelse)]
            return terms.either(test, *sides)
        if expected.labelled and (label := names.as_label(parsed, expected.labelled)):
            return label
        if isinstance(parsed, ast.Name) and self._asked.has_distance and parsed.id in asking.BETWEEN:
            return self._converted(self._asked.between(parsed.id, self.scope), expected)
        if isinstance(parsed, ast.Name) and parsed.id in self.scope.parameters:
            with self._expanding(parsed.id):
                return self.value(self.scope.parameters[parsed.id], expected)
        if isinstance(parsed, ast.List):
            if not parsed.elts:
                raise FormulaError("a list in a formula cannot be empty")
            return terms.listing([_item(self.expression(item, expected), expected) for item in parsed.elts])
        if isinstance(parsed, ast.Subscript):
            indexing = Indexing.of(parsed, self.expression)
            found = indexing.in_class(self.scope, self.needs)
            return self._converted(found, expected) if found else indexing.item(expected)
        return self._converted(self._plain(parsed, expected), expected)

    def _plain(self, parsed: ast.expr, expected: Expected) -> Term:
        match parsed:
            case ast.Constant(value=bool() as truth):
                return terms.constant(truth, "condition")
            case ast.Constant(value=int() | float() as number):
                return terms.constant(number if isinstance(number, float) or abs(number) < 10**308 else np.inf)
            case ast.Name(id="none") if expected.may_be_none:
                return references.NOBODY
            case ast.Name(id=name):
                return self._noted(names.named(name, self.scope, self.needs, expected.labelled))
            case ast.Attribute() if path := syntax.dotted(parsed):
                return self._dotted(path)
            case ast.Attribute(value=ast.Call() | ast.Attribute() | ast.Subscript() as row, attr=name) if (
                name[0] != "_"
            ):
                return references.followed(self.expression(row), [name], self.scope.model, self.needs)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return terms.apply("not", [terms.condition(self.expression(operand))], "condition")
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                term = terms.number_or_vector(self.expression(operand))
                return terms.apply("negative", [term], term.type) if isinstance(sign, ast.USub) else term
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in (*_ARITHMETIC, ast.Pow):
                sides = [self.expression(side) for side in (left, right)]
                if any(side.dimensions for side in sides):
                    return vectors.arithmetic(sides[0], _ARITHMETIC.get(type(sign), "^"), sides[1])
                sides = [terms.number(side) for side in sides]
                return terms.power(*sides) if isinstance(sign, ast.Pow) else terms.apply(_ARITHMETIC[type(sign)], sides)
            case ast.BoolOp(op=word, values=operands):
                conditions = [terms.condition(self.expression(each)) for each in operands]
                return terms.join("and" if isinstance(word, ast.And) else "or", conditions)
            case ast.Compare():
                return self._comparisons(parsed)
            case ast.Call(func=ast.Name(id=name)) if name in summaries.AGGREGATES:
                return self._aggregate(name, parsed)
            case ast.Call(func=ast.Name(id=name)):
                calls.require_fit_call(name, parsed)
                return calls.call(name, [self.expression(argument) for argument in parsed.args], self.scope, self.needs)
            case ast.Tuple():
                raise FormulaError("a formula cannot hold a bare comma; write decimals with a point, and lists in [ ]")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                raise FormulaError("write 'and' and 'or' in place of & and |")
        raise FormulaError(
            f"'{syntax.show(parsed)}' is not allowed in a formula, which holds only numbers, names, arithmetic, "
            "comparisons, 'and', 'or', 'not', 'in', 'if ... else', lists and ecoweave's own functions"
        )

    def _dotted(self, path: list[str]) -> Term:
        catalogue = self.scope.model
        if len(path) == 2 and path[0] in catalogue.population_names:
            return names.of_population(path[0], path[1], self.scope, self.needs)
        if path[0] == "my" and not (self._asker is None and "my" in catalogue.variables):
            return self._mine(path[1:])
        return references.of_path(path, self.scope, self.needs)

    def _mine(self, path: list[str]) -> Term:
        """`my.age`: that of the row that asks. If that has no such variable, it is that of the next one outward."""
        asker = self._asker
        if "my" in self.scope.model.variables:  # A spec's own `my` came first.
            return references.of_path(["my", *path], self.scope, self.needs)
        if asker is None:
            raise FormulaError(
                f"'my.' is for inside an aggregate, or such_that, best and weight; here, write {'.'.join(path)}"
            )
        if path[0] in self.scope.parameters:
            raise FormulaError(f"'{path[0]}' is a parameter, and 'my.' is for variables; make it one under setup")
        outer = asker._asker
        if outer and asker._asked.is_a_choice and asker._has(path[0]) and outer._has(path[0]):
            raise FormulaError(
                f"in this aggregate, my.{path[0]} could be the chooser's or the candidate's. "
                "Make the aggregate a variable, and name that, with or without 'my.'"
            )
        if outer and not asker._has(path[0]) and outer._has(path[0]):
            term = asker._mine(path)
        else:
            term = asker._dotted(path) if path[1:] else names.named(path[0], asker.scope, asker.needs)
        return self._asked.note(term, asker.scope.model)

    def _has(self, name: str) -> bool:
        catalogue = self.scope.model
        return name in catalogue.variables and (self.per is None or catalogue.readable(name, self.per))

    def _noted(self, term: Term) -> Term:
        """Note a variable, and any aggregates in its definition that would cover each place if they stood here."""
        if isinstance(term, tree.Read):
            self.needs.mentions.append(term.name)
            catalogue = self.scope.model
            if derivation := catalogue.derivations.get(term.name):
                if self.per in (None, INDIVIDUAL):
                    self.needs.unplaced += derivation.unplaced
                else:
                    self._warn(ambiguity.doubt_about(derivation.unplaced, str(self.per), catalogue, term.name))
        return term

    @contextlib.contextmanager
    def _expanding(self, name: str) -> Iterator[None]:
        """Around the parsing of a parameter's value."""
        chain = self._progress.expanding
        if name in chain:
            raise FormulaError(f"these parameters are defined by each other: {' -> '.join([*chain, name])}")
        if len(chain) >= DEEPEST_FORMULA:
            raise FormulaError(f"too many parameters are defined by one another; the limit is {DEEPEST_FORMULA}")
        self.scope.used.add(name)
        chain.append(name)
        try:
            yield
        finally:
            chain.pop()

    def _comparisons(self, parsed: ast.Compare) -> Term:
        one, found = self.expression(parsed.left), []
        for sign, right in zip(parsed.ops, parsed.comparators, strict=True):
            if isinstance(sign, ast.Is | ast.IsNot):
                raise FormulaError("compare with '==' or '!='")
            is_variable = isinstance(sign, ast.In | ast.NotIn) and isinstance(right, ast.Name)
            is_variable = is_variable and syntax.show(right) not in self.scope.parameters
            other = self.expression(right, _ANYTHING if is_variable else _compared_with(one))
            other = other if right is parsed.comparators[-1] else terms.once(other)
            if not isinstance(sign, ast.In | ast.NotIn):
                self._warn_of_one_individual(one, other)
                found.append(terms.compare(one, _COMPARISONS[type(sign)], other))
            else:
                among = self._among(one, other, right)
                found.append(among if isinstance(sign, ast.In) else terms.apply("not", [among], "condition"))
            one = other
        return terms.join("and", found)

    def _among(self, one: Term, several: Term, written: ast.expr) -> Term:
        if isinstance(several, tree.Listing):
            one = terms.once(one)
            return terms.join("or", [terms.compare(one, "==", item) for item in several.items])
        if not (several.variable and several.variable.lists):
            raise FormulaError(f"'in' needs a list, such as [a, b]; found '{syntax.show(written)}'")
        is_own_id = isinstance(one, tree.Read) and one.variable == ID
        if is_own_id and self._asker and isinstance(several, tree.Read):
            raise FormulaError(f"both are read from the same individual here; write id in my.{several.name}")
        whose = self._asker if self._asker and isinstance(one, tree.Mine) else self
        return references.is_among(one, several, whose.scope.model, whose.needs)

    def _warn_of_one_individual(self, *sides: Term) -> None:
        """`count(id == mother)` and `count(age > age)` look as if they compared two individuals."""
        read = [side.variable for side in sides if isinstance(side, tree.Read) and side.variable]
        if len(read) < 2 or any(each.per != INDIVIDUAL for each in read):
            return
        links = [each.name for each in read if each.structural and names.holds_ids(each)]
        if read[0] is read[1] or (ID in read and links):
            advice = f" To ask whether that one lives, write alive({links[0]})." if links else ""
            advice += f" For that of the one who asks, write my.{read[1].name}." if self._asker and not links else ""
            both = f"both {read[0].name} and {read[1].name} are read from the same individual here."
            self.scope.warnings.append(self.node.problem(both + advice))

    def _aggregate(self, name: str, call: ast.Call) -> Term:
        """`mean(values, condition, per=level, over=level)`: over individuals, for the replicate or this level."""
        catalogue = self.scope.model
        whose = calls.whose(name, call, catalogue)
        owner, over, per = (
            (catalogue, INDIVIDUAL, INDIVIDUAL) if whose else calls.aggregate_levels(name, call, catalogue, self.per)
        )
        needed = {"count": [], "quantile": ["value", "share"]}.get(name, ["value"])
        if not len(needed) <= len(call.args) <= len(needed) + 1:
            raise FormulaError(f"write {name}({', '.join(needed)}) or {name}({', '.join([*needed, 'condition'])})")
        radius = next((keyword.value for keyword in call.keywords if keyword.arg == "within"), None)
        asked = asking.Asked(has_distance=radius is not None)
        sources = set(owner.membership_sources(over, per) | owner.sources([whose] if whose else [], over))
        measure, condition, within = (
            None if given is None else self.argument(given, owner, over, asked, sources, convert)
            for given, convert in (
                (call.args[0] if needed else None, calls.measured(name)),
                (call.args[-1] if call.args[len(needed) :] else None, terms.condition),
                (radius, terms.number),
            )
        )
        share = calls.share(self.expression(call.args[1])) if name == "quantile" else 0.5
        population = None if owner is catalogue else owner.population
        kind = measure.term.type if measure else "number"
        self.needs.levels.add(per)
        if name == "rank":
            self.needs.levels.add(calls.ranked_level(population, over, whose))
        if asked.mine or within:
            if whose:
                raise FormulaError(f"whose= cannot go with 'my.'; write the condition {whose} == my.id in its place")
            pairing = tree.Pairing(population=population, over=over, per=per)
            pairing = asked.paired(pairing, asking.radius(within), self.per, self.scope, self.needs, sources)
            pairing = self.planned(pairing, condition, measure, name)
            if name == "rank" and not pairing.is_by_keys:
                raise FormulaError("rank() takes 'my.' only in equalities, and no radius; count those that are higher")
            term: Term = tree.PairAggregate(name, pairing, share, type=kind)
        else:
            if name != "rank" and not whose and all(keyword.arg != "per" for keyword in call.keywords):
                self._note_unplaced(name, call, per, over, owner, measure)
            term = tree.Aggregate(name, population, over, per, measure, condition, whose, share, type=kind)
        self.needs.sources |= sources if owner is catalogue else owner.qualified(sources)
        return calls.naming_rows(term, owner, over) if name in summaries.OF_ROWS else term

    def planned(
        self, pairing: tree.Pairing, condition: tree.Root | None, measure: tree.Root | None, name: str = ""
    ) -> tree.Pairing:
        pairing = planned(pairing, condition.term if condition else None, measure.term if measure else None, name)
        self._warn(asking.doubt_about_cost(pairing, self.scope))
        return pairing

    def _note_unplaced(
        self, name: str, call: ast.Call, per: str, over: str, owner: Catalogue, measure: tree.Root | None
    ) -> None:
        self._note_coverage(call, per)
        if self.per in (None, INDIVIDUAL):
            levels = frozenset(owner.variables[each].per for each in (measure.names if measure else ()))
            self.needs.unplaced.append(Unplaced(name, over, owner.population, levels))

    def _note_coverage(self, call: ast.Call, per: str) -> None:
        """A parameter is written out wherever it is used, so its aggregates may cover other levels in other uses."""
        if self._progress.expanding:
            parameter, text = self._progress.expanding[-1], syntax.show(call)
            if (first := self.scope.coverage.setdefault((parameter, text), per)) != per:
                self._warn(
                    f"{text} covers each {first} in one use of '{parameter}', and each {per} in {self.scope.entry}. "
                    f"Say which is meant, with per={first} or per={per}; for both, make two parameters"
                )

    def argument(
        self,
        given: ast.expr | Node,
        owner: Catalogue,
        level: str,
        asked: asking.Asked,
        sources: set[str],
        convert: Callable[[Term], Term],
    ) -> tree.Root:
        """An aggregate's argument, which is worked out on the rows that it goes over. `sources` gains its own."""
        scope = attrs.evolve(self.scope, catalogue=owner)
        inner = Parser(scope, self.node, level, progress=self._progress, asker=self, asked=asked)
        term = convert(inner.value(given) if isinstance(given, Node) else inner.expression(given))
        inner.needs.require(owner, level)
        sources |= inner.needs.all_sources(owner, level)
        self.needs.random |= inner.needs.random
        return tree.Root(term, tuple(inner.needs.names))


def _compared_with(term: Term) -> Expected:
    return (
        Expected(labelled=term.variable) if term.type == "label" else Expected(may_be_none=references.may_be_none(term))
    )


def _item(term: Term, expected: Expected) -> Term:
    if term.dimensions:
        raise FormulaError("lists and values by label cannot hold vectors; choose between vectors with 'if ... else'")
    return term if term.type == "list" or (expected.labelled and term.type == "label") else terms.number(term)
