"""Variables of a spec's own: worked out from a formula, or stored and assigned to."""

import re
from typing import Any, NamedTuple

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter
from ecoweave_plugins.capabilities import ValueAtBirth
from ecoweave_plugins.common.examples import with_founders
from ecoweave_plugins.common.places import is_of_groups

_FirstValues = tuple[ew.Formula, ew.Formula | None]
"""For those from outside, and for newborns unless they inherit."""
_KEPT = with_founders(
    "litters: {use: litter, size: id % 2}",
    "births: {use: births, father: none}",
    "immigrants: {use: founders, count: 3}",
    grid="columns: 2, rows: 2",
    setup=[
        "food: {use: variable, per: cell, initial: 0.5 + cell}",
        "rank: {use: variable, type: integer, initial: id, at_birth: -id}",
        "line: {use: variable, labels: [red, blue], initial: red if id % 3 == 0 else blue, inherited: true}",
        "mass: {use: variable, initial: id / 4}",
    ],
)
_ASSIGNED = with_founders(
    "rains: {use: assign, set: {food: food + cell}, where: cell != 1}",
    "swap: {use: assign, set: {one: other + 1, other: one}, probability: 0.3}",
    grid="columns: 2, rows: 2",
    setup=[
        "food: {use: variable, per: cell, initial: 1}",
        "one: {use: variable, initial: id}",
        "other: {use: variable, initial: -id}",
    ],
)


@ew.component
class Definition(ew.Process):
    """A definition is a variable, named after the entry, that always equals a formula.

    An entry that is nothing but a formula is short for this.
    """

    per: str | None = parameter(
        kinds.LevelName(),
        "The level that has a value. By default it is that of what the formula uses, such as the cell.",
        default=None,
    )
    value: ew.Formula = parameter(kinds.Expression(per="per", vectors=True), "The formula.")
    unit: str = parameter(kinds.Text(), "The variable's unit.", default="1")
    description: str | None = parameter(kinds.Text(), "What the variable means.", default=None)

    example = with_founders(setup=["crowding: {use: definition, value: count() / 4.5, unit: 1/ha}"])

    def declare(self, model: ew.Declaration) -> None:
        value = self.value
        variable = ew.Variable(
            model.name,
            self.description or value.text,
            per=value.per,
            dtype=value.dtype,
            unit=self.unit,
            labels=value.labels,
            axes=value.axes,
            refers_to=value.refers_to if value.dtype is int else None,
        )
        model.derive(variable, value, using=[])

    @ew.law(given={"value": "id / count() + step"})
    def equals_the_formula(self, before: ew.Context, after: ew.Context) -> Any:
        """At all times it has the formula's value."""
        rows = after.all(self.value.per)
        return rows[after.name], ew.exactly(rows[self.value])


