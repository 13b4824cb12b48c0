"""The names that a formula can use, and what its value is for."""

from collections.abc import Mapping

import attrs
import numpy as np

from ecoweave.spec.nodes import Node
from ecoweave.state.catalogue import Catalogue
from ecoweave.state.variables import Variable

CONSTANTS = {"pi": np.pi, "inf": np.inf, "nan": np.nan}
CLOCK_NAMES = ("step", "year", "month", "day", "step_of_year", "steps_per_year", "last_step")
RESERVED = (*CONSTANTS, *CLOCK_NAMES, "true", "false", "none", "replicate", "individual", "scenario")


@attrs.define
class Scope:
    """The names that formulas can use."""

    parameters: Mapping[str, Node]
    catalogue: Catalogue | None = None
    used: set[str] = attrs.Factory(set)
    """The parameters that anything has referred to so far."""


@attrs.frozen
class Aim:
    """What the value as a whole is for. It reaches into the branches of `if`, and into lists and parameters."""

    labelled: Variable | None = None
    lasting: bool | None = None
    """For a probability, how its period compounds."""
    period: float | None = None
    by: str | None = None
    """A variable that a list is indexed by where one value is wanted."""
