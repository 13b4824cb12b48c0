"""Who passed which stretch of its chromosomes to whom, kept in a replicate's storage while a model runs."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

import ecoweave as ew
from ecoweave_plugins.genetics.crossovers import Sequence
from ecoweave_plugins.genetics.gametes import Brood
from ecoweave_plugins.genetics.linkage import Linkage
from ecoweave_plugins.genetics.modes import Mode
from ecoweave_plugins.genetics.pruning import prune

DETAILS = ("id", "sex", "x", "y", "population")
BORN, COPY, IS_ROOT, IS_SAMPLE = range(len(DETAILS), len(DETAILS) + 4)
"""A node's columns, after its individual's details."""
_STORAGE = {"nodes": float, "edges": np.uint32, "living": np.int64, "sizes": np.int64}
_FEWEST_EDGES = 50_000
_SOON_AFTER = 2.0**-10
"""How much younger than its parent a genome is, if both were born in one step."""


@attrs.frozen(eq=False)
class Track:
    """What a `tree_sequence` observer asks the entries of inheritance to record."""

    name: str
    mode: Mode
    sequence: Sequence
    entries: frozenset[str]
    details: tuple[ew.Formula, ...]

    def declare(self, model: ew.Declaration) -> None:
        for part, dtype in _STORAGE.items():
            model.storage(f"{self.name}_{part}", dtype)

    def describe(self, individuals: ew.Rows) -> ew.Array:
        return np.array([individuals.peek(formula) for formula in self.details], float)

    def genealogies(self, now: ew.Context, of: ew.Rows, copies: bool = False) -> Iterator[tuple[int, "Genealogy"]]:
        """Give each replicate that has any of these rows, and its own, with all who have come from outside entered."""
        everyone, stores = now.all(), [now.storage(f"{self.name}_{part}") for part in _STORAGE]
        ids, starts = now.column("id"), everyone.starts.tolist()
        for replicate in np.flatnonzero(of.count()).tolist():
            first, stop = starts[replicate : replicate + 2]
            own = Genealogy.of(
                [store[replicate].copy() if copies else store[replicate] for store in stores], first, ids[first:stop]
            )
            if len(unknown := first + np.flatnonzero(own.living[:, 0] < 0)):
                own.enter_strangers(self, everyone.take(unknown))
            yield replicate, own
            for store, array in () if copies else zip(stores, own.arrays(), strict=True):
                store[replicate] = array

    def record(self, now: ew.Context, brood: Brood, sides: ew.Array, streams: ew.Array) -> None:
        """Enter a brood, given the sides from which it has had the loci."""
        young = brood.young
        origins, details, starts = brood.origins(self.mode), self.describe(young), young.starts.tolist()
        for replicate, own in self.genealogies(now, young):
            part = slice(starts[replicate], starts[replicate + 1])
            genomes, parents, kept = own.enter(young.index[part], origins[part], details[:, part], now.step)
            if (parents < 0).any():
                raise ew.RunError(f"{self.name}: an individual has bred before it has inherited (step {now.step})")
            of_loci = sides[part].reshape(2 * len(origins[part]), sides.shape[2])[kept]
            own.add_edges(self.sequence.stretches(streams[replicate : replicate + 1], genomes, parents, of_loci))
            own.last_turn = now.step
            if own.edge_count > max(4 * own.pruned_count, _FEWEST_EDGES):
                own.prune()


@attrs.frozen(eq=False)
class Heredity:
    """The fact that lists the linkage of each entry of inheritance, and what observers have asked them to record."""

    linkages: Mapping[str, list[Linkage]] = attrs.Factory(dict)
    tracks: tuple[Track, ...] = ()


@attrs.define
class Genealogy:
    """One replicate's. A node is one genome of an individual, and follows its parents. Arrays have spare room."""

    nodes: ew.Array
    edges: ew.Array
    """Rows of (left, right, parent, child)."""
    living: ew.Array
    """For each of the replicate's individuals, its id or -1 if it has yet to be entered, and the node of each copy."""
    first: int
    """The index of the first of those."""
    node_count: int = 0
    edge_count: int = 0
    pruned_count: int = 0
    last_turn: int = 0

    @classmethod
    def of(cls, arrays: list[ew.Array], first: int, ids: ew.Array) -> "Genealogy":
        nodes, edges, known, sizes = arrays
        living = _still_there(known.reshape(-1, 3), ids)
        return cls(nodes.reshape(-1, IS_SAMPLE + 1), edges.reshape(-1, 4), living, first, *sizes.tolist())

    def arrays(self) -> list[ew.Array]:
        sizes = np.array([self.node_count, self.edge_count, self.pruned_count, self.last_turn])
        return [self.nodes.reshape(-1), self.edges.reshape(-1), self.living.reshape(-1), sizes]

    def enter_strangers(self, track: Track, unknown: ew.Rows) -> None:
        """Those from outside are roots, there since the last brood. Newborns are entered as they inherit."""
        born = unknown.peek("birth_step")
        rule = f"{track.name} would lose the ancestry of a newborn that has had no turn of {min(track.entries)}"
        unknown.require((born < 0) | (born == unknown.step), rule)
        if strangers := unknown.where(born < 0):
            origins = np.where(track.mode.held(strangers), _OUTSIDE, -1)[..., None].repeat(2, axis=2)
            self.enter(strangers.index, origins, track.describe(strangers), self.last_turn)

    def enter(self, index: ew.Array, origins: ew.Array, details: ew.Array, step: int) -> tuple[ew.Array, ...]:
        """Give these individuals nodes. Returns those, their origins as nodes, and their places among the copies."""
        self.nodes = with_room(self.nodes, self.node_count, 2 * len(index))
        found = _enter(
            index - self.first, origins, 2 * self.first, details, step, self.living, self.nodes, self.node_count
        )
        self.node_count += len(found[0])
        return tuple(found)

    def add_edges(self, edges: ew.Array) -> None:
        self.edges = with_room(self.edges, self.edge_count, len(edges))
        self.edges[self.edge_count : self.edge_count + len(edges)] = edges
        self.edge_count += len(edges)

    def sample(self, track: Track, individuals: ew.Rows) -> None:
        """Keep these for good, with their details as they now are."""
        own = self.living[individuals.index - self.first]
        individuals.require(own[:, 0] >= 0, f"a newborn must inherit before it can be a sample of {track.name}")
        individual, copy = (own[:, 1:] >= 0).nonzero()
        nodes = own[individual, 1 + copy]
        self.nodes[nodes, :BORN], self.nodes[nodes, IS_SAMPLE] = track.describe(individuals).T[individual], 1

    def prune(self, keeps_living: bool = True) -> None:
        nodes, own = self.nodes[: self.node_count], self.living[:, 1:]
        is_sample = nodes[:, IS_SAMPLE] > 0
        is_sample[own[own >= 0]] |= keeps_living
        edges, numbers = prune(self.edges[: self.edge_count], is_sample, nodes[:, IS_ROOT] > 0)
        nodes, own[:] = nodes[numbers >= 0], np.append(numbers, -1)[own]
        self.node_count, self.edge_count, self.pruned_count = len(nodes), 0, len(edges)
        self.nodes[: len(nodes)] = nodes
        self.add_edges(edges)