@ew.component
class Variable(ew.Process[_FirstValues]):
    """A stored variable, named after the entry, keeps its value until another entry changes it.

    Where a number does not apply, write `nan`, as in `0 if sex == female else nan`. `defined(...)` tests for it.

    A variable of the type `group` holds the number of an individual's group, or `none`, and a newborn joins its
    mother's. A group's own variables, with that name as their `per`, all start at one value.
    """

    per: str = parameter(
        kinds.LevelName(),
        "The level that has a value: each individual, each place or the replicate.",
        default="individual",
    )
    type: str = parameter(
        kinds.Choice("number", "integer", "flag", "group"),
        "The kind of value that the variable holds, unless it has labels.",
        default="number",
    )
    dimensions: int | None = parameter(
        kinds.Number(minimum=2, maximum=3, whole=True),
        "The number of coordinates, if the variable holds a vector such as a heading.",
        default=None,
    )
    labels: tuple[str, ...] | None = parameter(
        kinds.ListOf(kinds.Text()),
        "The categories that the variable can take, such as the stages of a life cycle.",
        default=None,
    )
    like: str | None = parameter(
        kinds.VariableName(),
        "Another variable, whose labels and unit this one takes, or what it refers to.",
        default=None,
    )
    refers_to: str | None = parameter(
        kinds.Name(),
        "A level or a population, such as cell or individual, if the variable is to name one of those, as a home does.",
        default=None,
    )
    initial: bool = parameter(
        kinds.Deferred(), "The variable's first value. An individual's is worked out when the individual is added."
    )
    at_birth: bool | None = parameter(
        kinds.Deferred(),
        "A newborn's first value, if that differs from `initial`. It may use the parents' values, as in mother.size.",
        default=None,
    )
    inherited: bool = parameter(
        kinds.Flag(),
        "Whether a newborn starts with its mother's value. `at_birth` can then use that, and change it.",
        default=False,
    )
    unit: str | None = parameter(kinds.Text(), "The variable's unit.", default=None)
    description: str = parameter(kinds.Text(), "What the variable means.", default="")

    acts_on = None
    example = with_founders(setup=['boldness: {use: variable, initial: "random_normal(0, 1)"}'])

    def declare(self, model: ew.Declaration) -> _FirstValues:
        if self.per != ew.INDIVIDUAL and (self.inherited or self.at_birth):
            raise model.refuse("'inherited' and 'at_birth' are for variables of individuals")
        is_group = is_of_groups(model, self.per)
        if not (is_group or model.is_fixed(self.per) or self.per == ew.INDIVIDUAL):
            raise model.refuse(f"a {self.per} exists only while it is occupied, so it cannot have a first value", "per")
        variable = self._variable(model)
        if variable.refers_to:
            variable = model.create(variable)  # That gives it the labels of what it refers to.
        initial = model.formula_for(variable, "initial")
        if model.name in initial.sources:
            raise model.refuse("a variable's first value cannot rest on the variable itself", "initial")
        if is_group and (initial.constant is None or (variable.refers_to and initial.constant != ew.NONE)):
            raise model.refuse(
                f"every {self.per} starts with the same value, which is none if it names something; to give each its "
                "own, use 'set' in form_groups, or `assign`",
                "initial",
            )
        if not variable.refers_to:
            model.create(attrs.evolve(variable, initial=initial.constant) if is_group else variable)
        at_birth = model.formula_for(variable, "at_birth") if self.at_birth else None if variable.inherited else initial
        if self.at_birth and at_birth and not variable.inherited and _names_own(at_birth, model.name):
            raise model.refuse(
                f"a newborn has no {model.name} yet; for a parent's, write mother.{model.name}", "at_birth"
            )
        if at_birth and self.per == ew.INDIVIDUAL:
            model.offer(ValueAtBirth(at_birth))
        return initial, at_birth

    def _variable(self, model: ew.Declaration) -> ew.Variable:
        like = model.read(self.like) if self.like else ew.Variable("")
        labels, refers_to = self.labels or like.labels, self.refers_to or like.refers_to
        if labels and self.type != "number":
            raise model.refuse("a variable with labels takes no 'type'", "type")
        if refers_to and (self.labels or self.type not in ("number", "integer")):
            raise model.refuse("a variable that refers to something takes no 'labels' or 'type'")
        if self.dimensions and (labels or refers_to or self.type != "number" or is_of_groups(model, self.per)):
            raise model.refuse("a vector holds plain numbers, for individuals, places or the replicate", "dimensions")
        if self.type == "group" and self.per != ew.INDIVIDUAL:
            raise model.refuse("only individuals form groups", "type")
        return ew.Variable(
            model.name,
            self.description,
            per=self.per,
            dtype={"number": float, "flag": bool}.get(self.type, int),
            unit=self.unit or like.unit,
            labels=labels,
            axes=(ew.COORDINATES[self.dimensions],) if self.dimensions else (),
            inherited=self.inherited or self.type == "group",
            revised=bool(self.at_birth),
            refers_to=model.name if self.type == "group" else refers_to,
        )

    def setup(self, now: ew.Context[_FirstValues]) -> None:
        if self.per != ew.INDIVIDUAL:
            rows = now.rows(self.per)
            rows[now.name] = rows[now.plan[0]]

    def initialise(self, now: ew.Context[_FirstValues]) -> None:
        if self.per == ew.INDIVIDUAL and (first := now.plan[1] if now.spawned else now.plan[0]):
            new = now.individuals
            new[now.name] = new[first]

    @ew.law(example=_KEPT)
    def keeps_its_first_value(self, before: ew.Context, after: ew.Context) -> Any:
        """Until it is changed it is `initial`; for one born here, `at_birth` or its mother's value if so specified."""
        rows = after.all(self.per)
        expected = rows[after.plan[0]]
        if after.variable(after.name).inherited or self.at_birth:
            mother = rows.find(rows["mother"])
            at_birth = rows[after.plan[1]] if self.at_birth else rows[after.name][mother]
            expected = np.where(mother == ew.NONE, expected, at_birth)
        return rows[after.name], ew.exactly(expected)


def _names_own(formula: ew.Formula, name: str) -> bool:
    """Whether a formula reads a variable other than through a relative, even in an aggregate."""
    is_written = re.search(rf"(?<![\w.]){name}\b(?!\()", formula.text)
    return name in formula.names or bool(is_written and name in formula.sources)


class _Assigning(NamedTuple):
    level: str
    references: dict[str, ew.Formula]
    """For each key such as `target.mass`, what names the row that is set."""


