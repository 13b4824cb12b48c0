"""Rules for walkers that prefer cover to open ground. They read `cover`, a flag on the map that the spec defines."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import ecoweave as ew
from ecoweave import draw, kinds, parameter
from ecoweave_plugins.movement.rule_laws import FragmentedLaws, OpenAvoidanceLaws, ReturnLaws, TimeInOpenLaws
from ecoweave_plugins.movement.rules import ACROSS, DOWN, STAY, MoveRule
from ecoweave_plugins.space.grid import Grid, require_grid
from ecoweave_plugins.space.maps import EXAMPLE_FILES, EXAMPLE_SETUP
from ecoweave_plugins.variables import PASSABLE

COVER = ew.Variable("cover", "Whether a cell gives shelter", per="cell", dtype=bool, shared=True)
_AROUND = ew.Variable(
    "cover_around", "Which of the 3 × 3 cells give shelter and can be entered, a bit each", per="cell", dtype=np.uint16
)
_NEIGHBOURS = np.array([(bits & ~(1 << STAY)).bit_count() for bits in range(512)], np.int8)
"""For each value of `cover_around`, how many of the eight neighbours are cover."""


def _example(rule: str) -> str:
    return f"""{EXAMPLE_SETUP}
          cover: habitat in [scrub, forest]
          founders: {{use: founders, count: 40}}
          exposure: {{use: variable, initial: 0}}
        processes:
          dispersal:
            use: correlated_walk
            steps: 8
            turning: {{use: ahead_or_back_turning, ahead: 0.3, back: 0.1}}
            rules:
              rule: {{{rule}}}
    """


class CoverRule(MoveRule):
    """A rule whose data start with `cover_around` for each cell. Bit i stands for a walker's weights[i]."""

    citations = ("Revilla, E. and Wiegand, T. (2008). PNAS 105: 19120-19125, SI Appendix.",)
    example_files: ClassVar[Mapping[str, str]] = EXAMPLE_FILES

    def declare(self, model: ew.Declaration) -> Any:
        super().declare(model)
        grid = require_grid(model, bounded=True)
        layers = [model.read(each) for each in (COVER, PASSABLE) if each is COVER or model.has(each.name)]
        names = [layer.name for layer in layers]
        if not model.has(_AROUND.name):
            model.derive(_AROUND, lambda cells: _bits(grid, np.all([cells[name] for name in names], axis=0)), names)
        model.read(_AROUND)


