"""Joining the pieces of a run into its result file, a little at a time."""

import errno
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ecoweave.outputs import Series
from ecoweave.results.write import ResultWriter
from ecoweave.runner.pieces import Piece
from ecoweave.runner.unfinished import Unfinished
from ecoweave.spec.spec import Spec
from ecoweave.state.variables import Array

_MOST_ROWS = 2**17
_MOST_VALUES = 2**19


def join(spec: Spec, unfinished: Unfinished, mark: str, kept: int, output: Path) -> None:
    """Write the output whole, with the first `kept` replicates from the file that is there now."""
    done: list[list[tuple[range, str]]] = [[] for _ in spec.scenarios]
    for name, kind, scenario, replicates in unfinished.work():
        if kind == "done":
            done[scenario].append((replicates, name))
    with ResultWriter(unfinished.draft, spec, unfinished.durable) as writer:
        for scenario, batches in enumerate(done):
            if kept:
                writer.copy(output, scenario)
            reached = kept
            for replicates, name in sorted(batches, key=lambda batch: batch[0].start):
                last = unfinished.open(name)
                pieces = [*map(unfinished.open, last.notes["rows"]), last]
                if replicates.start != reached or any(piece.notes["run"] != mark for piece in pieces):
                    break
                _write(spec, writer, scenario, replicates, pieces)
                reached = replicates.stop
            if reached != spec.replicates:
                raise OSError(errno.EIO, f"something else has changed the files in '{unfinished.folder}'")
    os.replace(unfinished.draft, output)
    unfinished.clear()


def _write(spec: Spec, writer: ResultWriter, scenario: int, replicates: range, pieces: Sequence[Piece]) -> None:
    for name, observation in spec.layout.observations.items():
        if observation.shares[scenario] is None:
            continue
        if isinstance(observation.output, Series):
            stride = max(_MOST_VALUES // max(math.prod(spec.layout.shape(name)), 1), 1)
            for first in range(0, len(replicates), stride):
                some = replicates[first : first + stride]
                values = np.concatenate([piece.read(name, first, first + len(some)) for piece in pieces], axis=1)
                writer.write(scenario, some, {name: values})
        else:
            for columns in _in_order(name, replicates, pieces):
                writer.write(scenario, replicates, {name: columns})


def _in_order(table: str, replicates: range, pieces: Sequence[Piece]) -> Iterator[dict[str, Array]]:
    """A table by replicate and time, from pieces that each hold a stretch of time for all the replicates."""
    keys = pieces[-1].names(f"{table}/")
    edges = np.arange(replicates.start, replicates.stop + 1)
    starts = np.array([np.searchsorted(piece.read(f"{table}/replicate"), edges) for piece in pieces], np.int32)
    before = starts.sum(axis=0)
    first = 0
    while first < len(replicates):
        stop = max(int(np.searchsorted(before, before[first] + _MOST_ROWS, "right")) - 1, first + 1)
        parts = (
            {key: piece.read(f"{table}/{key}", int(own[first]), int(own[stop])) for key in keys}
            for piece, own in zip(pieces, starts, strict=True)
            if own[first] < own[stop]
        )
        if stop == first + 1 or len(pieces) == 1:
            yield from parts
        elif held := list(parts):
            order = np.argsort(np.concatenate([part["replicate"] for part in held]), kind="stable")
            yield {key: np.concatenate([part[key] for part in held])[order] for key in keys}
        first = stop
