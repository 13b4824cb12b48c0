"""The laws of stage structures and their projection."""

from typing import Any

import numpy as np

import ecoweave as ew

LESLIE_FILES = {
    "leslie.csv": """
        ,old,young
        old,0.8,0.3
        young,2,0.1
    """,
    "unnamed.csv": "0.1,2\n0.3,0.8\n",
}
_THREE_STAGES = """
        setup:
          landscape: {use: lattice, columns: 2, rows: 1}
          herd: {use: stage_structure, per: cell, stages: [calves, young, old], initial: [20 + 9 * cell, 30, 12]}
          flock: {use: stage_structure, stages: [chicks], initial: [1]}
        processes:
          rounding: {use: assign, set: {calves: round(calves), young: round(young), old: round(old)}}
          projection:
            use: matrix_projection
            per: cell
            transitions:
              calves: {calves: 0.1, young: 0.5, old: 0.3}
              young: {old: 0.4 + 0.3 * cell}
              old: {old: 0.75, young: 0.25, calves: 0}
            births: {young: {calves: 0.4}, old: {calves: 1.5 * exp(-old / 40), young: 0.2}}
"""
_FROM_A_FILE = """
        setup:
          flock: {use: stage_structure, stages: [chicks], initial: [1]}
          herd: {use: stage_structure, stages: [young, old], initial: [20, 7]}
        processes:
          projection: {use: matrix_projection, matrix: leslie.csv}
          in_order: {use: matrix_projection, matrix: unnamed.csv}
"""


class ProjectionLaws:
    @ew.law(example=_THREE_STAGES)
    def projects_each_place(self: Any, before: ew.Context, after: ew.Context) -> Any:
        """Each stage gets Σ rate × number; if drawn, with the variance of multinomial fates and Poisson young."""
        places, means = before.all(self.per), {}
        for stage in ("calves", "young", "old"):
            moved, born = (
                [(places[to[stage]], places[source]) for source, to in part.items() if stage in to]
                for part in (self.transitions, self.births)
            )
            found = after.all(self.per)[stage]
            means[stage] = mean = sum(rate * count for rate, count in moved + born)
            if self.demographic_stochasticity:
                yield found, mean
                yield (found - mean) ** 2, mean - sum(chance**2 * count for chance, count in moved)
            else:
                yield found, ew.exactly(mean)
        if self.demographic_stochasticity:
            young, old = (after.all(self.per)[stage] - means[stage] for stage in ("young", "old"))
            fates = [(places[stage], self.transitions[stage]) for stage in ("calves", "old")]
            yield young * old, -sum(count * places[to["young"]] * places[to["old"]] for count, to in fates)

    @ew.law(example=_THREE_STAGES, given={"demographic_stochasticity": True}, vary=False)
    def draws_whole_numbers(self: Any, before: ew.Context, after: ew.Context) -> Any:
        """If drawn, the numbers are whole, and have that mean and variance."""
        yield after.all(self.per)["calves"] % 1, ew.exactly(0)
        yield from self.projects_each_place(before, after)

    @ew.law(example=_FROM_A_FILE, vary=False)
    def applies_the_file(self, before: ew.Context, after: ew.Context) -> Any:
        """A file's column has what one of that stage contributes, in the order of its names or else the stages'."""
        young, old = before.replicates["young"], before.replicates["old"]
        found = np.stack([after.replicates["young"], after.replicates["old"]])
        return found, ew.exactly(np.stack([0.1 * young + 2 * old, 0.3 * young + 0.8 * old]))