_OUTSIDE = -2


def with_room(table: ew.Array, used: int, more: int) -> ew.Array:
    if used + more <= len(table):
        return table
    larger = np.zeros((used + more + used // 2, *table.shape[1:]), table.dtype)
    larger[:used] = table[:used]
    return larger


@ew.kernel
def _still_there(known: ew.Array, ids: ew.Array) -> ew.Array:
    """Both lists are in order of id, but for the -1 of those who had yet to be entered."""
    living, at = np.full((len(ids), 3), -1, np.int64), 0
    for row in range(len(ids)):
        while at < len(known) and known[at, 0] < ids[row]:
            at += 1
        if at < len(known) and known[at, 0] == ids[row]:
            living[row, 0], living[row, 1], living[row, 2] = known[at, 0], known[at, 1], known[at, 2]
    return living


@ew.kernel
def _enter(
    rows: ew.Array,
    origins: ew.Array,
    first_genome: int,
    details: ew.Array,
    step: int,
    living: ew.Array,
    nodes: ew.Array,
    node: int,
) -> tuple[ew.Array, ew.Array, ew.Array]:
    """Those who have been entered already are passed over."""
    parents, places, count = np.empty((2 * len(rows), 2), np.int64), np.empty(2 * len(rows), np.int64), 0
    u, recent = np.uint64, node
    while recent and (nodes[recent - 1, BORN] >= step or nodes[recent - 1, IS_ROOT]):  # No earlier one is as young.
        recent -= 1
    for child in range(u(len(rows))):
        row = u(rows[child])
        if living[row, 0] >= 0:
            continue
        living[row, 0] = details[0, child]
        for copy in range(2):
            if origins[child, copy, 0] == -1:
                continue
            own, is_root, born = u(node + count), origins[child, copy, 0] == _OUTSIDE, float(step)
            for side in range(0 if is_root else 2):
                genome = origins[child, copy, side] - first_genome
                parents[u(count), side] = parent = living[u(genome >> 1), u(1 + (genome & 1))]
                if parent >= recent:
                    born = max(born, nodes[parent, BORN] + _SOON_AFTER)
            for column in range(BORN):
                nodes[own, column] = details[column, child]
            nodes[own, BORN], nodes[own, COPY], nodes[own, IS_ROOT], nodes[own, IS_SAMPLE] = born, copy, is_root, 0
            living[row, 1 + copy], places[u(count)], count = own, 2 * np.int64(child) + copy, count + 1
    return np.arange(node, node + count), parents[:count], places[:count]
