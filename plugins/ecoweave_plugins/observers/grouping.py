"""Splitting an observation by categorical variables."""

import math

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import kinds, parameter


@attrs.frozen
class Bins:
    """One bin for each replicate and combination of categories."""

    names: tuple[str, ...]
    sizes: tuple[int, ...]
    axes: tuple[ew.Axis, ...]

    def of(self, animals: ew.Rows) -> tuple[ew.Rows, ew.Array]:
        """The individuals that have a value of every variable, and the bin of each."""
        bins, unknown = animals.replicate.copy(), 0
        for name, size in zip(self.names, self.sizes, strict=True):
            unknown += _split(bins, animals.peek(name), size)
        return (animals.where(bins >= 0), bins[bins >= 0]) if unknown else (animals, bins)

    def total(self, bins: ew.Array, weights: ew.Array | None, replicates: int) -> ew.Array:
        totals = np.bincount(bins, weights, minlength=replicates * math.prod(self.sizes))
        return totals.reshape(replicates, *(len(axis.values) for axis in self.axes))


class Grouping:
    """The parameter `by`, for observers to inherit."""

    by: tuple[str, ...] = parameter(
        kinds.ListOf(kinds.VariableName()),
        "Variables with labels, flags or places: an axis each. `none` is left out.",
        default=[],
    )

    up_to: int | None = parameter(
        kinds.Number(minimum=1, maximum=10_000, whole=True),
        "To split by whole numbers such as age: the last class, which takes all greater too. They start at 0.",
        default=None,
    )

    def described(self, text: str) -> str:
        """A description that owns up to an open last class, which its axis does not show."""
        return text if self.up_to is None else f"{text} (the last class is {self.up_to} or more)"

    def declare_bins(self, model: ew.Declaration) -> Bins:
        numeric = [name for name in self.by if not model.categories(name) and model.read(name).dtype is int]
        if bool(numeric) != (self.up_to is not None):
            raise model.refuse("to split by a whole number such as age, and only then, give the last class as 'up_to'")
        categories = [
            (ew.Axis(name, range((self.up_to or 0) + 1)),) if name in numeric else model.categories(name)
            for name in self.by
        ]
        for name, axes in zip(self.by, categories, strict=True):
            if (
                not axes
                or model.read(name).axes
                or self.by.count(name) > 1
                or not model.contains(model.read(name).per, ew.INDIVIDUAL)
            ):
                raise model.refuse(
                    f"cannot split individuals by '{name}': give each variable once, with labels or true and false",
                    "by",
                )
        sizes = tuple(math.prod(len(axis.values) for axis in axes) for axes in categories)
        return Bins(self.by, sizes, tuple(axis for axes in categories for axis in axes))


@ew.kernel
def _split(bins: ew.Array, codes: ew.Array, size: int) -> int:
    """Split each bin by one more variable. Returns how many have no value, and so no bin."""
    unknown = 0
    for row in range(len(bins)):
        code = int(codes[row])
        bins[row] = bins[row] * size + min(code, size - 1) if (bins[row] >= 0) & (code >= 0) else ew.NONE
        unknown += code < 0
    return unknown


@ew.kernel
def add_to_bins(totals: ew.Array, bins: ew.Array, weights: ew.Array | None) -> None:
    for row in range(len(bins)):
        totals[bins[row]] += 1 if weights is None else weights[row]
