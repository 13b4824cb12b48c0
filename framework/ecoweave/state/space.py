"""What a kind of space supplies, so that all that has to do with distance can be written once."""

import math

import numpy as np

from ecoweave.errors import RunError
from ecoweave.state.rows import Rows
from ecoweave.state.variables import Array

Points = tuple[Array, ...]
"""The x and the y of some rows, and their z or any further coordinates that a space's `distances` needs."""


class Space:
    """A space says how far apart things are, and how an individual is put at a point.

    A component that makes one hands it to `model.share`, and says with `model.locate` where individuals and places
    are. `within`, `distance`, `choose`, `move_to` and `dispersal_kernel` then work in it.

    Example:
        ```python
        class Shore(ew.Space):
            position = ("along",)

            def values_at(self, rows, x, y):
                return {"along": x}, (x >= 0) & (x <= 100)
        ```
    """

    __slots__ = ()

    @property
    def position(self) -> tuple[str, ...]:
        """The names of the stored variables that hold an individual's position."""
        return ()

    @property
    def periods(self) -> tuple[float, ...]:
        """The lengths after which x, y and any z come round again. They are infinite along an axis that does not wrap.

        A space that gives three has three dimensions. Rows that are located by x and y alone then reach all along z.
        """
        return (math.inf, math.inf)

    def distances(self, one: Points, other: Points) -> Array:
        """Give the distance from each of some points to the matching one of others, by default in a straight line.

        A space's own distances may be longer than that line, as along a river, but never shorter.
        """
        gaps = ((np.abs(a - b), period) for a, b, period in zip(one, other, self.periods, strict=False))
        return np.asarray(np.sqrt(sum(np.square(np.minimum(gap, period - gap)) for gap, period in gaps)))

    def values_at(self, rows: Rows, x: Array, y: Array) -> tuple[dict[str, Array], Array]:
        """Give the values of `position` that put each of these individuals at a point, and whether it can be there.

        The space's edges act here. Those that cannot be at their point are not moved.
        """
        raise RunError(f"{rows._access.name}: this space has no positions between its places; move to a place")


def is_straight(space: Space) -> bool:
    return type(space).distances is Space.distances


def offsets(space: Space, one: Points, other: Points) -> Array:
    """The shortest vector from each of some points to the matching one of others."""
    vectors = np.zeros((len(one[0]), len(space.periods)))
    for axis, (start, end, period) in enumerate(zip(one, other, space.periods, strict=False)):
        gap = end - start
        vectors[:, axis] = gap if period == math.inf else gap - period * np.rint(gap / period)
    return vectors