@ew.component
class Assign(ew.Process[_Assigning]):
    """Variables are set to the values of formulas, which are all worked out before any variable is set.

    With `where`, this can be a change of stage. The variables must all be of one level.

    A key such as `target.mass` sets a variable of the individual, place or group that `target` names, if it names any.
    Its formula is still the setter's own. The run stops if two would set the same value at once, unless to a constant;
    a block with `in_turn` lets them do so one after another.
    """

    set: dict[str, ew.Formula] = parameter(kinds.Assignments(follows=True), "The variables and their new values.")
    probability: ew.Formula | None = parameter(
        kinds.Probability(per=None), "The chance that an individual or a place gets the new values.", default=None
    )
    emit: str | None = parameter(
        kinds.Name(),
        "The name of an event that each individual has once it is changed, and that observers can count.",
        default=None,
    )

    example = """
        setup:
          founders: {use: founders, count: 40, age: 0}
          stage: {use: variable, labels: [juvenile, adult], initial: juvenile}
        processes:
          maturing: {use: assign, set: {stage: adult}, probability: 0.4 per year, emit: maturation}
    """

    @property
    def affects_others(self) -> bool:  # type: ignore[override]
        return any("." in name for name in self.set)

    def declare(self, model: ew.Declaration) -> _Assigning:
        links = {key: key.partition(".")[0] for key in self.set if "." in key}
        variables = [model.change(name) for name in self.set if name not in links]
        levels = {variable.per for variable in variables} or {self.set[key].per for key in links}
        if len(levels) != 1 or not all(model.contains(self.set[key].per, min(levels)) for key in links):
            raise model.refuse("give one or more variables, all of the same level", "set")
        model.acts_on = level = levels.pop()
        references = {key: model.convert(link, kinds.Expression(per=level)) for key, link in links.items()}
        for key, reference in references.items():
            if model.referred(reference)[0].read(key.partition(".")[2]).shared:
                raise model.refuse(f"all replicates share '{key}', so only maps, parameters and time can set it", "set")
        for variable in variables:
            if variable.structural:
                refusal = f"'{variable.name}' is kept by other components, and cannot be set here"
                raise model.refuse(f"{refusal}. {model.instead_of(variable)}", "set")
            formulas = (self.set[variable.name], self.probability, model.where)
            if variable.shared and (self.probability or not all(map(model.is_shared, filter(None, formulas)))):
                raise model.refuse(
                    f"all replicates share '{variable.name}', so only maps, parameters and time can set it"
                )
        if self.probability and not model.contains(self.probability.per, level):
            raise model.refuse(f"this needs one value for each {level}", "probability")
        if self.emit and level != ew.INDIVIDUAL:
            raise model.refuse("only individuals have events", "emit")
        if self.emit:
            model.emits(self.emit)
        return _Assigning(level, references)

    @ew.compilable
    def step(self, now: ew.Context[_Assigning]) -> None:
        rows = now.rows(now.plan.level)
        if not rows:
            return
        if self.probability:
            rows = rows.where(rows.random.bernoulli(rows[self.probability]))
        for setting, name, values in self._of_others(now, rows) if now.plan.references else self._own(rows):
            setting[name] = values
        if self.emit:
            rows.emit(self.emit)

    def _own(self, rows: ew.Rows) -> list[tuple[ew.Rows, str, ew.Array]]:
        return [(rows, name, rows[formula]) for name, formula in self.set.items() if "." not in name]

    def _of_others(self, now: ew.Context[_Assigning], rows: ew.Rows) -> list[tuple[ew.Rows, str, ew.Array]]:
        """With the rows' own, and checked for values that would be set twice."""
        settings = self._own(rows)
        taken = {(None, name): rows.index for _, name, _ in settings}
        for key, reference in now.plan.references.items():
            (position, others), name, formula = now.follow(rows, reference), key.partition(".")[2], self.set[key]
            settings.append((others, name, rows.take(position)[formula]))
            whose: Any = (
                None
                if now.has(name) and reference.refers_to in (others.level, now.entry.population)
                else reference.refers_to
            )
            earlier = taken.get((whose, name), position[:0])
            taken[whose, name] = index = np.concatenate([earlier, others.index])
            if formula.known is None or len(earlier):
                others.require(
                    np.bincount(index)[others.index] == 1, f"'{key}' would be set twice at once; use in_turn"
                )
        return settings

    @ew.law(example=_ASSIGNED)
    def sets_all_or_none(self, before: ew.Context, after: ew.Context) -> Any:
        """With the chance `probability`, a row gets all the values that the formulas had before; otherwise none."""
        rows = before.rows(before.variable(next(iter(self.set))).per)
        later = after.all(rows.level).take(rows.index)
        old, new = (np.stack([state[name] for name in self.set], axis=1) for state in (rows, later))
        wanted = np.stack([rows[formula] for formula in self.set.values()], axis=1)
        changed, chance = (new != old).any(axis=1), rows[self.probability] if self.probability else 1
        yield changed, ew.stats.bernoulli(chance * (wanted != old).any(axis=1))
        yield new[changed], ew.exactly(wanted[changed])

    @ew.invariant
    def sets_constants(self, before: ew.Context, after: ew.Context) -> Any:
        """Without a probability, every selected row ends up with the constant that it was to be given."""
        if self.probability or (before.where and before.where.random):
            return True
        rows = before.rows(before.plan.level)
        constants = {name: rows[each] for name, each in self.set.items() if each.known is not None and "." not in name}
        later = after.all(before.plan.level)
        return all(np.array_equal(later[name][rows.index], value, equal_nan=True) for name, value in constants.items())
