"""What a model's state is made of: variables, the levels they live at, and their axes."""

import functools
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""The type of a numpy array of any kind, for annotations."""

REPLICATE = "replicate"
"""The name of the level that has one row for each replicate, which is one independent run of the model."""
INDIVIDUAL = "individual"
"""The name of the level that has one row for each living individual."""
NONE = -1
"""The code of a labelled variable or a link that has no value."""


def _as_tuple(values: Any) -> tuple[Any, ...]:
    return tuple(values.tolist() if isinstance(values, np.ndarray) else values)


@attrs.frozen
class Axis:
    """An axis is a named dimension of an array, as in `ew.Axis("stage", ["young", "adult"])`."""

    name: str
    """The name of the dimension, which it also has in the result file."""
    values: tuple[Any, ...] = attrs.field(converter=_as_tuple)
    """The coordinates along the axis, which are all numbers or all text."""
    unit: str = ""
    """The unit of the coordinates, if they have one."""
    attributes: Mapping[str, str | float] = attrs.field(factory=dict, hash=False)
    """Further facts that are stored with the axis in the result file, such as a map's `crs`."""

    @property
    def labels(self) -> tuple[str, ...]:
        """The coordinates as text."""
        return tuple(map(str, self.values))


COORDINATES = {2: Axis("xy", ("x", "y")), 3: Axis("xyz", ("x", "y", "z"))}
"""By the number of dimensions, the axis that makes a variable of numbers a vector, which formulas can reckon with."""


@attrs.frozen
class Level:
    """A level is a kind of place or group that variables can have a value for, such as cells, sites or patches.

    A component makes one with `model.add_level`, giving it either `axes` or `keys`. The replicate and the individual
    are levels that every model has.
    """

    name: str
    """The name by which specs and a variable's `per` refer to the level."""
    help: str = ""
    """What one place or group of this level is, in a few words."""
    axes: tuple[Axis, ...] = ()
    """The axes of a fixed level, which has the same places in every replicate."""
    keys: tuple[str, ...] = ()
    """One or two whole-number variables of individuals. Those who share their values form a group, while any live."""

    @property
    def size(self) -> int:
        """The number of places that a fixed level has in each replicate."""
        return math.prod(len(axis.values) for axis in self.axes)


@attrs.frozen(kw_only=True)
class Variable:
    """A variable is a named value that each individual, place or replicate has. Components meet through variables.

    Example:
        ```python
        MASS = ew.Variable("mass", "Body mass", unit="g", minimum=0, initial=20)
        ```
    """

    name: str = attrs.field(kw_only=False)
    """The name by which formulas and components read the variable."""
    help: str = attrs.field(default="", kw_only=False)
    """What the variable means, in a few words for the reference and the result file."""
    per: str = INDIVIDUAL
    """The level that has one value in each row, such as "individual", "cell" or "replicate"."""
    dtype: type = float
    """The type of the values: `float`, `int`, `bool` or a small numpy type. `labels` and `links_to` make it `int`."""
    unit: str = "1"
    """The unit of the values. "1" is a pure number."""
    minimum: float | None = None
    """The least value that the variable may take, if there is one."""
    maximum: float | None = None
    """The greatest value that the variable may take, if there is one."""
    labels: tuple[str, ...] = ()
    """The names for the codes 0, 1, ... of a categorical variable. The code -1 is `none`."""
    axes: tuple[Axis, ...] = ()
    """The axes of each row's value, if that is an array."""
    initial: float | None = None
    """The value that a new row starts with. By default it is NaN, `none`, 0 or false, according to the type."""
    inherited: bool = False
    """Whether an individual made by `spawn` starts with the value of the one it came from."""
    revised: bool = False
    """Whether the `initialise` of its creator may still change an inherited value."""
    shared: bool = False
    """Whether all replicates share one value for each place, as with a map."""
    links_to: str | None = None
    """A level whose places this variable numbers. Rows can then read that level's variables as their own."""
    structural: bool = False
    """Whether the values only make sense with the rest of the state, so that the kit must not draw them."""
    refers_to: str | None = None
    """A level or a population whose rows the values name, with -1 for none. Formulas can follow it: `home.area`."""
    advice: str = attrs.field(default="", eq=False)
    """If a spec cannot set the variable, a sentence that tells it what to do instead."""
    lists: str | None = None
    """Like `refers_to`, for an array that names several rows, each once. Formulas can ask `id in my.contacts`."""

    def __attrs_post_init__(self) -> None:
        if self.labels or self.links_to or self.refers_to:
            object.__setattr__(self, "dtype", int)

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of each row's value, which is empty for a single number."""
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def missing(self) -> float:
        """What a row reads through a link that leads nowhere."""
        if self.labels or self.links_to or self.refers_to:
            return NONE
        return math.nan if np.dtype(self.dtype).kind == "f" else 0

    @property
    def may_be_none(self) -> bool:
        """Whether -1 stands for no value."""
        return self.missing == NONE or (self.dtype is int and self.initial == NONE)

    @property
    def bounds(self) -> tuple[float, float]:
        low = -math.inf if self.minimum is None else self.minimum
        high = math.inf if self.maximum is None else self.maximum
        return (max(low, NONE), min(high, len(self.labels) - 1)) if self.labels else (low, high)

    def filled(self, rows: int) -> Array:
        """A column of initial values."""
        return np.full((rows, *self.shape), self.missing if self.initial is None else self.initial, self.dtype)


def dimensions_of(variable: Variable) -> int:
    """The number of its coordinates if it is a vector, and otherwise 0."""
    is_a_vector = variable.dtype is float and len(variable.axes) == 1 and variable.axes[0] in COORDINATES.values()
    return variable.shape[0] if is_a_vector else 0


ID = Variable("id", "Numbers the individuals of a replicate in the order they came", dtype=int, structural=True)
