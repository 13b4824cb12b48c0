"""Values that name an individual, a place or a group, and following them, as in `mother.age` or `target.height`."""

from collections.abc import Sequence

from ecoweave.errors import suggest
from ecoweave.formulas import names, terms, tree
from ecoweave.formulas.scope import Needs, Scope
from ecoweave.formulas.terms import FormulaError
from ecoweave.state.catalogue import Catalogue
from ecoweave.state.variables import ID, INDIVIDUAL, NONE, REPLICATE, Variable, dimensions_of

NOBODY = tree.Constant(terms.constant(NONE).value, outcomes=frozenset([float(NONE)]), refers_to=terms.ANYTHING)
"""What `none` is for a value that has no labels."""


def variable_in(term: tree.Term) -> Variable | None:
    """The variable whose values a term gives, even if as floats."""
    while not term.variable and isinstance(term, tree.Follow | tree.Mine | tree.Once):
        term = term.term
    return term.variable


def referent(term: tree.Term, catalogue: Catalogue) -> str | None:
    """The level or the population whose rows a term names, if it is known to name any."""
    if term.refers_to or not (variable := variable_in(term)):
        return None if term.refers_to == terms.ANYTHING else term.refers_to
    return variable.links_to or (
        catalogue.own_individuals if variable.structural and names.holds_ids(variable) else None
    )


def may_be_none(term: tree.Term) -> bool:
    variable = variable_in(term)
    return bool(term.refers_to or (variable and variable.may_be_none))


def relative(name: str, catalogue: Catalogue) -> Variable:
    """The variable, such as `mother`, that a formula finds another individual by."""
    if name not in catalogue.variables:
        known = [each.name for each in catalogue.variables.values() if names.holds_ids(each) or each.refers_to]
        message = f"no population or relative '{name}'.{suggest(name, [*catalogue.population_names, *known])}"
        raise FormulaError(names.owners_hint(name, catalogue) or message, name)
    variable = catalogue.variables[name]
    if not (names.holds_ids(variable) or (variable.refers_to, variable.per) == (catalogue.own_individuals, INDIVIDUAL)):
        raise FormulaError(f"'{name}' does not hold the id of an individual, as mother, father and mate do")
    return catalogue.use(name)


def of_path(path: Sequence[str], scope: Scope, needs: Needs) -> tree.Term:
    """`mother.rank`, or `mother.home.area`: a variable of the row that a chain of references leads to."""
    variable = scope.model.variables.get(path[0])
    if variable and dimensions_of(variable):
        raise FormulaError(f"'{path[0]}' is a vector; for a coordinate, write {path[0]}[x]")
    if not (variable and (variable.refers_to or variable.links_to)):
        relative(path[0], scope.model)
    return followed(names.named(path[0], scope, needs), path[1:], scope.model, needs)


def followed(term: tree.Term, path: Sequence[str], catalogue: Catalogue, needs: Needs) -> tree.Term:
    owner = catalogue
    for name in path:
        variable = variable_in(term)
        whom = referent(term, owner) or (owner.own_individuals if variable and names.holds_ids(variable) else None)
        if whom is None:
            what = f"'{variable.name}'" if variable else "this"
            raise FormulaError(f"{what} does not hold the id of an individual, as mother, father and mate do")
        owner, level = owner.rows_named(whom)
        if name not in owner.variables or not owner.readable(name, level):
            row = "an individual" if level == INDIVIDUAL else f"a {level}"
            known = [each for each in owner.variables if owner.readable(each, level)]
            unknown = None if name in owner.variables else name
            raise FormulaError(f"{row} has no variable '{name}'.{suggest(name, known)}", unknown)
        read = names.read(owner.use(name))
        _note(needs, catalogue, owner, owner.sources([name], level) | owner.membership_sources(level, REPLICATE))
        # A whole number is read as a float, so that it can be undefined where the row is gone.
        kept = read.variable if read.type in ("label", "array") else None
        term = tree.Follow(term, owner.population, level, read, type=read.type, variable=kept, refers_to=read.refers_to)
    return term


def is_among(one: tree.Term, several: tree.Term, catalogue: Catalogue, needs: Needs) -> tree.Term:
    """`id in my.contacts`: whether a variable that lists rows has the one that a term names."""
    listing, variable = several.variable, variable_in(one)
    assert listing
    if (referent(one, catalogue) or (variable == ID and catalogue.own_individuals)) != listing.lists:
        own = "id" if catalogue.rows_named(str(listing.lists))[1] == INDIVIDUAL else listing.lists
        raise FormulaError(
            f"{listing.name} lists each {listing.lists}, so what stands before 'in' must name one, as in "
            f"count({own} in my.{listing.name}, over={listing.lists})"
        )
    if variable == ID or catalogue.rows_named(str(listing.lists))[1] != INDIVIDUAL:
        return terms.apply("among", [one, several], "condition")
    one = tree.Once(one, type=one.type, variable=one.variable, refers_to=listing.lists)  # The dead may still be listed.
    return terms.join("and", [terms.apply("among", [one, several], "condition"), is_there(one, catalogue, needs)])


def is_there(term: tree.Term, catalogue: Catalogue, needs: Needs) -> tree.Term:
    """Whether the individual or the group that a term names is still there."""
    assert term.refers_to
    owner, level = catalogue.rows_named(term.refers_to)
    _note(needs, catalogue, owner, owner.membership_sources(level, REPLICATE))
    return tree.Follow(term, owner.population, level, terms.constant(True, "condition"), type="condition")


def _note(needs: Needs, catalogue: Catalogue, owner: Catalogue, sources: frozenset[str]) -> None:
    needs.sources |= sources if owner is catalogue else owner.qualified(sources)
