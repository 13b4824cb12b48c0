"""Panels side by side on a page, and what the user has made of them by hiding lines and by zooming."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import panel as pn

from ecoweave.results.plots import marks
from ecoweave.results.plots.scenes import Window
from ecoweave.results.plots.sheet import Mark, Message, Panel
from ecoweave.viewer.charts import Chart, stride_of
from ecoweave.viewer.keys import key_html
from ecoweave.viewer.layers import OBSERVED, Drawing, drawing_of
from ecoweave.viewer.page import Markup, Text, in_page_words

_HIDEABLE = (marks.Bands, marks.Points, marks.Bars, marks.Histograms)
_MARGIN = 60
"""Pixels beside a frame, for its axis."""


@attrs.frozen(eq=False)
class _Shown:
    chart: Chart | None
    title: Text
    keys: Markup
    layout: Any


@attrs.frozen
class _Zoomed:
    mark: Mark
    window: Window

    def draw(self, axes: Any) -> None:
        self.mark.draw(axes)
        sign = -1 if drawing_of(self.mark).ticks[1] else 1  # Named rows are counted downwards.
        axes.set(xlim=self.window[:2], ylim=[sign * each for each in self.window[2:]])


def _without(mark: Any, hidden: Sequence[str]) -> Any:
    """Hidden lines stay, with no name and no values, so that the others keep their colours and their places."""
    if isinstance(mark, marks.Histograms):
        return attrs.evolve(mark, counts=[("", n * np.nan) if name in hidden else (name, n) for name, n in mark.counts])
    lines = [marks.Line("", each.x, *[each.y * np.nan] * 3) if each.name in hidden else each for each in mark.lines]
    return attrs.evolve(mark, lines=lines, **({"observed": ()} if OBSERVED in hidden and _has_counts(mark) else {}))


def _has_counts(mark: Any) -> bool:
    return bool(getattr(mark, "observed", ()))


class Gallery:
    """Panels side by side, each under its title and over its keys, with their notes beneath."""

    def __init__(self) -> None:
        self.panels: Sequence[Panel] = ()
        self._shown: list[_Shown] = []
        self._row, self.note = pn.FlexBox(sizing_mode="stretch_width"), Text("note")
        self.layout = pn.Column(self._row, self.note.pane, sizing_mode="stretch_width")

    def show(self, panels: Sequence[Panel], afresh: bool = False, room: tuple[int, int] | None = None) -> None:
        """`afresh` makes new figures, and so forgets any zoom. `room` is the width and the height of each frame."""
        panels = [attrs.evolve(panel, note=in_page_words(panel.note)) for panel in panels]
        kept = self._shown if len(panels) == len(self._shown) and not afresh else [None] * len(panels)
        notes, shown = [panel.note for panel in panels], []
        for panel, before in zip(panels, kept, strict=True):
            drawing = None if isinstance(panel.mark, Message) else drawing_of(panel.mark)
            size = _size(panel, drawing, len(panels), room)
            if drawing and before and before.chart and before.chart.fits(drawing, *size):
                before.chart.update(drawing)
            elif drawing or not before or before.chart:
                before = _new(drawing, size, isinstance(panel.mark, _HIDEABLE))
            shown.append(before)
            before.title.show(panel.mark.text if isinstance(panel.mark, Message) else panel.title)
            layers = drawing.layers if drawing else ()
            before.keys.show("".join(key_html(layer.scale) for layer in layers if layer.scale))
            if (stride := max(map(stride_of, layers), default=1)) > 1:
                notes.append(f"One cell in {stride} along each side is on screen; what is saved has them all.")
        if shown != self._shown:
            self._row.objects = [each.layout for each in shown]
        self.panels, self._shown = panels, shown
        self.note.show(" ".join(dict.fromkeys(notes)))

    def values(self) -> list[tuple[Panel, Sequence[str]]]:
        """Each panel, with the names of the lines that are hidden in it."""
        return [(panel, each.chart.hidden if each.chart else ()) for panel, each in self._paired()]

    def zooms(self) -> list[Window | None]:
        """For each panel, what is in view, if the user has zoomed or moved it."""
        return [each.chart.zoom if each.chart else None for each in self._shown]

    def pictures(self) -> list[Panel]:
        """The panels as they are on screen."""
        found = []
        for panel, each in self._paired():
            if each.chart and (hidden := each.chart.hidden):
                note = f"{panel.note} Left out: {', '.join(hidden)}."
                panel = attrs.evolve(panel, mark=_without(panel.mark, hidden), note=note)
            if each.chart and each.chart.zoom:
                panel = attrs.evolve(panel, mark=_Zoomed(panel.mark, each.chart.zoom))
            found.append(panel)
        return found

    def _paired(self) -> list[tuple[Panel, _Shown]]:
        return list(zip(self.panels, self._shown, strict=True))


def _size(panel: Panel, drawing: Drawing | None, count: int, room: tuple[int, int] | None) -> tuple[int, int]:
    """By default, one panel or a row of two fits a window of 1280 by 720. Named rows get the height that they need."""
    width, height = room or ((640, 330) if count == 1 else (370, 240))
    if drawing and drawing.is_map:
        return width, height if room else height + 50
    if drawing and (rows := drawing.ticks[1]):
        needed = round(panel.height * 90) if len(rows) > 8 else 60 * len(rows)
        return width - 70, needed if len(rows) > 8 else min(needed, height)
    return width, height


def _new(drawing: Drawing | None, size: tuple[int, int], can_hide: bool) -> _Shown:
    title, keys = Text("caption", width=size[0] + _MARGIN), Markup("key", width=size[0] + _MARGIN)
    if drawing is None:
        return _Shown(None, title, keys, pn.Column(title.pane))
    chart = Chart(drawing, *size, can_hide)
    chart.update(drawing, is_new=True)
    return _Shown(chart, title, keys, pn.Column(title.pane, pn.pane.Bokeh(chart.figure, margin=(0, 4)), keys.pane))
