"""What a panel shows, as plain arrays: lines, points, bars and histograms. See `scenes` for what has a colour scale.

Each kind draws itself on matplotlib's axes, and the viewer draws the same objects in a browser.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from ecoweave.results.plots.sheet import MARKERS, colours, wrapped
from ecoweave.state.variables import Array

_FEWEST_BINNED = 25
"""Fewer values are drawn as dots."""
_LAST_STEP = 0.015
"""The width of the last interval of a line of steps, as a share of the line's."""
_APART = 3 / 72
"""Inches between the marks of lines that would hide each other."""


@attrs.frozen
class Line:
    """Values with an interval. `x` holds numbers, or the names of categories."""

    name: str
    x: Any
    y: Array
    low: Array
    high: Array
    runs: Array | None = None
    """Replicates, as (replicate, x), to draw in place of the interval."""

    @property
    def values(self) -> Array:
        """All that is drawn."""
        return np.concatenate([self.y, *((self.low, self.high) if self.runs is None else self.runs)])

    def held(self) -> "Line":
        """With its last values kept a little longer. As steps, their interval would otherwise have no width."""
        x = np.append(self.x, self.x[-1] + _LAST_STEP * (self.x[-1] - self.x[0]))
        return Line(self.name, x, *(np.append(each, each[-1]) for each in (self.y, self.low, self.high)))

    @property
    def errors(self) -> Array:
        return np.abs([self.y - self.low, self.high - self.y])


def limits(lines: Sequence[Line], log: bool = False) -> tuple[float, float] | None:
    """A range that holds them all, for panels that are to be compared."""
    values = np.concatenate([line.values for line in lines])
    values = np.log10(values[values > 0]) if log else values
    values = values[np.isfinite(values)]
    if not len(values) or values.min() == values.max():
        return None
    margin = 0.04 * np.ptp(values)
    low, high = values.min() - margin, values.max() + margin
    return (10 ** max(low, -300), 10 ** min(high, 300)) if log else (low, high)


