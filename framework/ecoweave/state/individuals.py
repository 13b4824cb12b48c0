"""The table of individuals: numpy columns, sorted by replicate and then by id."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ecoweave.kernels.kernel import kernel
from ecoweave.state.variables import REPLICATE, Array, Variable

_POSITION = Variable(REPLICATE, dtype=int)
_NUMBERED = (REPLICATE, "id")


class Individuals:
    """Columns with room to grow, rearranged in place so that a step allocates little."""

    def __init__(self, variables: Iterable[Variable], replicates: int) -> None:
        self._variables = [_POSITION, *variables]
        self._blanks = {each.name: _as_words(each, each.filled(1), 1) for each in self._variables}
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
        """Drop these rows, each lot given by indices, a slice or a mask."""
        stays = np.ones(self.size, bool)
        for rows in leaving:
            if isinstance(rows, slice) or rows.dtype != bool:
                stays[rows] = False
            else:
                stays &= ~rows
        kept, runs = stays.nonzero()[0], np.empty((self.size // 64 + 1, 3), np.int64)
        count = _list_runs(kept, runs)
        for number, (block, width) in enumerate(self._blocks):
            if not number and len(self.starts) == 2:
                block = block[1:]  # The first column is the replicate, which is 0 throughout.
            if count < 0:
                _close_gaps(block, width, kept)
            elif count:
                _move_runs(block, width, runs[:count])
        self._settle(kept.searchsorted(self.starts))
        # By the size before: where one generation replaces another, the table is empty for a moment.
        if self._capacity > 8 * len(stays) + 4096:
            self._reserve(self.size)
            self._settle(self.starts)

    def add(self, arrivals: Array, values: Mapping[str, Array]) -> Array:
        """Add arrivals[r + 1] - arrivals[r] rows at the end of each replicate r, and return where they went."""
        rows = np.empty(arrivals.item(-1), np.int64)
        if self.size + len(rows) > self._capacity:
            self._reserve(self.size + len(rows))
        starts = self.starts + arrivals
        for variable in self._variables:
            name, words = variable.name, self._words[variable.name]
            new = _as_words(variable, values[name], len(rows)) if name in values else self._blanks[name]
            _open_gaps(words, self.starts, starts, new, len(self._blanks[name]), name not in _NUMBERED)
        _number(self.starts, starts, self.next_id, self._buffers["id"], self._buffers[REPLICATE], rows)
        self._settle(starts)
        return rows

    def find(self, replicate: Array, ids: Array) -> Array:
        """The rows of the individuals with these ids, or -1 for those that are gone."""
        rows = np.empty(len(ids), np.int64)
        _find(self.columns["id"], self.starts, replicate, ids, rows)
        return rows

    def _reserve(self, rows: int) -> None:
        self._capacity = capacity = rows + rows // 2 + 16
        alike: dict[tuple[np.dtype[Any], int], list[Variable]] = {}
        for variable in self._variables:
            blank = self._blanks[variable.name]
            alike.setdefault((blank.dtype, len(blank)), []).append(variable)
        self._buffers: dict[str, Array] = {}
        self._words: dict[str, Array] = {}
        self._blocks: list[tuple[Array, int]] = []
        """Columns of one width lie in one block of words, so that a single call rearranges them all."""
        for (word, width), variables in alike.items():
            self._blocks.append((np.empty((len(variables), capacity * width), word), width))
            for each, words in zip(variables, self._blocks[-1][0], strict=True):
                self._words[each.name] = words
                self._buffers[each.name] = words.view(each.dtype).reshape(capacity, *each.shape)
                self._buffers[each.name][: self.size] = self.columns[each.name]

    def _settle(self, starts: Array) -> None:
        self.starts = starts
        self.size = starts.item(-1)
        living = slice(self.size)
        self.columns = {name: buffer[living] for name, buffer in self._buffers.items()}


def _as_words(variable: Variable, values: Array, rows: int) -> Array:
    """The values of so many rows, or one for all, as plain words: a few compiled loops then serve every type."""
    shape = variable.shape
    if values.shape not in ((rows, *shape), shape):
        values = np.broadcast_to(values, (rows if values.ndim > len(shape) else 1, *shape))
    flat: Array = np.ascontiguousarray(values, variable.dtype).reshape(-1)
    flat = flat if flat.flags.writeable else flat.copy()  # numba would compile again for a read-only array.
    return flat.view(np.uint8 if flat.itemsize * math.prod(shape) % 8 else np.uint64)


@kernel
def _list_runs(kept: Array, runs: Array) -> int:
    """List the stretches of kept rows that have to move: from, to and length.

    Returns their number, or -1 if they are too many and too short to be worth moving whole.
    """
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
    """Columns that hold one value throughout are left as they are."""
    varied, count, size = np.empty(len(words), np.int64), 0, np.uint64(width)
    for column in range(len(words)):
        varied[count] = column
        count += len(kept) > 0 and _varies(words[column], (kept[-1] + 1) * width)
    done = 0
    while width == 1 and done + 4 <= count:  # Four columns at a time, to read `kept` less often.
        a, b, c, d = words[varied[done]], words[varied[done + 1]], words[varied[done + 2]], words[varied[done + 3]]
        for row in range(np.uint64(len(kept))):
            source = np.uint64(kept[row])
            a[row], b[row], c[row], d[row] = a[source], b[source], c[source], d[source]
        done += 4
    for column in varied[done:count]:
        flat = words[column]
        if width < 4:  # A short inner loop would cost more than it moves.
            for word in range(size):
                for row in range(np.uint64(len(kept))):
                    flat[row * size + word] = flat[np.uint64(kept[row]) * size + word]
        else:
            for row in range(np.uint64(len(kept))):
                source = np.uint64(kept[row]) * size
                for word in range(size):
                    flat[row * size + word] = flat[source + word]


@kernel(allocates=False)
def _varies(words: Array, length: int) -> bool:
    first = words[0]
    if words[length - 1] != first:
        return True
    for start in range(0, length, 512):  # A loop that may end at any word would not be vectorised.
        others = 0
        for word in range(np.uint64(start), np.uint64(min(start + 512, length))):
            others += words[word] != first
        if others:
            return True
    return False


@kernel
def _open_gaps(words: Array, old_starts: Array, new_starts: Array, new: Array, width: int, fill: bool) -> None:
    """Make room at the end of each replicate, and fill it with the new rows' words, or with one row's for all."""
    is_uniform = len(new) == width
    for word in new[:width]:
        is_uniform &= word == new[0]
    for replicate in range(len(old_starts) - 2, -1, -1):
        source, target = old_starts[replicate] * width, new_starts[replicate] * width
        length = old_starts[replicate + 1] * width - source
        for word in range(length - 1 if target != source else -1, -1, -1):
            words[np.uint64(target + word)] = words[np.uint64(source + word)]
        first, count = target + length, (new_starts[replicate + 1] * width - target - length) * fill
        if is_uniform:
            value = new[0]
            for word in range(count):
                words[np.uint64(first + word)] = value
        elif len(new) == width:
            for word in range(count):
                words[np.uint64(first + word)] = new[word % width]
        else:
            for word in range(count):
                words[np.uint64(first + word)] = new[np.uint64(target - source + word)]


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
    begin, by_id = 0, np.zeros(0, np.int64)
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
        elif 8 * (end - begin) > last - first >= (last_id - first_id) // 64:  # Many are wanted: list them by id.
            if len(by_id) <= last_id - first_id:
                by_id = np.zeros(2 * (last_id - first_id + 1), np.int64)
            for row in range(np.uint64(first), np.uint64(last + 1)):
                by_id[np.uint64(ids[row] - first_id)] = row
            for index in range(np.uint64(begin), np.uint64(end)):
                target = wanted[index]
                # What an earlier replicate left in the list fails the test.
                found = by_id[np.uint64(target - first_id)] if first_id <= target <= last_id else -1
                rows[index] = found if first <= found <= last and ids[np.uint64(found)] == target else -1
        else:
            for index in range(np.uint64(begin), np.uint64(end)):
                target, found = wanted[index], -1
                if index > begin and target == wanted[index - np.uint64(1)]:  # Siblings ask in a row.
                    found = rows[index - np.uint64(1)]
                elif first_id <= target <= last_id:
                    found, left = first, last - first + 1
                    while left > 1:  # Halving by arithmetic, for the processor cannot predict these branches.
                        half = left >> 1
                        found += half * (ids[np.uint64(found + half)] <= target)
                        left -= half
                    found = found if ids[np.uint64(found)] == target else -1
                rows[index] = found
        begin = end
