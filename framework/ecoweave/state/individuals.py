"""The table of individuals: numpy columns, sorted by replicate and then by id."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ecoweave.kernels import kernel
from ecoweave.state.variables import REPLICATE, Array, Variable

_POSITION = Variable(REPLICATE, dtype=int)
_NUMBERED = (REPLICATE, "id")


class Individuals:
    """Columns with room to grow, rearranged in place so that a step allocates little."""

    def __init__(self, variables: Iterable[Variable], replicates: int) -> None:
        self._variables = [_POSITION, *variables]
        self._blanks = {variable.name: _words(variable.filled(1))[0] for variable in self._variables}
        self.starts = np.zeros(replicates + 1, np.int64)
        """Replicate r has the rows from starts[r] up to starts[r + 1]."""
        self.next_id = np.zeros(replicates, np.int64)
        self.size = 0
        self.columns: dict[str, Array] = {variable.name: variable.filled(0) for variable in self._variables}
        self._reserve(0)

    def load(self, columns: Mapping[str, Array], next_id: Array) -> None:
        """Replace the whole table with a copy of these columns."""
        self.columns = {name: columns[name] for name in self.columns}
        self.next_id = next_id.copy()
        self.size = len(columns[REPLICATE])
        self._reserve(self.size)
        self._settle(np.searchsorted(columns[REPLICATE], np.arange(len(self.starts))))

    def keep(self, kept: Array) -> None:
        """Drop all but these rows, which are in order."""
        if len(kept) and 64 * (kept[-1] - kept[0] + 1 - len(kept)) < len(kept):  # Few gaps between the kept rows.
            runs = _runs(kept)
            for memory, width in self._memories:
                _move_runs(memory, width, runs)
        else:
            for words in self._words.values():
                _close_gaps(words, kept)
        self._settle(np.searchsorted(kept, self.starts))
        if self._capacity > 8 * self.size + 4096:
            self._reserve(self.size)
            self._settle(self.starts)

    def add(self, replicate: Array, values: Mapping[str, Array]) -> Array:
        """Add a row at the end of each of these replicates, which are in order, and return where they went."""
        earlier = np.searchsorted(replicate, np.arange(len(self.starts)))
        if self.size + len(replicate) > self._capacity:
            self._reserve(self.size + len(replicate))
        starts = self.starts + earlier
        for name, words in self._words.items():
            _open_gaps(words, self.starts, starts, self._blanks[name], name not in values and name not in _NUMBERED)
        rows: Array = _number(self.starts, starts, self.next_id, self._buffers["id"], self._buffers[REPLICATE])
        self._settle(starts)
        together = rows[-1] - rows[0] == len(rows) - 1
        for name, given in values.items():
            self.columns[name][slice(rows[0], rows[-1] + 1) if together else rows] = given
        return rows

    def find(self, replicate: Array, ids: Array) -> Array:
        """The rows of the individuals with these ids, or -1 for those that are gone."""
        return np.asarray(_find(self.columns["id"], self.starts, replicate, ids))

    def _reserve(self, rows: int) -> None:
        self._capacity = rows + rows // 2 + 16
        # The plain columns lie in one block, so that one call can rearrange them all.
        plain = [each for each in self._variables if not each.axes and np.dtype(each.dtype).itemsize == 8]
        block = np.empty((len(plain), self._capacity), np.uint64)
        self._buffers: dict[str, Array] = {
            each.name: row.view(each.dtype) for each, row in zip(plain, block, strict=True)
        }
        self._memories: list[tuple[Array, int]] = [(block, 1)]
        for variable in self._variables:
            if variable.name not in self._buffers:
                self._buffers[variable.name] = np.empty((self._capacity, *variable.shape), variable.dtype)
                words = _words(self._buffers[variable.name])
                self._memories.append((words.reshape(1, -1), words.shape[1]))
        for name, buffer in self._buffers.items():
            buffer[: self.size] = self.columns[name]
        self._words = {name: _words(buffer) for name, buffer in self._buffers.items()}

    def _settle(self, starts: Array) -> None:
        self.starts = starts
        self.size = size = int(starts[-1])
        self.columns = {name: buffer[:size] for name, buffer in self._buffers.items()}


def _words(column: Array) -> Array:
    """A column's memory as rows of plain words, so that two compiled loops serve every type and shape."""
    raw = column.reshape(len(column), math.prod(column.shape[1:])).view(np.uint8)
    return raw.view(np.uint64) if raw.shape[1] % 8 == 0 else raw