def _logarithmic(axes: Any) -> None:
    """With plain numbers: matplotlib's own powers of ten are written as mathematics, which is turned off."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")

    def between_powers(value: float, _: int) -> str:
        low, high = axes.get_ylim()
        return f"{value:g}" if high < 4 * low or (high < 300 * low and f"{value:e}"[0] in "25") else ""

    axes.yaxis.set_minor_formatter(between_powers)


@attrs.frozen
class Bands:
    """Lines, each within its interval or among its replicates."""

    lines: Sequence[Line]
    x: str
    y: str
    span: tuple[float, float] | None = None
    steps: bool = False
    log: bool = False
    observed: Sequence[Line] = ()

    def draw(self, axes: Any) -> None:
        lines, steps = self.lines, self.steps
        if self.log:
            _logarithmic(axes)
        style = {"drawstyle": "steps-post"} if steps else {}
        for line, colour in zip(lines, colours(len(lines)), strict=True):
            if line.runs is None:
                shade = {"step": "post" if steps else None, "rasterized": len(line.y) > 5000}
                band = line.held() if steps else line
                axes.fill_between(band.x, band.low, band.high, color=colour, alpha=self.alpha(line), lw=0, **shade)
            else:
                thin = {"linewidths": 0.5, "alpha": self.alpha(line), "zorder": 1}
                runs = [np.column_stack([line.x, run]) for run in line.runs]
                axes.add_collection(LineCollection(runs, colors=colour, rasterized=line.runs.size > 50_000, **thin))
            key = _key(line, lines) or "Model" * bool(self.observed)
            height = 2 if line.runs is None else 1.5  # A single run must not be hidden by the mean of many.
            axes.plot(
                line.x, line.y, color=colour, marker="o" * self.is_dotted(line), label=key, zorder=height, **style
            )
        axes.set(xlabel=self.x, ylabel=self.y, ylim=self.span)
        _draw_observed(self.observed, lines, axes)

    def alpha(self, line: Line) -> float:
        """Of its band, or of each of its replicates."""
        return float(0.2 / len(self.lines) ** 0.5 if line.runs is None else min(0.5, 1.5 / len(line.runs) ** 0.5))

    def is_dotted(self, line: Line) -> bool:
        return bool(np.isfinite(line.y).sum() < 15) and not self.steps


def _draw_observed(observed: Sequence[Line], lines: Sequence[Line], axes: Any) -> None:
    """Black, or in the colour of the line whose name they have. Dashes join them, unless a time has several."""
    shades = dict(zip((line.name for line in lines), colours(len(lines)), strict=True))
    for each in observed:
        colour, key = (shades[each.name], f"{_shown(each.name)}, observed") if each.name else ("black", "Observed")
        style = {"marker": "o", "markersize": 3 if len(each.x) > 40 else 4, "markerfacecolor": "white", "zorder": 3}
        dashes = "--" if (np.diff(each.x) > 0).all() else ""
        axes.plot(
            each.x, each.y, color=colour, linestyle=dashes, linewidth=0.8, markeredgewidth=0.8, label=key, **style
        )


@attrs.frozen
class Points:
    """Values with error bars. `apart` sets the marks of different lines side by side."""

    lines: Sequence[Line]
    x: str
    y: str
    span: tuple[float, float] | None = None
    joined: bool = False
    apart: bool = False
    observed: Sequence[Line] = ()

    def draw(self, axes: Any) -> None:
        lines, drawn = self.lines, []
        for number, (line, colour) in enumerate(zip(lines, colours(len(lines)), strict=True)):
            style = {"color": colour, "capsize": 2, "elinewidth": 0.8, "linestyle": "-" * self.joined}
            key, marker = _key(line, lines) or "Model" * bool(self.observed), MARKERS[number % len(MARKERS)]
            drawn.append(axes.errorbar(line.x, line.y, line.errors, label=key, marker=marker, **style))
        axes.set(xlabel=self.x, ylabel=self.y, ylim=self.span)
        if len(places := np.unique(np.concatenate([line.x for line in lines]))) == 1:
            axes.set_xticks(places)
        _draw_observed(self.observed, lines, axes)
        if self.apart:
            axes.set_xlim(axes.get_xlim())  # The shifts are on the page, and no part of the data's range.
            gap = _APART * min(1, 4 / len(lines))
            for number, container in enumerate(drawn):
                shift = ScaledTranslation((number - (len(lines) - 1) / 2) * gap, 0, axes.figure.dpi_scale_trans)
                for artist in container.get_children():
                    artist.set_transform(axes.transData + shift)


@attrs.frozen
class Bars:
    """Lying on their side, so that long names can be read. Dots need not start from zero."""

    lines: Sequence[Line]
    across: str
    value: str
    dots: bool = False
    changes: Sequence[tuple[str, str]] = ()
    """If the first row is a reference: the parameter that each other row changes, and its new value."""

    @property
    def height(self) -> float:
        return min(max(2.6, 0.9 + len(self.lines[0].x) * max(0.2, 0.07 * len(self.lines))), 12)

    @property
    def width(self) -> float:
        return 0.8 / len(self.lines)

    def places(self, number: int) -> Array:
        """Of one line's bars, along an axis on which the rows are at 0, 1, ..."""
        return np.arange(len(self.lines[0].x)) + (number - (len(self.lines) - 1) / 2) * self.width

    def draw(self, axes: Any) -> None:
        lines, names = self.lines, self.lines[0].x
        for number, (line, colour) in enumerate(zip(lines, colours(len(lines)), strict=True)):
            places, marker = self.places(number), MARKERS[number % len(MARKERS)]
            style = {"xerr": line.errors if line.errors.any() else None, "color": colour, "label": _key(line, lines)}
            if self.dots:
                axes.errorbar(line.y, places, marker=marker, linestyle="", capsize=2, **style)
            else:
                thin = {"elinewidth": 0.8, "capsize": 1.5, "capthick": 0.8}
                axes.barh(places, line.y, self.width * 0.92, error_kw=thin, **style)
        if not self.dots:
            axes.axvline(0, color="black", linewidth=0.8)
        name_ticks(axes.yaxis, names, 60)
        axes.set(xlabel=self.value, ylabel=self.across, ylim=(len(names) - 0.4, -0.6))
        axes.locator_params(axis="x", nbins=5)
        if self.changes:
            self._draw_changes(axes)

    def _draw_changes(self, axes: Any) -> None:
        """Each row's change stands on the right. Panels side by side share the labels of their rows."""
        changes = self.changes
        for line, colour in zip(self.lines, colours(len(self.lines)), strict=True):
            axes.axvline(line.y[0], color=colour, linestyle=":", linewidth=0.9)
        stretches = [list(rows) for _, rows in itertools.groupby(range(len(changes)), lambda row: changes[row][0])]
        for rows in stretches[::2]:
            axes.axhspan(rows[0] + 0.5, rows[-1] + 1.5, color="#F0F0F0", linewidth=0, zorder=0)
        settings = ["", *(wrapped(f"{name} = {new}", 40, 2) for name, new in changes)]
        places = axes.get_yticks()
        right = axes.secondary_yaxis("right")
        right.set_ticks(places, [settings[round(place)] for place in places], color="#444444", fontsize=8)
        right.tick_params(length=0)
        right.spines["right"].set_visible(False)
        if (place := axes.get_subplotspec()) and not place.is_first_col():
            before = axes.figure.axes[axes.figure.axes.index(axes) - 1]
            if before is not axes and [_row_labels(each) for each in before.child_axes] == [_row_labels(right)]:
                before.child_axes[0].remove()
                axes.tick_params(labelleft=False)


