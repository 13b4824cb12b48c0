"""Random streams: one for each entry, replicate and step, so none depends on what another has drawn."""

import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ecoweave import draw
from ecoweave.errors import ComponentError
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
        drawn = self._plain(_uniforms)
        if low is None and high is None:
            return drawn
        start = 0.0 if low is None else low
        drawn *= np.subtract(1.0 if high is None else high, start)
        drawn += start
        return drawn

    def normal(self, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0) -> Array:
        drawn = self._plain(_normals)
        drawn *= self._checked(sd, "a standard deviation")
        drawn += mean
        return drawn

    def exponential(self, mean: ArrayLike = 1.0) -> Array:
        drawn = self._plain(_uniforms)  # numpy's vectorised logarithm is several times quicker than a kernel's.
        np.log(np.subtract(1.0, drawn, out=drawn), out=drawn)
        drawn *= self._checked(mean, "an exponential mean")
        return np.abs(drawn, out=drawn)

    def gamma(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> Array:
        drawn = self._shaped(_gammas, self._checked(shape, "a gamma shape"), float)
        drawn *= self._checked(scale, "a gamma scale")
        return drawn

    def bernoulli(self, probability: ArrayLike) -> Array:
        """True with this probability."""
        return self._shaped(_bernoullis, self._checked(probability, "a probability", 1.0), bool)

    def integers(self, low: ArrayLike, high: ArrayLike) -> Array:
        """A whole number from `low` to `high`, both included."""
        drawn = self._plain(_uniforms)
        drawn *= self._checked(np.subtract(high, low), "the width of a range") + 1
        np.floor(drawn, out=drawn)
        drawn += low
        return drawn.astype(np.int64)

    def poisson(self, mean: ArrayLike) -> Array:
        return self._shaped(_poissons, self._checked(mean, "an expected number"), np.int64)

    def binomial(self, trials: ArrayLike, probability: ArrayLike) -> Array:
        counts, chance = self._checked(trials, "a number of trials"), self._checked(probability, "a probability", 1.0)
        drawn = np.empty(self._rows._size, np.int64)
        _binomials(self._streams, self._rows.replicate, counts, chance, drawn)
        return drawn

    def choice(self, weights: ArrayLike) -> Array:
        """An index drawn in proportion to `weights`: one list for all rows, or one list a row."""
        table = np.asarray(weights, float)
        running = np.cumsum(table, axis=-1)
        valid = (table >= 0).all(axis=-1) & (running[..., -1] > 0) & np.isfinite(running[..., -1])
        self._rows.require(valid, "weights must be finite, not negative, and not all zero")
        target = self._plain(_uniforms)
        target *= running[..., -1]
        chosen = np.zeros(len(target), np.int64)
        if running.ndim == 1 and len(running) > 8:
            return running[:-1].searchsorted(target, "right")
        for bound in running.T[:-1]:
            chosen += bound <= target
        return chosen

    def _plain(self, sampler: Kernel) -> Array:
        drawn = np.empty(self._rows._size)
        sampler(self._streams, self._rows.replicate, drawn)
        return drawn

    def _shaped(self, sampler: Kernel, argument: Array, dtype: type) -> Array:
        drawn: Array = np.empty(self._rows._size, dtype)
        sampler(self._streams, self._rows.replicate, argument, drawn)
        return drawn

    def _checked(self, argument: ArrayLike, what: str, maximum: float = _LARGEST_COUNT) -> Array:
        """An argument as one value for each row, or as a single one for all."""
        values = np.ascontiguousarray(argument, float)
        if values.shape not in ((1,), (self._rows._size,)):
            raise ComponentError(f"{what} needs one value, or one for each of {self._rows._size} rows")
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
def _each(streams: Array, replicate: Array, drawn: Array) -> None:
    for row in range(np.uint64(len(drawn))):
        drawn[row] = _sample(streams[np.uint64(replicate[row])])


@kernel
def _each_with(streams: Array, replicate: Array, argument: Array, drawn: Array) -> None:
    varies = np.uint64(len(argument) > 1)
    for row in range(np.uint64(len(drawn))):
        drawn[row] = _sample(streams[np.uint64(replicate[row])], argument[row * varies])


@kernel(allocates=False)
def _bernoulli(stream: Any, chance: float) -> Any:
    return draw.uniform(stream) < chance if 0 < chance < 1 else chance > 0


_uniforms, _normals = (_each.using(_sample=each) for each in (draw.uniform, draw.normal))
_gammas, _poissons, _bernoullis = (_each_with.using(_sample=each) for each in (draw.gamma, draw.poisson, _bernoulli))


@kernel
def _binomials(streams: Array, replicate: Array, trials: Array, probability: Array, drawn: Array) -> None:
    for row in range(len(drawn)):
        count, chance = int(trials[row * (len(trials) > 1)]), probability[row * (len(probability) > 1)]
        drawn[row] = draw.binomial(streams[replicate[row]], count, chance)
