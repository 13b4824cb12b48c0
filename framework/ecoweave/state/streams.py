"""Random streams: one for each entry, replicate and step, so none depends on what another has drawn."""

import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ecoweave import draw
from ecoweave.kernels import Kernel, kernel
from ecoweave.state.variables import Array

if TYPE_CHECKING:
    from ecoweave.state.rows import Rows

STREAM = np.dtype([(word, np.uint64) for word in "abcd"])
_LARGEST_COUNT = 1e15  # Counts stay exact in a float below this.


class Streams:
    """The streams of one entry, for each replicate of a batch."""

    def __init__(self, seed: int, name: str, replicates: Array) -> None:
        self._key = np.frombuffer(hashlib.sha256(f"{seed}/{name}".encode()).digest(), "<u8").astype(np.uint64)
        self._replicates = replicates
        self._words = np.zeros((len(replicates), 4), np.uint64)
        self._records = self._words.view(STREAM)[:, 0]
        self._step = -1

    def at(self, step: int) -> Array:
        """The streams for this step: started afresh on first use, and carried on after that."""
        if step != self._step:
            _start(self._words, self._key, self._replicates, step)
            self._step = step
        return self._records

    def continue_from(self, other: "Streams", positions: Array) -> None:
        """Carry on from where some of another batch's replicates have got to."""
        self._words[:] = other._words[positions]
        self._step = other._step


@kernel(allocates=False)
def _mix(word: Any) -> Any:
    """The SplitMix64 finaliser: a bijection in which every input bit reaches every output bit."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def _start(words: Array, key: Array, replicates: Array, step: int) -> None:
    golden = np.uint64(0x9E3779B97F4A7C15)
    for row in range(len(replicates)):
        for word in range(4):
            words[row, word] = _mix(_mix(key[word] + np.uint64(replicates[row]) * golden) + np.uint64(step) * golden)


class Random:
    """One draw for each row, from the stream of the row's replicate. Arguments are numbers or one value a row."""

    def __init__(self, rows: "Rows", streams: Array) -> None:
        self._rows = rows
        self._streams = streams

    def uniform(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> Array:
        """Uniform from `low` (0) to `high` (1)."""
        drawn = self._plain(draw.uniform)
        if low is None and high is None:
            return drawn
        start = np.asarray(0.0 if low is None else low)
        return np.asarray(start + drawn * (np.asarray(1.0 if high is None else high) - start))

    def normal(self, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0) -> Array:
        return np.asarray(self._plain(draw.normal) * self._checked(sd, "a standard deviation") + np.asarray(mean))

    def exponential(self, mean: ArrayLike = 1.0) -> Array:
        drawn = self._plain(draw.uniform)  # numpy's vectorised logarithm is several times quicker than a kernel's.
        np.log(np.subtract(1.0, drawn, out=drawn), out=drawn)
        drawn *= self._checked(mean, "an exponential mean")
        return np.abs(drawn, out=drawn)

    def gamma(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> Array:
        drawn = self._shaped(draw.gamma, self._checked(shape, "a gamma shape"))
        return np.asarray(drawn * self._checked(scale, "a gamma scale"))

    def bernoulli(self, probability: ArrayLike) -> Array:
        """True with this probability."""
        chance = self._checked(probability, "a probability", 1.0)
        return np.asarray(_bernoullis(self._streams, self._rows.replicate, chance))

    def integers(self, low: ArrayLike, high: ArrayLike) -> Array:
        """A whole number from `low` to `high`, both included."""
        span = self._checked(np.subtract(high, low), "the width of a range") + 1
        return np.asarray(np.floor(self._plain(draw.uniform) * span) + np.asarray(low)).astype(np.int64)

    def poisson(self, mean: ArrayLike) -> Array:
        return self._shaped(draw.poisson, self._checked(mean, "an expected number")).astype(np.int64)

    def binomial(self, trials: ArrayLike, probability: ArrayLike) -> Array:
        counts = self._checked(trials, "a number of trials").astype(np.int64)
        chance = self._checked(probability, "a probability", 1.0)
        return np.asarray(_binomials(self._streams, self._rows.replicate, counts, chance))

    def choice(self, weights: ArrayLike) -> Array:
        """An index drawn in proportion to `weights`: one list for all rows, or one list a row."""
        table = np.asarray(weights, float)
        running = np.broadcast_to(np.cumsum(table, axis=-1), (len(self._rows), table.shape[-1]))
        valid = (table >= 0).all(axis=-1) & (running[:, -1] > 0) & np.isfinite(running[:, -1])
        self._rows.require(valid, "weights must be finite, not negative, and not all zero")
        target = self._plain(draw.uniform) * running[:, -1]
        return np.asarray((running[:, :-1] <= target[:, None]).sum(axis=1))

    def _plain(self, distribution: Kernel) -> Array:
        return np.asarray(_EACH[distribution](self._streams, self._rows.replicate))

    def _shaped(self, distribution: Kernel, argument: Array) -> Array:
        return np.asarray(_each_with.using(_sample=distribution)(self._streams, self._rows.replicate, argument))

    def _checked(self, argument: ArrayLike, what: str, maximum: float = _LARGEST_COUNT) -> Array:
        values = np.asarray(argument, float, order="C")
        if values.shape != (self._rows._size,):
            values, given = np.empty(self._rows._size), values
            values[:] = given
        if not within(values, 0.0, maximum, False):
            self._rows.require((values >= 0) & (values <= maximum), f"{what} must be from 0 to {maximum:g}", values)
        return values


@kernel
def within(values: Array, low: float, high: float, whole: bool) -> bool:
    """Whether all the values lie in a closed range, which NaN never does, and are whole numbers if they must be."""
    inside = 0
    for index in range(len(values)):
        value = values[np.uint64(index)]
        inside += (value >= low) & (value <= high) & ((not whole) | (value == np.floor(value)))
    return inside == len(values)


_sample = draw.uniform  # Replaced through `using`.


@kernel
def _each(streams: Array, replicate: Array) -> Array:
    drawn = np.empty(len(replicate))
    for row in range(len(replicate)):
        drawn[row] = _sample(streams[replicate[row]])
    return drawn


_EACH = {distribution: _each.using(_sample=distribution) for distribution in (draw.uniform, draw.normal)}


@kernel
def _each_with(streams: Array, replicate: Array, argument: Array) -> Array:
    drawn = np.empty(len(replicate))
    for row in range(len(replicate)):
        drawn[row] = _sample(streams[replicate[row]], argument[row])
    return drawn


@kernel
def _bernoullis(streams: Array, replicate: Array, probability: Array) -> Array:
    drawn = np.empty(len(replicate), np.bool_)
    for row in range(len(replicate)):
        chance = probability[row]
        drawn[row] = draw.uniform(streams[replicate[row]]) < chance if 0 < chance < 1 else chance > 0
    return drawn


@kernel
def _binomials(streams: Array, replicate: Array, trials: Array, probability: Array) -> Array:
    drawn = np.empty(len(replicate), np.int64)
    for row in range(len(replicate)):
        drawn[row] = draw.binomial(streams[replicate[row]], trials[row], probability[row])
    return drawn
