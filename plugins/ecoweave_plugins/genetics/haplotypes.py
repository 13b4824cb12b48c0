"""One replicate's mutations at infinite sites, and which of them each haplotype has.

A gene copy holds the number of a haplotype, which copies that are alike by descent share. A haplotype is a rising list
of keys, each a mutation's position followed by its row in the table of mutations.
"""

from collections.abc import Iterator

import attrs
import numpy as np

import ecoweave as ew
from ecoweave import draw, maths
from ecoweave_plugins.genetics.genealogy import with_room

FIELDS = ("mutation", "position", "type", "born", "effect", "dominance")
NUMBER, POSITION, TYPE, BORN, EFFECT, DOMINANCE = range(len(FIELDS))
"""The columns of a table of mutations."""
ANCESTRAL = 1
"""The haplotype without mutations. 0 stands for a copy that an individual lacks, and -1 for one yet to be inherited."""
ADDING, MULTIPLYING, ADDING_LOGS = range(3)
"""The ways to combine the effects of mutations."""
MOST_KEYS = 400_000_000
_STORAGE = {"keys": np.int64, "spans": np.int64, "mutations": float, "fixed": float, "sizes": np.int64}
_ROW_BITS = 31
_ROW = 2**_ROW_BITS - 1
_FREE = -1
_FEWEST_TO_TIDY = 10_000


def declare_haplotypes(model: ew.Declaration) -> None:
    for part, dtype in _STORAGE.items():
        model.storage(f"{model.name}_{part}", dtype)


def haplotypes_of(name: str, rows: ew.Rows, saves: bool = False) -> Iterator[tuple[ew.Array, "Haplotypes"]]:
    """For each replicate that has any of these rows, give their positions among them, and its haplotypes."""
    stores, order = [rows.storage(f"{name}_{part}") for part in _STORAGE], rows.replicate.argsort(kind="stable")
    replicates, starts = np.unique(rows.replicate[order], return_index=True)
    for replicate, positions in zip(replicates.tolist(), np.split(order, starts[1:]), strict=False):
        keys, spans, mutations, fixed, sizes = (store[replicate] for store in stores)
        spans = spans.reshape(-1, 2) if len(spans) else np.zeros((ANCESTRAL + 1, 2), np.int64)
        own = Haplotypes(
            keys, spans, *(table.reshape(-1, len(FIELDS)) for table in (mutations, fixed)), *sizes.tolist()
        )
        yield positions, own
        for store, array in zip(stores, own.arrays(), strict=True) if saves else ():
            store[replicate] = array


