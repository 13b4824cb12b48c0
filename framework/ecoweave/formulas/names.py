"""What a name in a formula stands for, if it is no parameter."""

import ast

from ecoweave.errors import suggest
from ecoweave.formulas import functions, terms, tree
from ecoweave.formulas.scope import CLOCK_NAMES, CONSTANTS, Needs, Scope
from ecoweave.formulas.terms import FormulaError
from ecoweave.state.catalogue import STEP, Catalogue
from ecoweave.state.clock import Clock
from ecoweave.state.variables import ID, INDIVIDUAL, NONE, Variable, dimensions_of


def named(name: str, scope: Scope, needs: Needs, labelled: Variable | None = None) -> tree.Term:
    """A constant, a reading of the clock, or a variable of the entry's population or of the places."""
    if name in CONSTANTS:
        return terms.constant(CONSTANTS[name])
    if name in ("true", "false"):
        return terms.constant(name == "true", "condition")
    catalogue = scope.catalogue
    if catalogue:
        if name in CLOCK_NAMES:
            return _clock_reading(name, catalogue.clock, needs)
        if name in catalogue.variables:
            needs.names[name] = None
            return read(catalogue.use(name))
        if name in catalogue.tables:
            return catalogue.tables[name]  # type: ignore[no-any-return]
        if name == "elapsed" and scope.entry and not labelled:
            needs.sources.add(STEP)
            return tree.Elapsed(scope.entry)
        if name == "population" and catalogue.population:
            return label(catalogue.population, Variable(name, labels=catalogue.population_names))
    if labelled:
        raise FormulaError(f"{labelled.name} has no label '{name}'.{suggest(name, labelled.labels)}")
    if catalogue and (hint := owners_hint(name, catalogue)):
        raise FormulaError(hint, name)
    if name == "none":
        raise FormulaError("'none' is for a variable that has labels, or that names an individual, a place or a group")
    if name in ("distance", "offset") and catalogue:
        raise FormulaError(f"'{name}' is known only in `choose`, and in an aggregate that has within=RADIUS", name)
    if name in functions.NAMES:
        raise FormulaError(f"'{name}' is a function; write {name}(...)", name)
    known = [*scope.parameters, *((*catalogue.variables, *catalogue.tables, *CLOCK_NAMES) if catalogue else ())]
    raise FormulaError(f"no parameter or variable '{name}'.{suggest(name, known)}", name)


def owners_hint(name: str, catalogue: Catalogue) -> str:
    """For a name that an entry's own population lacks: how to reach it in another. Empty if none has it."""
    if name in catalogue.populations:
        return f"'{name}' is a population; write count(over={name}), or mean(VARIABLE, over={name})"
    for population, other in catalogue.populations.items():
        if variable := other.variables.get(name):
            way = f"{population}.{name}" if other.is_fixed(variable.per) else f"mean({name}, over={population})"
            return f"'{name}' belongs to the population {population}: give this entry 'for: {population}', or use {way}"
    return ""


def of_population(population: str, name: str, scope: Scope, needs: Needs) -> tree.Term:
    """`hare.young`: a population's variable of the replicate or of places that all populations have."""
    catalogue = scope.model
    other = catalogue.for_population(population)
    if (variable := other.variables.get(name)) is None:
        raise FormulaError(
            f"{population} has no variable '{name}'.{suggest(name, other.variables)}", f"{population}.{name}"
        )
    if other is catalogue or catalogue.is_in_common(name):
        return named(name, scope, needs)
    if not (other.is_fixed(variable.per) and is_common_level(variable.per, catalogue)):
        raise FormulaError(
            f"'{name}' has a value for each {variable.per} of {population}; "
            f"summarise it, as in mean({name}, over={population})"
        )
    needs.levels.add(variable.per)
    needs.sources |= other.qualified(other.sources([name], variable.per))
    return tree.ReadAcross(population, name, variable.per, type=_type_of(variable), variable=variable)


def holds_ids(variable: Variable) -> bool:
    """Whether a variable can name another individual, as `mother` does: a whole number that may be -1 for nobody."""
    is_plain = variable.dtype is int and not (
        variable.labels or variable.links_to or variable.refers_to or variable.axes
    )
    return is_plain and variable.per == INDIVIDUAL and variable.bounds[0] < 0 and variable != ID


def read(variable: Variable) -> tree.Read:
    return tree.Read(variable.name, type=_type_of(variable), variable=variable, refers_to=variable.refers_to)


def is_common_level(level: str, catalogue: Catalogue) -> bool:
    return level in (catalogue.common or catalogue).level_names


def _type_of(variable: Variable) -> tree.Type:
    if variable.axes or variable.labels:
        return tree.VECTORS.get(dimensions_of(variable), "array") if variable.axes else "label"
    return "condition" if variable.dtype is bool else "number"


def _clock_reading(name: str, clock: Clock, needs: Needs) -> tree.Term:
    if name == "last_step":
        return terms.constant(clock.steps)
    if name != "step" and not clock.has_calendar:
        raise FormulaError(f"'{name}' needs a calendar, but this model's step is one {clock.step_name}")
    if name == "steps_per_year":
        return terms.constant(clock.steps_per_year)
    needs.sources.add(STEP)
    return tree.ClockReading(name, clock)


def as_label(syntax: ast.expr, variable: Variable) -> tree.Term | None:
    """A label of this variable, written as a word, in quotes, or as the number that it is named by."""
    if isinstance(syntax, ast.Name) and syntax.id in (*variable.labels, "none"):
        return label(syntax.id, variable)
    return label(str(syntax.value), variable) if isinstance(syntax, ast.Constant) else None


def label(text: str, variable: Variable) -> tree.Term:
    if text not in (*variable.labels, "none"):
        raise FormulaError(f"{variable.name} has no label '{text}'.{suggest(text, variable.labels)}")
    return terms.constant(variable.labels.index(text) if text in variable.labels else NONE, "label", variable)
