"""Statistics across replicates. Undefined values are left out, and counted."""

from collections.abc import Sequence

import attrs
import numpy as np

from ecoweave.results.contents import Dimension, StoredSeries, item_names
from ecoweave.state.variables import COORDINATES, NONE, Array

_HELD = 2**24
"""About how many values are in memory at once, where quantiles need all the replicates together."""


@attrs.frozen
class Spread:
    count: Array
    mean: Array
    standard_error: Array
    low: Array
    high: Array
    """`low` and `high` are the 2.5% and 97.5% quantiles of the replicates."""

    @classmethod
    def of(cls, values: Array) -> "Spread":
        """Along the first axis."""
        ordered = np.sort(values, axis=0)
        defined = ~np.isnan(ordered)
        count = defined.sum(axis=0)
        with np.errstate(all="ignore"):
            mean = ordered.sum(axis=0, where=defined) / count
            variance = np.square(ordered - mean).sum(axis=0, where=defined) / np.maximum(count - 1, 0)
            low, high = (_quantile(ordered, count, share) for share in (0.025, 0.975))
            # Equal values must not get an error from the rounding of their mean.
            constant = (ordered[0] == _quantile(ordered, count, 1)) & (count > 1)
            return cls(
                count, np.where(constant, low, mean), np.where(constant, 0, np.sqrt(variance / count)), low, high
            )

    @classmethod
    def joined(cls, parts: Sequence["Spread"]) -> "Spread":
        return cls(*map(np.concatenate, zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)))

    def confidence_interval(self) -> tuple[Array, Array]:
        """Of the mean, at 95%, by Student's t."""
        from scipy.special import stdtrit

        margin = stdtrit(np.maximum(self.count - 1, 1), 0.975) * self.standard_error
        return self.mean - margin, self.mean + margin


def _quantile(ordered: Array, count: Array, share: float) -> Array:
    """As numpy's default. Its own `nanquantile` loops in Python."""
    position = share * np.maximum(count - 1, 0)
    below, above = (np.take_along_axis(ordered, side(position).astype(int)[None], 0)[0] for side in (np.floor, np.ceil))
    return np.asarray(np.where(below == above, below, below + (above - below) * (position % 1)))


def wilson_interval(successes: Array | int, trials: int) -> tuple[Array, Array]:
    """The 95% confidence interval of a proportion."""
    z = 1.959963984540054
    centre = (successes + z**2 / 2) / (trials + z**2)
    margin = z * np.sqrt(successes * (trials - successes) / trials + z**2 / 4) / (trials + z**2)
    return np.where(successes == 0, 0, centre - margin), np.where(successes == trials, 1, centre + margin)


@attrs.frozen
class Quantities:
    """A series as a list of numbers at each time: one for each item, or one for them all if they are too many.

    A vector's coordinates are never made one. A labelled value becomes the share that has each label.
    """

    series: StoredSeries
    most: int

    @property
    def pooling(self) -> str | None:
        """How the items are made one, if they are."""
        pooled = self.series.axes[: len(self.series.axes) - len(self._coordinates)]
        if self.series.size <= self.most or not pooled:
            return None
        how = "total" if self._adds_up else "share" if self.series.labels else "mean"
        return f"{how} over {', '.join(axis.name for axis in pooled)}"

    @property
    def _coordinates(self) -> list[Dimension]:
        return [axis for axis in self.series.axes[-1:] if axis.name in (own.name for own in COORDINATES.values())]

    @property
    def _adds_up(self) -> bool:
        return self.series.unit == "individuals"

    @property
    def names(self) -> list[str]:
        axes = self._coordinates if self.pooling else list(self.series.axes)
        if labels := self.series.labels:
            axes.append(Dimension(self.series.name, np.array([*labels, "none"], object), np.arange(0), {}))
        return item_names(axes)

    def read(self, scenario: int, times: Array) -> Array:
        """As (replicate, time, quantity)."""
        return np.concatenate([self._numbers(block) for block in self.series.blocks(scenario, times)])

    def _numbers(self, block: Array) -> Array:
        values = block.reshape(*block.shape[:2], -1).astype(float, copy=False)
        if self.series.labels:
            codes = [*range(len(self.series.labels)), NONE]
            shares = [self._pooled(np.where(np.isnan(values), np.nan, values == code)) for code in codes]
            return np.stack(shares, axis=-1).reshape(*block.shape[:2], -1)
        return self._pooled(values)

    def _pooled(self, values: Array) -> Array:
        if not self.pooling:
            return values
        values = values.reshape(*values.shape[:2], -1, len(self._coordinates[0].values) if self._coordinates else 1)
        count = (~np.isnan(values)).sum(axis=2)
        with np.errstate(invalid="ignore"):
            total = np.nansum(values, axis=2)
            return np.asarray(np.where(count > 0, total, np.nan) if self._adds_up else total / count)

    def spread(self, scenario: int, times: Array) -> Spread:
        """As (time, quantity)."""
        size = max(_HELD // (len(self.series.replicates) * len(self.names)), 1)
        pieces = (times[start : start + size] for start in range(0, len(times), size))
        return Spread.joined([Spread.of(self.read(scenario, piece)) for piece in pieces])


def mean_of_replicates(series: StoredSeries, scenario: int, times: Array) -> Array:
    """As (time, *axes), without holding all the replicates."""
    shape = (len(times), *map(len, series.axes))
    total, count = np.zeros(shape), np.zeros(shape)
    for block in series.blocks(scenario, times):
        total += np.nansum(block, axis=0)
        count += (block == block).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return total / count


def first_times(series: StoredSeries, scenario: int) -> Array:
    """The steps at which it happened, in order, in the replicates where it did."""
    steps = np.concatenate([block.ravel() for block in series.blocks(scenario, series.times(scenario))])
    return np.sort(steps[~np.isnan(steps)])