@attrs.define
class Haplotypes:
    """`keys` and `mutations` have spare room."""

    keys: ew.Array
    spans: ew.Array
    """For each haplotype, where its keys start and stop."""
    mutations: ew.Array
    fixed: ew.Array
    """The mutations that every living copy has, and that the haplotypes therefore no longer list."""
    key_count: int = 0
    mutation_count: int = 0
    ever: int = 0
    """How many mutations there have been."""
    load: int = 0
    """The keys and the haplotypes that have been added since it was last tidied."""
    tidy_load: int = 0

    def arrays(self) -> list[ew.Array]:
        sizes = np.array(attrs.astuple(self, recurse=False)[4:], np.int64)
        return [self.keys, *(table.reshape(-1) for table in (self.spans, self.mutations, self.fixed)), sizes]

    def recombined(self, parents: ew.Array, stretches: ew.Array) -> ew.Array:
        """Give the haplotypes of gametes, from the two of each one's parent and rows of (left, right, side, gamete)."""
        own = self._reserve(len(parents), self._sizes(parents[parents[:, 0] != parents[:, 1]]))
        self._added(_recombine(self.keys, self.spans, self.key_count, parents, stretches, own), len(own))
        return own

    def assorted(self, parents: ew.Array, stream: ew.Array) -> ew.Array:
        """The same, where each site goes its own way."""
        own = self._reserve(len(parents), self._sizes(parents[parents[:, 0] != parents[:, 1]]))
        self._added(_assort(self.keys, self.spans, self.key_count, parents, stream, own), len(own))
        return own

    def mutated(self, old: ew.Array, counts: ew.Array, mutations: ew.Array) -> ew.Array:
        """Give haplotypes that each have so many of these new mutations, in order, beside those of an old one."""
        mutations[:, NUMBER], self.ever = self.ever + np.arange(len(mutations)), self.ever + len(mutations)
        keys, owner = self._entered(mutations), np.arange(len(old)).repeat(counts)
        stops = counts.cumsum()
        return self._extended(old, keys[np.lexsort((keys, owner))], np.column_stack([stops - counts, stops]))

    def admit_newcomers(self, held: ew.Array) -> None:
        """They have the ancestral haplotype, so the others must list the fixed mutations again."""
        if len(self.fixed):
            old, keys = np.unique(held[held > ANCESTRAL]), np.sort(self._entered(self.fixed))
            new = self._extended(old, keys, np.tile([0, len(keys)], (len(old), 1)))
            self.spans[old], self.spans[new] = self.spans[new], _FREE
            self.fixed = self.fixed[:0]

    def tidy(self, held: ew.Array) -> None:
        """Now and then, forget what none of the living copies has. Their numbers stay as they are."""
        if self.load < 3 * self.tidy_load + _FEWEST_TO_TIDY and self.key_count < MOST_KEYS // 2:
            return
        users = np.bincount(held[held > 0], minlength=len(self.spans))
        living, table = users.nonzero()[0], self.mutations[: self.mutation_count]
        copies = _copies(self.keys, self.spans, users, len(table))
        is_fixed = (copies > 0) & (copies == users.sum())
        is_kept = (copies > 0) & ~is_fixed
        self.fixed, self.mutation_count = np.concatenate([self.fixed, table[is_fixed]]), int(is_kept.sum())
        table[: self.mutation_count] = table[is_kept]
        in_order, rows = living[self.spans[living, 0].argsort()], np.where(is_kept, is_kept.cumsum() - 1, -1)
        self.key_count = _compact(self.keys, self.spans, in_order, rows)
        self.spans[ANCESTRAL + 1 :][users[ANCESTRAL + 1 :] == 0] = _FREE
        self.load, self.tidy_load = 0, self.key_count + len(living)

    def genotypes(self, held: ew.Array, way: int) -> ew.Array:
        """For each pair of haplotypes: the combined effect, the copies of mutations and the heterozygous sites."""
        mutations = self.mutations[: self.mutation_count]
        return np.asarray(_genotypes(self.keys, self.spans, mutations, self.fixed, held, way))

    def tally(self, held: ew.Array, group: ew.Array) -> tuple[ew.Array, ew.Array, ew.Array]:
        """For copies in groups: each group and mutation that go together, and the number of copies that have it."""
        pairs, users = np.unique(group[held > 0] * len(self.spans) + held[held > 0], return_counts=True)
        groups, haplotypes = np.divmod(pairs, len(self.spans))
        owner, row, copies = _tally(self.keys, self.spans, groups, haplotypes, users, self.mutation_count).T
        present, sizes = np.unique(group[held > 0], return_counts=True)
        return (
            np.append(owner, present.repeat(len(self.fixed))),
            np.concatenate([self.mutations[row], np.tile(self.fixed, (len(present), 1))]),
            np.append(copies, sizes.repeat(len(self.fixed))),
        )

    def _sizes(self, haplotypes: ew.Array) -> int:
        return int((self.spans[haplotypes, 1] - self.spans[haplotypes, 0]).sum())

    def _reserve(self, count: int, keys: int) -> ew.Array:
        """Give the numbers of so many unused haplotypes, with room for so many keys."""
        if self.key_count + keys > MOST_KEYS:
            raise ew.RunError(f"the genomes would hold over {MOST_KEYS:,} copies of mutations; lower their number")
        self.keys, free = with_room(self.keys, self.key_count, keys), np.flatnonzero(self.spans[:, 0] == _FREE)
        if len(free) < count:
            free = np.append(free, len(self.spans) + np.arange(count + len(self.spans) // 2))
            self.spans = np.concatenate([self.spans, np.full((free[-1] + 1 - len(self.spans), 2), _FREE)])
        return free[:count]

    def _added(self, key_count: int, haplotypes: int) -> None:
        self.load, self.key_count = self.load + key_count - self.key_count + haplotypes, key_count

    def _entered(self, mutations: ew.Array) -> ew.Array:
        """Put these in the table, and give their keys."""
        first, self.mutation_count = self.mutation_count, self.mutation_count + len(mutations)
        self.mutations = with_room(self.mutations, first, len(mutations))
        self.mutations[first : self.mutation_count] = mutations
        return mutations[:, POSITION].astype(np.int64) << _ROW_BITS | np.arange(first, self.mutation_count)

    def _extended(self, old: ew.Array, keys: ew.Array, spans: ew.Array) -> ew.Array:
        own = self._reserve(len(old), self._sizes(old) + int(np.diff(spans).sum()))
        self._added(_extend(self.keys, self.spans, self.key_count, old, keys, spans, own), len(own))
        return own


@ew.kernel(allocates=False)
def _first_from(keys: ew.Array, low: int, high: int, key: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@ew.kernel(allocates=False)
def _append(keys: ew.Array, used: int, first: int, stop: int) -> int:
    for at in range(np.uint64(stop - first)):
        keys[np.uint64(used) + at] = keys[np.uint64(first) + at]
    return used + stop - first


@ew.kernel(allocates=False)
def _recombine(
    keys: ew.Array, spans: ew.Array, used: int, parents: ew.Array, stretches: ew.Array, own: ew.Array
) -> int:
    stop = 0
    for gamete in range(len(parents)):
        first, start = stop, used
        while stop < len(stretches) and stretches[stop, 3] == gamete:
            stop += 1
        if stop - first == 1 or parents[gamete, 0] == parents[gamete, 1]:
            own[gamete] = parents[gamete, stretches[first, 2]]
            continue
        for stretch in range(first, stop):
            parent = parents[gamete, stretches[stretch, 2]]
            left = _first_from(keys, spans[parent, 0], spans[parent, 1], np.int64(stretches[stretch, 0]) << _ROW_BITS)
            right = _first_from(keys, left, spans[parent, 1], np.int64(stretches[stretch, 1]) << _ROW_BITS)
            used = _append(keys, used, left, right)
        spans[own[gamete], 0], spans[own[gamete], 1] = start, used
    return used


@ew.kernel(allocates=False)
def _assort(keys: ew.Array, spans: ew.Array, used: int, parents: ew.Array, stream: ew.Array, own: ew.Array) -> int:
    for gamete in range(len(parents)):
        one, other, start = parents[gamete, 0], parents[gamete, 1], used
        if one == other:
            own[gamete] = one
            continue
        a, a_stop, b, b_stop = spans[one, 0], spans[one, 1], spans[other, 0], spans[other, 1]
        while a < a_stop or b < b_stop:
            in_a = b == b_stop or (a < a_stop and keys[a] <= keys[b])
            in_b = a == a_stop or (b < b_stop and keys[b] <= keys[a])
            keys[used] = keys[a] if in_a else keys[b]
            used += 1 if in_a and in_b else draw.below(stream[0], 2)
            a, b = a + in_a, b + in_b
        spans[own[gamete], 0], spans[own[gamete], 1] = start, used
    return used


@ew.kernel(allocates=False)
def _extend(
    keys: ew.Array, spans: ew.Array, used: int, old: ew.Array, new: ew.Array, of_new: ew.Array, own: ew.Array
) -> int:
    for copy in range(len(old)):
        at, stop, start = spans[old[copy], 0], spans[old[copy], 1], used
        for key in new[of_new[copy, 0] : of_new[copy, 1]]:
            place = _first_from(keys, at, stop, key)
            used, at = _append(keys, used, at, place) + 1, place
            keys[used - 1] = key
        used = _append(keys, used, at, stop)
        spans[own[copy], 0], spans[own[copy], 1] = start, used
    return used


@ew.kernel
def _copies(keys: ew.Array, spans: ew.Array, users: ew.Array, mutations: int) -> ew.Array:
    copies = np.zeros(mutations, np.int64)
    for haplotype in users.nonzero()[0]:
        for at in range(np.uint64(spans[haplotype, 0]), np.uint64(spans[haplotype, 1])):
            copies[np.uint64(keys[at] & _ROW)] += users[haplotype]
    return copies


@ew.kernel(allocates=False)
def _compact(keys: ew.Array, spans: ew.Array, in_order: ew.Array, rows: ew.Array) -> int:
    """Close the gaps, with each mutation in its new row. Those whose row is -1 are dropped."""
    used = 0
    for haplotype in in_order:
        start = used
        for at in range(np.uint64(spans[haplotype, 0]), np.uint64(spans[haplotype, 1])):
            row = rows[np.uint64(keys[at] & _ROW)]
            keys[np.uint64(used)] = keys[at] & ~_ROW | row
            used += row >= 0
        spans[haplotype, 0], spans[haplotype, 1] = start, used
    return used


@ew.kernel(allocates=False)
def _combined(so_far: float, term: float, way: int) -> float:
    return so_far * term if way == MULTIPLYING else so_far + term


@ew.kernel(allocates=False)
def _term(effect: float, way: int) -> float:
    if way == ADDING_LOGS:
        return maths.log1p(effect) if effect > -1 else -np.inf
    return max(1 + effect, 0.0) if way == MULTIPLYING else effect


@ew.kernel
def _genotypes(
    keys: ew.Array, spans: ew.Array, mutations: ew.Array, fixed: ew.Array, held: ew.Array, way: int
) -> ew.Array:
    """A lone copy has the effect of two that are alike. Marking one copy's mutations is quicker than merging two."""
    found, nothing, u = np.full((len(held), 3), np.nan), _term(0.0, way), np.uint64
    terms, marks, of_fixed = np.empty((len(mutations), 3)), np.zeros(len(mutations), np.uint8), nothing
    for row in range(len(mutations)):
        effect, share = mutations[row, EFFECT], mutations[row, DOMINANCE]
        terms[row, 0], terms[row, 1] = nothing, _term(share * effect, way)
        terms[row, 2] = _term(effect, way)
    for effect in fixed[:, EFFECT]:
        of_fixed = _combined(of_fixed, _term(effect, way), way)
    for row in range(len(held)):
        one, other, count = held[row, 0], held[row, 1], int(held[row, 0] > 0) + int(held[row, 1] > 0)
        if one < 0 or other < 0:
            continue
        one, other, value, alike = one or other, other or one, of_fixed if count else nothing, 0
        first, second = keys[spans[one, 0] : spans[one, 1]], keys[spans[other, 0] : spans[other, 1]]
        for at in range(u(len(first))):
            marks[u(first[at] & _ROW)] = 1
        for at in range(u(len(second))):
            own = u(second[at] & _ROW)
            value, alike = _combined(value, terms[own, u(1 + marks[own])], way), alike + int(marks[own] > 0)
            marks[own] = 0
        for at in range(u(len(first))):
            own = u(first[at] & _ROW)
            value, marks[own] = _combined(value, terms[own, u(marks[own])], way), 0
        listed = len(first) + len(second)
        found[row, 0], found[row, 1], found[row, 2] = value, (listed / 2 + len(fixed)) * count, listed - 2 * alike
    return found


@ew.kernel
def _tally(
    keys: ew.Array, spans: ew.Array, groups: ew.Array, haplotypes: ew.Array, users: ew.Array, mutations: int
) -> ew.Array:
    """Give rows of (group, mutation, copies), from each group's haplotypes and how many copies have each."""
    found, size, line = np.empty((mutations + 1, 3), np.int64), 0, np.full(mutations, -1)
    for pair in range(len(groups)):
        if size + mutations > len(found):
            found = np.concatenate((found, np.empty_like(found)))
        for at in range(spans[haplotypes[pair], 0], spans[haplotypes[pair], 1]):
            row = keys[at] & _ROW
            if line[row] < 0 or found[line[row], 0] != groups[pair]:
                found[size, 0], found[size, 1], found[size, 2] = groups[pair], row, 0
                line[row], size = size, size + 1
            found[line[row], 2] += users[pair]
    return found[:size]
