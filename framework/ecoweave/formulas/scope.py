"""The names that a formula can use, what is expected of it, and what it turns out to need."""

from collections.abc import Mapping
from typing import Literal

import attrs
import numpy as np

from ecoweave.errors import Problem
from ecoweave.formulas.terms import FormulaError
from ecoweave.inputs.nodes import Node
from ecoweave.state.catalogue import Catalogue, Unplaced
from ecoweave.state.variables import Variable

CONSTANTS = {"pi": np.pi, "inf": np.inf, "nan": np.nan}
CLOCK_NAMES = ("step", "year", "month", "day", "step_of_year", "steps_per_year", "last_step")
RESERVED = (*CONSTANTS, *CLOCK_NAMES, "true", "false", "none", "replicate", "individual", "scenario")
"""What no spec may name anything. This can never grow, or it would take a name from an old spec."""
YIELDING = ("elapsed", "population", "my", "distance", "offset")
"""Built-in names that give way to a parameter or a variable of the same name. New ones go here."""


Timing = Literal["lasting", "happening", "rate"]
"""How a value for a period converts: as the chance of lasting through it, of happening in it, or in proportion."""


@attrs.frozen
class Expected:
    """What a value is expected to be. This reaches into the branches of `if`, and into lists and parameters."""

    labelled: Variable | None = None
    """A variable whose label it is."""
    timing: Timing | None = None
    """If it may be given for a period."""
    period: float | None = None
    """The steps in that period, once it has been given."""
    by: str | None = None
    """A variable that a list is indexed by where one value is wanted."""
    may_be_none: bool = False
    """Whether it may be `none`, though it has no labels."""


@attrs.frozen(eq=False, repr=False)
class SweptNumber:
    """Stands in a spec for a number that differs between scenarios that are checked and run together."""

    path: str
    values: tuple[float, ...]

    def __repr__(self) -> str:
        return repr(self.values[0])


@attrs.define
class Scope:
    """The names that formulas can use."""

    parameters: Mapping[str, Node]
    catalogue: Catalogue | None = None
    used: set[str] = attrs.Factory(set)
    """The parameters that anything has referred to so far."""
    warnings: list[Problem] = attrs.Factory(list)
    entry: str = ""
    """The path of the entry that the formulas stand in."""
    coverage: dict[tuple[str, str], str] = attrs.Factory(dict)
    """For each aggregate with no `per` in a parameter of the spec, the level that it covered when first used."""
    limit: int = 0
    """The most individuals that a population may have."""
    is_in_block: bool = False

    @property
    def model(self) -> Catalogue:
        """The catalogue, for a formula that needs one."""
        if self.catalogue is None:
            raise FormulaError("only numbers and parameters can be used here")
        return self.catalogue


@attrs.define
class Needs:
    """What a formula names, in the branches that a constant condition drops too."""

    names: dict[str, None] = attrs.Factory(dict)
    """Variables, in order, outside of aggregates."""
    levels: set[str] = attrs.Factory(set)
    """The levels that its aggregates, and other populations' variables, have one value for."""
    sources: set[str] = attrs.Factory(set)
    """What it rests on, beside those names."""
    random: bool = False
    compounded: bool = False
    """Whether it holds a probability for a period other than one step."""
    rates: set[float] = attrs.Factory(set)
    """The constant rates for a period that it holds, as written."""
    mentions: list[str] = attrs.Factory(list)
    """Like `names`, but with every mention, so that those of a part can be told."""
    unplaced: list[Unplaced] = attrs.Factory(list)
    """Its aggregates that cover the replicate for want of a `per`, with those of the definitions that it names."""

    def are_met(self, catalogue: Catalogue, level: str) -> bool:
        """Whether it has one value for each row of a level."""
        readable = all(catalogue.readable(name, level) for name in self.names)
        return readable and all(catalogue.contains(per, level) for per in self.levels)

    def require(self, catalogue: Catalogue, level: str) -> None:
        for name in self.names:
            if not catalogue.readable(name, level):
                per = catalogue.variables[name].per
                over = "" if per == "individual" else f", over={per}"
                raise FormulaError(
                    f"this needs one value for each {level}, but '{name}' has one for each {per}; "
                    f"summarise it, as in mean({name}{over})"
                )
        if not self.are_met(catalogue, level):
            raise FormulaError(f"this needs one value for each {level}, not for each {', '.join(sorted(self.levels))}")

    def all_sources(self, catalogue: Catalogue, level: str) -> frozenset[str]:
        """The stored variables that the value rests on when it is evaluated at this level."""
        memberships = [catalogue.membership_sources(level, per) for per in self.levels]
        return catalogue.sources(self.names, level).union(self.sources, *memberships)
