"""A film as an animated GIF."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from PIL import Image

from ecoweave.errors import InputError
from ecoweave.results.plots.films import Film
from ecoweave.results.plots.scenes import Scene, Window
from ecoweave.results.plots.sheet import COLOURS, Panel, figure_of, lettered, styled
from ecoweave.state.variables import Array

_DPI = 100
_MOST_PIXELS = 10**9
"""In all the frames together, which Pillow holds at a byte each."""
_SECONDS = 10
"""What a film lasts, if that leaves each frame between a twenty-fifth and a half of a second."""


class _Camera:
    """Lays the figure out once. Each frame then draws only the panels' contents and titles."""

    def __init__(self, film: Film, title: str, windows: Sequence[Window | None]) -> None:
        self._film = film
        panels = film.at(film.steps[-1])
        self._figure = figure_of(panels, title)
        self._figure.set_dpi(_DPI)
        for axes, window in zip(self._figure.axes, windows, strict=False):
            if window:
                axes.set(xlim=window[:2], ylim=window[2:])
        self._canvas: Any = FigureCanvasAgg(self._figure)
        self._canvas.draw()  # type: ignore[no-untyped-call]
        self._figure.set_layout_engine("none")
        self._frames = self._figure.axes[: len(panels)]
        self._titles = []
        with styled(self._figure.fallbacks):
            for axes in self._frames:
                axes.set_autoscale_on(False)
                self._titles.append(axes.set_title(""))
                for contents in list(axes.collections):
                    contents.remove()
        self._canvas.draw()  # type: ignore[no-untyped-call]
        self._blank = self._canvas.copy_from_bbox(self._figure.bbox)  # type: ignore[no-untyped-call]
        self.pixels = int(np.prod(self._canvas.get_width_height()))

    def picture(self, step: int) -> Array:
        self._canvas.restore_region(self._blank)
        panels = self._film.at(step)
        with styled(self._figure.fallbacks):
            for axes, title, panel, text in zip(self._frames, self._titles, panels, lettered(panels), strict=True):
                assert isinstance(panel.mark, Scene)
                for contents in panel.mark.draw_contents(axes):
                    axes.draw_artist(contents)
                    contents.remove()
                title.set_text(text)
                axes.draw_artist(title)
        return np.asarray(self._canvas.buffer_rgba())


class _Palette:
    """A GIF's 256 colours: greys, those of lines, and even steps along each colour scale.

    Pillow would choose by how common a colour is, and give the rare high values of a map that of something else.
    """

    def __init__(self, panels: Sequence[Panel]) -> None:
        scenes = [each.mark for each in panels if isinstance(each.mark, Scene)]
        scales = [part.scale for scene in scenes for part in (scene.cells, scene.dots) if part and part.scale]
        ramps = list(dict.fromkeys(tuple(scale.shades) for scale in scales))
        tints = (to_rgba_array(COLOURS) + 1) / 2  # For the edges of lines.
        fixed = [*COLOURS, *map(tuple, tints), *(str(level) for level in np.linspace(0, 1, 18))]
        room = (255 - len(fixed)) // max(len(ramps), 1)
        stops = [ramp[round(place)] for ramp in ramps for place in np.linspace(0, len(ramp) - 1, min(room, len(ramp)))]
        self._colours = np.unique((to_rgba_array([*fixed, *stops])[:, :3] * 255).round().astype(int), axis=0)
        self._nearest = np.full(2**24, -1, np.int16)

    def indexed(self, picture: Array) -> Image.Image:
        keys = picture.view("<u4")[..., 0] & 0xFFFFFF
        new = np.unique(keys[self._nearest[keys] < 0])
        colours = np.stack([new, new >> 8, new >> 16], axis=-1).astype(int) & 255
        self._nearest[new] = np.square(colours[:, None] - self._colours).sum(axis=2).argmin(axis=1)
        image = Image.fromarray(self._nearest[keys].astype(np.uint8))
        image.putpalette(self._colours.ravel().tolist())
        return image


def gif_frames(film: Film, title: str, windows: Sequence[Window | None] = ()) -> Iterator[Image.Image]:
    """A frame for each recorded time, with any panel cut to its window. All share a palette, so colours compare."""
    camera, steps = _Camera(film, title, windows), film.steps
    if len(steps) > (most := _MOST_PIXELS // camera.pixels):
        raise InputError(
            f"this animation would have {len(steps):,} frames, and one of its size takes {most:,}; "
            f"choose fewer times, as in --select time=..{steps[most - 1]}"
        )
    palette = _Palette(film.at(steps[-1]))
    return (palette.indexed(camera.picture(step)) for step in steps)


def write_gif(frames: Iterator[Image.Image], count: int, file: Path | IO[bytes]) -> None:
    milliseconds = int(np.clip(round(100 * _SECONDS / count), 4, 50)) * 10
    durations = [milliseconds] * (count - 1) + [1000]
    next(frames).save(file, "GIF", save_all=True, append_images=frames, duration=durations, loop=0)


def save_gif(film: Film, title: str, file: Path | IO[bytes]) -> None:
    write_gif(gif_frames(film, title), len(film.steps), file)