@kernel
def _runs(kept: Array) -> Array:
    """The stretches of kept rows that have to move: for each, where from, where to, and its length."""
    runs, count, start = np.empty((kept[-1] - kept[0] - len(kept) + 2, 3), np.int64), 0, 0
    while start < len(kept):
        # kept[row] - row only rises, so the end of a stretch can be found by halving.
        shift, low, high = kept[start] - start, start, len(kept) - 1
        while low < high:
            middle = (low + high + 1) >> 1
            low, high = (middle, high) if kept[middle] - middle == shift else (low, middle - 1)
        if shift:
            runs[count, 0], runs[count, 1], runs[count, 2] = kept[start], start, low + 1 - start
            count += 1
        start = low + 1
    return runs[:count]


@kernel
def _move_runs(memory: Array, width: int, runs: Array) -> None:
    """Source and target overlap, which rules out vector instructions; a small buffer brings them back."""
    buffer = np.empty(1024, memory.dtype)
    for index in range(len(memory)):
        column = memory[index]
        for run in range(len(runs)):
            source, target, length = runs[run, 0] * width, runs[run, 1] * width, runs[run, 2] * width
            for done in range(0, length, len(buffer)):
                count = min(len(buffer), length - done)
                for word in range(count):
                    buffer[word] = column[np.uint64(source + done + word)]
                for word in range(count):
                    column[np.uint64(target + done + word)] = buffer[word]


@kernel
def _close_gaps(words: Array, kept: Array) -> None:
    # Unsigned indices spare numba its test for negative ones, which would keep these loops from being vectorised.
    flat, width = words.reshape(-1), np.uint64(words.shape[1])
    if width == 1:
        for row in range(len(kept)):
            flat[np.uint64(row)] = flat[np.uint64(kept[row])]
        return
    for row in range(len(kept)):
        source, target = np.uint64(kept[row]) * width, np.uint64(row) * width
        for word in range(width):
            flat[target + word] = flat[source + word]


@kernel
def _open_gaps(words: Array, old_starts: Array, new_starts: Array, blank: Array, fill: bool) -> None:
    flat, width = words.reshape(-1), words.shape[1]
    uniform = True
    for word in blank:
        uniform &= word == blank[0]
    for replicate in range(len(old_starts) - 2, -1, -1):
        source, target = old_starts[replicate] * width, new_starts[replicate] * width
        length = old_starts[replicate + 1] * width - source
        if target != source:
            for word in range(length - 1, -1, -1):
                flat[np.uint64(target + word)] = flat[np.uint64(source + word)]
        if not fill:
            continue
        first, stop = target + length, new_starts[replicate + 1] * width
        if uniform:
            value = blank[0]
            for word in range(first, stop):
                flat[np.uint64(word)] = value
        else:
            for word in range(first, stop):
                flat[word] = blank[word % width]


@kernel
def _number(old_starts: Array, new_starts: Array, next_id: Array, ids: Array, positions: Array) -> Array:
    rows = np.empty(new_starts[-1] - old_starts[-1], np.int64)
    added = 0
    for replicate in range(len(next_id)):
        first = new_starts[replicate] + old_starts[replicate + 1] - old_starts[replicate]
        count, first_id = new_starts[replicate + 1] - first, next_id[replicate]
        for offset in range(count):
            ids[np.uint64(first + offset)] = first_id + offset
        for offset in range(count):
            positions[np.uint64(first + offset)] = replicate
        for offset in range(count):
            rows[np.uint64(added + offset)] = first + offset
        added += count
        next_id[replicate] += count
    return rows


@kernel
def _find(ids: Array, starts: Array, replicate: Array, wanted: Array) -> Array:
    rows = np.empty(len(wanted), np.int64)
    begin = 0
    while begin < len(wanted):
        current, end = replicate[begin], begin + 1
        while end < len(wanted) and replicate[np.uint64(end)] == current:
            end += 1
        first, last = starts[current], starts[current + 1] - 1
        first_id, last_id = (ids[first], ids[last]) if first <= last else (0, -1)
        if last - first == last_id - first_id:  # Nobody in between has died.
            for index in range(np.uint64(begin), np.uint64(end)):
                target = wanted[index]
                rows[index] = first + target - first_id if (target >= first_id) & (target <= last_id) else -1
        else:
            for index in range(begin, end):
                target = wanted[index]
                rows[index] = -1
                if target < first_id or target > last_id:
                    continue
                # Ids rise by at least one a row, which narrows the search.
                low, high = max(first, last - (last_id - target)), min(last, first + (target - first_id))
                while low < high:
                    middle = (low + high) >> 1
                    if ids[middle] < target:
                        low = middle + 1
                    else:
                        high = middle
                rows[index] = low if ids[low] == target else -1
        begin = end
    return rows