def _bits(grid: Grid, cover: ew.Array) -> ew.Array:
    columns, rows, _, _ = grid.extent
    padded = cover.reshape(rows, columns).astype(np.uint16)
    for axis, widths in (("y", ((1, 1), (0, 0))), ("x", ((0, 0), (1, 1)))):
        padded = np.pad(padded, widths, "wrap") if axis in grid.wrap else np.pad(padded, widths)
    shifts = (padded[bit // 3 : bit // 3 + rows, bit % 3 : bit % 3 + columns] << bit for bit in range(9))
    return np.asarray(sum(shifts)).ravel()


@ew.kernel(allocates=False)
def _in_cover(around: ew.Array, walker: Any) -> Any:
    return not walker.outside and np.int64(around[walker.cell]) & (1 << STAY) > 0


@ew.kernel(allocates=False)
def _avoid(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    around, threshold, open_weight = data
    bits = np.int64(around[walker.cell])
    covered = _NEIGHBOURS[bits]
    if 0 < covered < threshold:
        reachable = 0
        for index in range(9):
            reachable += (index != STAY) & ((weights[index] > 0) | ((bits >> index) & 1 == 1))
        in_open = open_weight / reachable
        in_cover = (1 - (reachable - covered) * in_open) / covered
        for index in range(9):
            weights[index] *= in_cover if (bits >> index) & 1 else in_open


@ew.component
class OpenAvoidance(OpenAvoidanceLaws, CoverRule):
    """For a walk: where cover is scarce but in sight, open cells are chosen less often.

    With D neighbours in cover and O open, and 0 < D < threshold, an open cell weighs β / (O + D), and a cell of
    cover weighs (1 − O β / (O + D)) / D.
    """

    threshold: int = parameter(
        kinds.Number(minimum=0, maximum=9, whole=True), "Cover is scarce with fewer of the 8 neighbours in it."
    )
    open_weight: float = parameter(kinds.Number(minimum=0, maximum=1), "β: 1 is no avoidance, and 0 is complete.")

    weigh = _avoid
    _keeps_data = True
    example = _example("use: open_avoidance, threshold: 5, open_weight: 0.8")

    def data(self, now: ew.Context, walkers: ew.Rows) -> tuple[Any, ...]:
        return now.column(_AROUND.name), self.threshold, self.open_weight


@ew.kernel(allocates=False)
def _hurry(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    around, threshold, persistence = data
    if _NEIGHBOURS[around[walker.cell]] < threshold:
        walker.persistence += persistence


@ew.component
class FragmentedMoves(FragmentedLaws, CoverRule):
    """For a walk: where cover is scarce or absent, a walker is more likely to go straight on."""

    threshold: int = parameter(
        kinds.Number(minimum=0, maximum=9, whole=True), "Cover is scarce with fewer of the 8 neighbours in it."
    )
    persistence: float = parameter(kinds.Number(minimum=0, maximum=1), "Added to the chance of going straight on.")

    weigh = _hurry
    _keeps_data = True
    example = _example("use: fragmented_moves, threshold: 5, persistence: 0.1")

    def data(self, now: ew.Context, walkers: ew.Rows) -> tuple[Any, ...]:
        return now.column(_AROUND.name), self.threshold, self.persistence


_NOT_YET, _EXPLORING, _RETURNING = range(3)


@ew.kernel(allocates=False)
def _remember(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    """`memory` is the walker's state, and its columns and rows from the last cell of cover."""
    around, _, memory = data
    if _in_cover(around, walker):
        memory[0], memory[1], memory[2] = _EXPLORING, 0, 0
    elif walker.moved == 0:
        memory[0] = _NOT_YET
    else:
        memory[1] += ACROSS[walker.choice]
        memory[2] += DOWN[walker.choice]


@ew.kernel(allocates=False)
def _turn_back(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    around, urge, memory = data
    bits = np.int64(around[walker.cell])
    if (bits >> STAY) & 1 or memory[0] == _NOT_YET:
        return
    if memory[0] == _EXPLORING and draw.uniform(stream) * walker.moves >= urge * (walker.moved + 1):
        return
    memory[0] = _RETURNING
    nearest, equals = 1 << 60, 0
    for index in range(9):
        if index != STAY and ((bits >> index) & 1 == 1 if bits else weights[index] > 0):
            distance = (memory[1] + ACROSS[index]) ** 2 + (memory[2] + DOWN[index]) ** 2
            if distance <= nearest:
                nearest, equals = distance, equals + 1 if distance == nearest else 1
                if equals == 1 or draw.below(stream, equals) == 0:
                    walker.choice = index


@ew.component
class ReturnToCover(ReturnLaws, CoverRule):
    """For a walk: one that has left cover in this step turns back, the more readily the further on its walk is.

    Before move i of n, in the open, it turns back with the chance urge × i / n. It then takes the neighbour nearest
    to the last cell of cover that it was in, until it sees any cover, and enters that.
    """

    urge: float = parameter(kinds.Number(minimum=0, typical=(0, 2)), "γ times the hours that a walk lasts.")

    weigh, arrive = _turn_back, _remember
    _keeps_data = True
    example = _example("use: return_to_cover, urge: 0.9")

    def data(self, now: ew.Context, walkers: ew.Rows) -> tuple[Any, ...]:
        return now.column(_AROUND.name), self.urge, np.zeros(3, np.int64)


@ew.kernel(allocates=False)
def _count_open(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    around, share = data
    if walker.moved == 0:
        share[walker.animal] = 0
    elif not _in_cover(around, walker):
        share[walker.animal] += 1


@ew.kernel(allocates=False)
def _as_share(data: Any, walker: Any, weights: ew.Array, stream: Any) -> None:
    data[1][walker.animal] /= max(walker.moved, 1)


@ew.component
class TimeInOpen(TimeInOpenLaws, CoverRule):
    """For a walk: notes the share of a walker's moves in this step that ended in the open; 0 if it made none."""

    share: str = parameter(kinds.VariableName(), "The variable to keep it in, until the next walk.")

    arrive, leave = _count_open, _as_share
    _keeps_data = True
    example = _example("use: time_in_open, share: exposure")

    def declare(self, model: ew.Declaration) -> None:
        super().declare(model)
        model.change(ew.Variable(self.share))

    def data(self, now: ew.Context, walkers: ew.Rows) -> tuple[Any, ...]:
        return now.column(_AROUND.name), now.column(self.share)

    @ew.invariant
    def is_a_share(self, before: ew.Context, after: ew.Context) -> Any:
        """What it stores lies between 0 and 1."""
        earlier, later = before.all(), after.all()
        was, share = earlier.where(after.alive(earlier))[self.share], later[self.share]
        return ((share >= 0) & (share <= 1)) | np.isclose(share, was, 0, 0, equal_nan=True)
