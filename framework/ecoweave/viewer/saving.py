"""Saving what a page shows."""

import asyncio
import collections
import io
from collections.abc import Sequence
from typing import Any

import panel as pn

from ecoweave.errors import InputError
from ecoweave.results.destination import file_name
from ecoweave.results.plots.films import Film
from ecoweave.results.plots.gif import gif_frames, write_gif
from ecoweave.results.plots.scenes import Window
from ecoweave.results.plots.sheet import save
from ecoweave.viewer.gallery import Gallery
from ecoweave.viewer.page import Messages, Text
from ecoweave.viewer.values import as_csv

_NO_FIGURE = "\nThere is no figure to save."
_NOT_CUT = "The CSV file also has the values that the zoom leaves out of view."


class _Download(pn.widgets.FileDownload):  # type: ignore[misc]
    def _sync_data(self, fileobj: Any) -> None:
        """Panel's own raises an error if there is no file, but the page has already said why there is none."""
        if fileobj is not None:
            super()._sync_data(fileobj)


class Saving:
    """A button that saves the galleries' figures, drawn as `ecoweave plot` draws them, or their values."""

    def __init__(self, galleries: Sequence[Gallery], messages: Messages) -> None:
        self._galleries, self._messages = galleries, messages
        self.format = pn.widgets.Select(width=150, css_classes=["format"], margin=(5, 0, 5, 10))
        self.button = _Download(callback=self._file, label="Save", width=70, css_classes=["save"])
        self.progress = Text("warning")
        self.layout = pn.Row(self.format, self.button)
        self.offer("figure", "")

    def offer(self, name: str, title: str, film: Film | None = None) -> None:
        self._name, self._title, self._film = name, title, film
        formats = {f"Figure as {each.upper()}": each for each in ("png", "svg", "pdf")}
        formats |= ({"Animation as GIF": "gif"} if film else {}) | {"Values as CSV": "csv"}
        self.format.param.update(
            options=formats, value=self.format.value if self.format.value in formats.values() else "png"
        )

    async def _file(self) -> io.BytesIO | None:
        stream, format = io.BytesIO(), self.format.value
        name = file_name(self._name, f".{format}")
        with self._messages.catching():
            if not any(each.panels for each in self._galleries):
                raise InputError(f"{self._messages.text.removesuffix(_NO_FIGURE)}{_NO_FIGURE}".strip())
            if format == "csv":
                stream.write(as_csv([panel for each in self._galleries for panel in each.values()]))
                self._messages.show(_NOT_CUT if any(self._zooms()) else self._messages.text)
            elif format == "gif" and self._film:
                await self._animate(self._film, stream)
            else:
                save([panel for each in self._galleries for panel in each.pictures()], self._title, format, stream)
            self.button.filename = name
            stream.seek(0)
            return stream
        return None

    def _zooms(self) -> list[Window | None]:
        return [zoom for gallery in self._galleries for zoom in gallery.zooms()]

    async def _animate(self, film: Film, stream: io.BytesIO) -> None:
        """The server is free between frames, so that the page can count them, and still be used."""
        if self.progress.text:
            raise InputError("an animation is being saved already")
        frames: collections.deque[Any] = collections.deque()
        try:
            for frame in gif_frames(film, self._title, self._zooms()):
                frames.append(frame)
                self.progress.show(f"Saving the animation: frame {len(frames):,} of {len(film.steps):,}.")
                await asyncio.sleep(0.005)
            write_gif((frames.popleft() for _ in film.steps), len(film.steps), stream)
        finally:
            self.progress.show("")
