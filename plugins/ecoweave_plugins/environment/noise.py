"""Good and bad times that no driver explains."""

import math
from typing import Any, ClassVar

import ecoweave as ew
from ecoweave import kinds, parameter


@ew.component
class EnvironmentalNoise(ew.Process):
    """A normal variable, named after the entry, that is drawn anew at each turn: x ← ρ x + σ √(1 − ρ²) ε.

    Its mean is 0, and its standard deviation is σ from step 0 on, whatever ρ is. Other entries use it in their
    formulas, as in exp(0.2 + noise) or logistic(logit(0.8) + noise). For a value a year, give it `from: 1` and
    `every: 1 year`.
    """

    sd: float = parameter(kinds.Number(minimum=0, typical=(0, 3)), "σ: its standard deviation.")
    autocorrelation: float = parameter(
        kinds.Number(minimum=-1, maximum=1), "ρ: the correlation of each draw with the one before.", default=0
    )
    per: str = parameter(kinds.LevelName(), "What has a value: the replicate, or each place.", default="replicate")
    synchrony: float = parameter(
        kinds.Number(minimum=0, maximum=1), "The correlation between any two places.", default=0
    )

    acts_on: ClassVar[str | None] = None
    example = """
        setup:
          landscape: {use: lattice, columns: 3, rows: 2}
        processes:
          weather: {use: environmental_noise, sd: 0.5, autocorrelation: 0.7, per: cell, synchrony: 0.5}
    """

    def declare(self, model: ew.Declaration) -> None:
        if self.per == ew.INDIVIDUAL or (self.per != ew.REPLICATE and model.level(self.per).keys):
            raise model.refuse("this needs the replicate, or places that always exist, such as cells", "per")
        if self.synchrony and self.per == ew.REPLICATE:
            raise model.refuse("synchrony is between places; name their level as 'per'", "synchrony")
        model.create(ew.Variable(model.name, "Environmental noise", per=self.per))

    def setup(self, now: ew.Context) -> None:
        now.all(self.per)[now.name] = self._shocks(now)

    def step(self, now: ew.Context) -> None:
        places, kept = now.all(self.per), self.autocorrelation
        places[now.name] = kept * places[now.name] + math.sqrt(1 - kept**2) * self._shocks(now)

    def _shocks(self, now: ew.Context) -> ew.Array:
        places = now.all(self.per)
        own = places.random.normal(0, self.sd * math.sqrt(1 - self.synchrony))
        if self.synchrony:
            own += now.replicates.random.normal(0, self.sd * math.sqrt(self.synchrony))[places.replicate]
        return own

    @ew.invariant
    def keeps_to_its_extremes(self, before: ew.Context, after: ew.Context) -> Any:
        """With ρ = ±1 it never changes its size, and with σ = 0 it is 0."""
        was, value = (abs(each.all(self.per)[after.name]) for each in (before, after))
        is_frozen = abs(self.autocorrelation) == 1 and after.step > 0
        return ((value == was) | (not is_frozen)) & ((value == 0) | (self.sd > 0))
