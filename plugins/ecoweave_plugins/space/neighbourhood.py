"""Sums and means over the places around each place."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

import ecoweave as ew
from ecoweave import kinds, maths, parameter
from ecoweave_plugins.space.grid import Grid
from ecoweave_plugins.space.links import Linking, Links
from ecoweave_plugins.space.sites import SITE_FILES, SITE_SETUP

_ON_SITES = f"""{SITE_SETUP}
          nests: {{use: variable, per: pond, initial: random_poisson(2)}}
          larger: {{use: neighbourhood, per: pond, of: area, such_that: nests > 0, statistic: mean, radius: 3}}
          all_ponds: {{use: neighbourhood, per: pond, of: area, kernel: cauchy, scale: 2, include_own: true}}
          others: {{use: neighbourhood, per: pond, of: area}}
          near: {{use: neighbourhood, per: pond, of: nests * area, kernel: exponential, scale: 2, radius: 3.5}}
"""
_ON_CELLS = """
        setup:
          landscape: {use: lattice, columns: 5, rows: 4, cell_size: 1.5, wrap: [y]}
          founders: {use: founders, count: 40}
          beside: {use: neighbourhood, of: count(sex == male), neighbours: 4}
          around: {use: neighbourhood, of: cell, neighbours: 8, statistic: mean, include_own: true}
          crowding: {use: neighbourhood, of: count(), radius: 3, kernel: gaussian, scale: 2}
"""


@ew.component
class Neighbourhood(Linking, ew.Process[Links]):
    """Each place gets the sum or the mean of something over the places around it, such as its neighbours' density.

    The variable is named after the entry, and always equals Σ w × `of` over the places that are linked to each place.
    The weight w is 1 unless a kernel or a matrix gives it, and the mean is that sum divided by Σ w. Individuals read
    their place's value, and `of: count(over=fox)` counts the individuals of another population.
    """

    of: ew.Formula = parameter(
        kinds.Expression(per="per"), "The formula that is worked out for each place and added up."
    )
    statistic: str = parameter(
        kinds.Choice("sum", "mean"),
        "Whether the sum or the mean is taken. The mean of no places is undefined.",
        default="sum",
    )
    such_that: ew.Formula | None = parameter(
        kinds.Condition(per="per"),
        "Only the places that meet this condition count as neighbours.",
        default=None,
        aliases="among",
    )
    include_own: bool = parameter(kinds.Flag(), "Whether a place counts as its own neighbour.", default=False)

    acts_on = None
    example = _ON_CELLS
    example_files: ClassVar[Mapping[str, str]] = SITE_FILES

    def declare(self, model: ew.Declaration) -> Links:
        if self.of.labels or self.of.axes:
            raise model.refuse(f"'{self.of}' is not a number", "of")
        links = self.declare_links(model, self.include_own)
        variable = ew.Variable(model.name, f"The {self.statistic} of {self.of} over the neighbours", per=self.per)
        model.derive(variable, functools.partial(self._around, links), [self.of, self.such_that])
        return links

    def _around(self, links: Links, rows: ew.Rows) -> ew.Array:
        if len(rows) % links.size == 0 and np.array_equal(rows.index, np.arange(len(rows))):
            return self._for_all(links, rows)
        return np.asarray(self._for_all(links, rows.all())[rows.index])

    def _for_all(self, links: Links, places: ew.Rows) -> ew.Array:
        counted = places.peek(self.such_that) if self.such_that else None
        values = places.peek(self.of)
        sums = links.incoming(values if counted is None else np.where(counted, values, 0))
        if self.statistic == "sum":
            return sums
        weights = links.incoming(np.ones(len(places)) if counted is None else counted)
        return np.asarray(np.divide(sums, weights, out=np.full(len(sums), np.nan), where=weights > 0))

    @ew.law
    def adds_up_over_cells(self, before: ew.Context, after: ew.Context) -> Any:
        """On a grid it is the weighted sum or mean over every cell within reach, each taken once."""
        grid, gaps = after.fact(Grid), []
        row, column = np.divmod(after.map("cell").index, grid.extent[0])
        for axis, along, side in zip("xy", (column, row), grid.extent[:2], strict=True):
            gap = abs(along[:, None] - along)
            gaps.append(np.minimum(gap, side - gap) if axis in grid.wrap else gap)
        moves = {4: np.add(*gaps), 8: np.maximum(*gaps)}[self.neighbours] if self.neighbours else 0
        return self._over_all_pairs(after, np.hypot(*gaps) * grid.cell_size, moves <= 1)

    @ew.law(example=_ON_SITES)
    def adds_up_over_sites(self, before: ew.Context, after: ew.Context) -> Any:
        """For a site it is the weighted sum or mean over every site within reach."""
        x, y = (after.map(self.per)[f"{self.per}_{axis}"] for axis in "xy")
        return self._over_all_pairs(after, np.hypot(x[:, None] - x, y[:, None] - y), True)

    def _over_all_pairs(self, now: ew.Context, apart: ew.Array, may_link: Any) -> tuple[Any, Any]:
        """For laws, set the variable beside what it should be, given the distance between every two places."""
        ratio = apart / (self.scale or 1)
        curves = {
            "exponential": maths.exp(-ratio),
            "gaussian": maths.exp(-(ratio**2) / 2),
            "cauchy": 1 / (1 + ratio**2),
        }
        is_near = apart <= (np.inf if self.radius is None else self.radius * (1 + 1e-9))
        weights = (is_near & may_link) * (curves[self.kernel] if self.kernel else 1.0)
        np.fill_diagonal(weights, self.include_own)
        places, shape = now.all(self.per), (-1, len(apart))
        counted = (places[self.such_that] if self.such_that else np.ones(len(places))).reshape(shape)
        expected = (places[self.of].reshape(shape) * counted) @ weights
        if self.statistic == "mean":
            expected = expected / (counted @ weights)
        return places[now.name].reshape(shape), ew.exactly(expected)
