"""The table of individuals: numpy columns, sorted by replicate and then by id."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ecoweave.kernels import kernel
from ecoweave.state.variables import REPLICATE, Array, Variable

_POSITION = Variable(REPLICATE, dtype=int)
_NUMBERED = (REPLICATE, "id")


class _Memory(NamedTuple):
    """Columns of one width as plain words, so that a few compiled loops serve every type and shape."""

    names: tuple[str, ...]
    words: Array
    """A row of words for each column."""
    blanks: Array
    """For each column, the words of a new individual."""


class Individuals:
    """Columns with room to grow, rearranged in place so that a step allocates little."""

    def __init__(self, variables: Iterable[Variable], replicates: int) -> None:
        self._variables = [_POSITION, *variables]
        self.inherited = [each.name for each in self._variables if each.inherited]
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

    def remove(self, leaving: Iterable[Array | slice]) -> None:
        """Drop these rows."""
        stays = np.empty(self.size, bool)
        stays.fill(True)
        for rows in leaving:
            stays[rows] = False
        kept, starts, runs = stays.nonzero()[0], self.starts.copy(), np.empty((self.size // 64 + 1, 3), np.int64)
        count = _survey(kept, starts, runs)
        for memory in self._memories:
            if count < 0:
                _close_gaps(memory.words, memory.blanks.shape[1], kept)
            elif count:
                _move_runs(memory.words, memory.blanks.shape[1], runs[:count])
        self._settle(starts)
        if self._capacity > 8 * self.size + 4096:
            self._reserve(self.size)
            self._settle(self.starts)

    def add(self, arrivals: Array, values: Mapping[str, Array]) -> Array:
        """Add arrivals[r + 1] - arrivals[r] rows at the end of each replicate r, and return where they went."""
        rows = np.empty(arrivals.item(-1), np.int64)
        if self.size + len(rows) > self._capacity:
            self._reserve(self.size + len(rows))
        starts = self.starts + arrivals
        for memory in self._memories:
            is_blank = np.array([name not in values and name not in _NUMBERED for name in memory.names])
            _open_gaps(memory.words, self.starts, starts, memory.blanks, is_blank)
        _number(self.starts, starts, self.next_id, self._buffers["id"], self._buffers[REPLICATE], rows)
        self._settle(starts)
        first, last = rows.item(0), rows.item(-1)
        for name, given in values.items():
            self.columns[name][slice(first, last + 1) if last - first == len(rows) - 1 else rows] = given
        return rows

    def find(self, replicate: Array, ids: Array) -> Array:
        """The rows of the individuals with these ids, or -1 for those that are gone."""
        rows = np.empty(len(ids), np.int64)
        _find(self.columns["id"], self.starts, replicate, ids, rows)
        return rows

    def _reserve(self, rows: int) -> None:
        self._capacity = capacity = rows + rows // 2 + 16
        by_size: dict[int, list[Variable]] = {}
        for variable in self._variables:
            by_size.setdefault(variable.filled(1).nbytes, []).append(variable)
        self._buffers: dict[str, Array] = {}
        self._memories: list[_Memory] = []
        for size, variables in by_size.items():
            word = np.uint8 if size % 8 else np.uint64
            blanks = np.stack([each.filled(1).reshape(-1).view(word) for each in variables])
            words = np.empty((len(variables), capacity * blanks.shape[1]), word)
            self._memories.append(_Memory(tuple(each.name for each in variables), words, blanks))
            for each, row in zip(variables, words, strict=True):
                self._buffers[each.name] = row.view(each.dtype).reshape(capacity, *each.shape)
                self._buffers[each.name][: self.size] = self.columns[each.name]

    def _settle(self, starts: Array) -> None:
        self.starts = starts
        self.size = starts.item(-1)
        living = slice(self.size)
        self.columns = {name: buffer[living] for name, buffer in self._buffers.items()}


@kernel
def _survey(kept: Array, starts: Array, runs: Array) -> int:
    """Turn `starts` into those of the kept rows, and list the stretches that have to move: from, to and length.

    Returns the number of stretches, or -1 if they are too many and too short to be worth moving whole.
    """
    before = 0
    for replicate in range(1, len(starts)):
        low, stop = starts[replicate - 1], starts[replicate]
        left = min(stop - before, len(kept) - low) + 1  # No more of a replicate are kept than it had.
        while left > 1:
            half = left >> 1
            low += half * (kept[np.uint64(low + half - 1)] < stop)
            left -= half
        starts[replicate], before = low, stop
    count = start = 0
    while start < len(kept):
        # kept[row] - row only rises, so the end of a stretch can be found by halving.
        shift, low, high = kept[start] - start, start, len(kept) - 1
        while low < high:
            middle = (low + high + 1) >> 1
            low, high = (middle, high) if kept[middle] - middle == shift else (low, middle - 1)
        if shift:
            if count == len(runs) or 32 * (count - 8) > low:
                return -1
            runs[count, 0], runs[count, 1], runs[count, 2] = kept[start], start, low + 1 - start
            count += 1
        start = low + 1
    return count


@kernel
def _move_runs(words: Array, width: int, runs: Array) -> None:
    # Unsigned indices spare numba its test for negative ones, which would keep these loops from being vectorised.
    for column in range(len(words)):
        for run in range(len(runs)):
            source, target = words[column, runs[run, 0] * width :], words[column, runs[run, 1] * width :]
            for word in range(np.uint64(runs[run, 2] * width)):
                target[word] = source[word]


@kernel
def _close_gaps(words: Array, width: int, kept: Array) -> None:
    done, size = 0, np.uint64(width)
    while width == 1 and done + 4 <= len(words):
        a, b, c, d = words[done], words[done + 1], words[done + 2], words[done + 3]
        for row in range(np.uint64(len(kept))):
            source = np.uint64(kept[row])
            a[row], b[row], c[row], d[row] = a[source], b[source], c[source], d[source]
        done += 4
    for column in range(done, len(words)):
        flat = words[column]
        if width == 1:
            for row in range(np.uint64(len(kept))):
                flat[row] = flat[np.uint64(kept[row])]
            continue
        for word in range(size if width < 4 else np.uint64(0)):  # A short inner loop would cost more than it moves.
            for row in range(np.uint64(len(kept))):
                flat[row * size + word] = flat[np.uint64(kept[row]) * size + word]
        for row in range(np.uint64(len(kept) if width >= 4 else 0)):
            source = np.uint64(kept[row]) * size
            for word in range(size):
                flat[row * size + word] = flat[source + word]


@kernel
def _open_gaps(words: Array, old_starts: Array, new_starts: Array, blanks: Array, is_blank: Array) -> None:
    """Replicate by replicate, so that the processor learns the length of the loops from one column for the next."""
    width, is_uniform = blanks.shape[1], np.ones(len(words), np.bool_)
    for column in range(len(words)):
        for word in range(width):
            is_uniform[column] &= blanks[column, word] == blanks[column, 0]
    for replicate in range(len(old_starts) - 2, -1, -1):
        source, target = old_starts[replicate] * width, new_starts[replicate] * width
        length = old_starts[replicate + 1] * width - source
        first, stop = target + length, new_starts[replicate + 1] * width
        for column in range(len(words)):
            for word in range(length - 1 if target != source else -1, -1, -1):
                words[column, np.uint64(target + word)] = words[column, np.uint64(source + word)]
        for column in range(len(words) if first < stop else 0):
            if is_blank[column] and is_uniform[column]:
                value = blanks[column, 0]
                for word in range(np.uint64(first), np.uint64(stop)):
                    words[column, word] = value
            elif is_blank[column]:
                for word in range(first, stop):
                    words[column, np.uint64(word)] = blanks[column, word % width]


@kernel
def _number(old_starts: Array, new_starts: Array, next_id: Array, ids: Array, positions: Array, rows: Array) -> None:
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


@kernel
def _find(ids: Array, starts: Array, replicate: Array, wanted: Array, rows: Array) -> None:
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
            for index in range(np.uint64(begin), np.uint64(end)):
                target, found = wanted[index], -1
                if first_id <= target <= last_id:
                    found, left = first, last - first + 1
                    while left > 1:  # Halving by arithmetic, for the processor cannot predict these branches.
                        half = left >> 1
                        found += half * (ids[np.uint64(found + half)] <= target)
                        left -= half
                    found = found if ids[np.uint64(found)] == target else -1
                rows[index] = found
        begin = end
