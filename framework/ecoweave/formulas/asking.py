"""What an aggregate or a choice needs of the row that asks: its values, and where it is."""

import attrs

from ecoweave.formulas import names, pairing, references, tree
from ecoweave.formulas.pairs import MOST_PAIRS
from ecoweave.formulas.scope import Needs, Scope
from ecoweave.formulas.terms import FormulaError
from ecoweave.state.catalogue import Catalogue
from ecoweave.state.space import Space, is_straight
from ecoweave.state.variables import INDIVIDUAL, REPLICATE

BETWEEN = ("distance", "offset")
"""The names for where the other is, as seen from the asker."""
SMALL_POPULATION = 10_000
"""Up to this limit on individuals, a cost that grows as their square is not warned of."""


@attrs.define
class Asked:
    """What the arguments of one aggregate have named of the asker."""

    has_distance: bool = False
    is_a_choice: bool = False
    mine: list[tree.Mine] = attrs.Factory(list)
    uses_distance: bool = False

    def note(self, term: tree.Term, catalogue: Catalogue) -> tree.Mine:
        # The others may be of another population, so an id must say whose it is.
        variable = references.variable_in(term)
        is_id = variable and variable.structural and names.holds_ids(variable) and isinstance(term, tree.Read)
        whom = term.refers_to or (catalogue.own_individuals if is_id else None)
        self.mine.append(tree.Mine(term, type=term.type, variable=term.variable, refers_to=whom))
        return self.mine[-1]

    def between(self, name: str, scope: Scope) -> tree.Term:
        """One of `BETWEEN`."""
        if name in scope.parameters or name in scope.model.variables:
            raise FormulaError(f"here '{name}' is that to the other one, but the spec has its own too; rename that")
        self.uses_distance, space = True, scope.model.fact(Space)
        if name == "distance":
            return tree.Distance()
        if space and not is_straight(space):
            raise FormulaError("'offset' needs a space of straight lines, such as a plane or a grid")
        return tree.Offset(type=tree.VECTORS[len(space.periods) if space else 2])

    def paired(
        self,
        base: tree.Pairing,
        within: tree.Term | None,
        level: str | None,
        scope: Scope,
        needs: Needs,
        sources: set[str],
    ) -> tree.Pairing:
        """The pairing with its askers, which are of this level if that is known. `sources` gains the others'."""
        catalogue = scope.model
        owner = catalogue.for_population(base.population) if base.population else catalogue
        if within or self.uses_distance:
            level = level or self._level(base.over, catalogue)
            if owner.fact(Space) is not catalogue.fact(Space):
                raise FormulaError(f"distances to {base.population} need a space that the two populations share")
            needs.names |= dict.fromkeys(_locating(catalogue, level))
            needs.levels.add(level)
            sources |= owner.sources(_locating(owner, base.over), base.over)
        is_looked_up = owner.is_fixed(base.over) and bool(within or (base.is_linked and base.over == base.per))
        return attrs.evolve(base, asker=level, within=within, mine=tuple(self.mine), has_fixed_others=is_looked_up)

    def _level(self, over: str, catalogue: Catalogue) -> str:
        """Nothing says who asks. That matters: a place never sees itself, but an individual sees its own."""
        read = (references.variable_in(each) for each in self.mine)
        if over != INDIVIDUAL and not any(each and each.per == INDIVIDUAL for each in read):
            raise FormulaError(
                f"say who looks around: write this entry as {{use: definition, per: {over}, value: ...}}, or with "
                "per: individual"
            )
        if catalogue.is_common:
            raise FormulaError(f"say whose individuals look around, as with 'for: {catalogue.population_names[0]}'")
        return INDIVIDUAL


def _locating(catalogue: Catalogue, level: str) -> list[str]:
    """The variables that the positions of a level's rows rest on."""
    if level not in catalogue.locators or not catalogue.fact(Space):
        row = "an individual" if level == INDIVIDUAL else f"a {level}"
        how = "; put a plane, a lattice, a map or sites with coordinates before this" if level == INDIVIDUAL else ""
        raise FormulaError(f"distances need positions, and {row} has none{how}")
    return [catalogue.use(name).name for name in sorted(catalogue.locators[level].access.reads)]


def radius(root: tree.Root | None) -> tree.Term | None:
    if root is None:
        return None
    if root.names:
        raise FormulaError(f"the radius is that of the one who asks, so write within=my.{root.names[0]}")
    if not pairing.is_mine(root.term):
        raise FormulaError("the radius can use only numbers, parameters and 'my.'; store anything else in a variable")
    if min(root.term.outcomes or [0]) < 0:
        raise FormulaError("a radius must not be negative")
    return root.term


def doubt_about_cost(plan: tree.Pairing, scope: Scope) -> str | None:
    catalogue = scope.model
    is_few_places = plan.per == REPLICATE or (
        plan.per in catalogue.variables
        and catalogue.variables[plan.per].per == INDIVIDUAL
        and catalogue.is_fixed(plan.per)
    )
    most = catalogue.levels[plan.over].size if catalogue.is_fixed(plan.over) else scope.limit
    if most <= SMALL_POPULATION or not is_few_places or not pairing.is_square(plan):
        return None
    smaller = (
        "" if catalogue.is_fixed(plan.over) else f"; or promise few, with limits: {{individuals: {SMALL_POPULATION}}}"
    )
    return (
        f"this is worked out for every pair in the {plan.per}, so its time grows as the square of their number, and "
        f"the run stops at {MOST_PAIRS:,} pairs. Narrow it with a radius, `per` or an equality{smaller}"
    )