def _row_labels(axes: Any) -> list[str]:
    return [text.get_text() for text in axes.get_yticklabels()]


@attrs.frozen
class Histograms:
    """Named counts, between the same borders."""

    counts: Sequence[tuple[str, Array]]
    edges: Array
    x: str
    y: str
    is_whole: bool = False

    @classmethod
    def of(cls, samples: Sequence[tuple[str, Array]], x: str, y: str) -> "Histograms":
        samples = [(name, values[np.isfinite(values)].astype(float)) for name, values in samples]
        pooled = np.concatenate([values for _, values in samples])
        if not len(pooled):
            return cls([], pooled, x, y)
        low, high = pooled.min(), pooled.max()
        count = int(np.clip(np.sqrt(len(pooled) / len(samples)), 8, 40))
        if is_whole := bool((pooled % 1 == 0).all() and high < 2**40 and low > -(2**40)):
            width = 1 if high - low < 40 else np.ceil((high - low + 1) / count)
            edges = np.arange(low - 0.5, high + width, width)
        else:
            margin = 0 if high - low > 1e-9 * abs(high) else max(abs(high) * 0.05, 1e-12)
            edges = np.linspace(low - margin, high + margin, count + 1)
        return cls([(name, np.histogram(values, edges)[0]) for name, values in samples], edges, x, y, is_whole)

    def draw(self, axes: Any) -> None:
        alone = len(self.counts) == 1
        for (name, counts), colour in zip(self.counts, colours(len(self.counts)), strict=True):
            axes.stairs(counts, self.edges, color=colour, fill=alone, label="" if alone else _shown(name))
        if abs(self.edges).max(initial=0) >= 1e5:  # Such long numbers would run into each other.
            axes.xaxis.set_major_locator(MaxNLocator(3, min_n_ticks=1))
        elif self.is_whole:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axes.set(xlabel=self.x, ylabel=self.y)


@attrs.frozen
class Distributions:
    """A row for each, so that none hides another. Bins of its own let a narrow histogram keep its shape."""

    samples: Sequence[tuple[str, Array]]
    x: str

    def draw(self, axes: Any) -> None:
        samples = self.samples
        for row, ((_, values), colour) in enumerate(zip(samples, colours(len(samples)), strict=True)):
            floor = row + 0.4  # The axis runs downwards.
            if len(values) >= _FEWEST_BINNED and np.ptp(values) > 1e-9 * max(np.abs(values).max(), 1):
                counts, borders = np.histogram(values, min(int(np.sqrt(len(values))), 60))
                axes.stairs(floor - 0.8 * counts / counts.max(), borders, baseline=floor, color=colour, fill=True)
            else:
                distinct = np.unique(values)
                axes.scatter(distinct, np.full(len(distinct), row), 20, color=colour, alpha=0.7, linewidths=0)
            if len(values):
                axes.plot([values.mean()] * 2, [floor, floor - 0.85], color="black", linewidth=0.8)
        axes.axvline(0, color="black", linewidth=0.8, linestyle=":")
        name_ticks(axes.yaxis, [name for name, _ in samples], 60)
        axes.use_sticky_edges = False
        axes.set(xlabel=self.x, ylim=(len(samples) - 0.5, -0.6))
        axes.locator_params(axis="x", nbins=5)


def _key(line: Line, lines: Sequence[Line]) -> str:
    return _shown(line.name) if len(lines) > 1 else ""


def _shown(name: str) -> str:
    """matplotlib leaves a name that starts with an underscore out of the legend."""
    return f" {name}" if name.startswith("_") else name


def name_ticks(axis: Any, names: Sequence[str], most: int) -> None:
    places = range(0, len(names), -(-len(names) // most))
    axis.set_ticks(places, [wrapped(names[place], 40, 2) for place in places])
