"""The spec of one simulation, while it is being written."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from ecoweave_plugins.importers.rangeshifter.simulation import SEXES, ByClass, Simulation
from ecoweave_plugins.importers.writing import all_of, pruned

YEAR = "step - 1"
"""RangeShifter's year, in a formula."""


@attrs.define
class Draft:
    sim: Simulation
    parameters: dict[str, Any] = attrs.Factory(dict)
    setup: dict[str, Any] = attrs.Factory(dict)
    processes: dict[str, Any] = attrs.Factory(dict)
    observe: dict[str, Any] = attrs.Factory(dict)
    comments: dict[str, str] = attrs.Factory(dict)
    ranges: dict[str, list[float]] = attrs.Factory(dict)
    """By parameter, the values outside which an edit would not mean what it does in RangeShifter."""
    unresolved: dict[str, str] = attrs.Factory(dict)
    notes: dict[str, None] = attrs.Factory(dict)
    files: dict[str, bytes] = attrs.Factory(dict)
    suffix: str = ""
    """What the names of processes end with, to tell one season from another."""
    present: str = ""
    """The condition of belonging to a population, if dispersers can be on their way between their turns."""

    def parameter(self, name: str, value: Any, comment: str) -> str:
        """Add a parameter, and give its name."""
        self.parameters[name], self.comments[f"parameters.{name}"] = value, comment
        return name

    def by_class(self, name: str, values: ByClass, comment: str) -> str:
        """Add the fewest parameters that hold a value for each stage and sex, and give the formula for one's own."""
        lists = [[values[stage, sex] for stage in self.sim.stages] for sex in self.sim.sexes]
        if all(len(set(row)) == 1 for row in lists):
            table = {"by": "sex"} | {sex: row[0] for sex, row in zip(SEXES, lists, strict=False)}
            return self.parameter(name, lists[0][0] if lists[0] == lists[-1] else table, comment)
        if lists[0] == lists[-1]:
            return f"{self.parameter(name, lists[0], f'{comment}, by stage')}[stage]"
        for sex, row in zip(SEXES, lists, strict=True):
            self.parameter(f"{sex}_{name}", row, f"{comment}, by stage")
        return self.parameter(name, {"by": "sex"} | {sex: f"{sex}_{name}[stage]" for sex in SEXES}, "")

    def of_class(self, name: str, stage: int, sex: int) -> str:
        """The formula for one stage's and sex's value of what `by_class` has added; 0 if it has not."""
        own = next((each for each in (f"{SEXES[sex]}_{name}", name) if each in self.parameters), None)
        value = self.parameters.get(own or "")
        if isinstance(value, dict):
            own, value = (
                self.parameter(f"{SEXES[sex]}_{name}", value[SEXES[sex]], self.comments[f"parameters.{name}"]),
                0,
            )
            self.parameters[name][SEXES[sex]] = own
        return f"{own}[{stage}]" if isinstance(value, list) else own or "0"

    def path(self, name: str) -> str:
        """The path from the spec to one of the project's files."""
        path = self.sim.folder.find(name).absolute()
        try:
            return Path(os.path.relpath(path.parent.resolve() / path.name, self._output.parent.resolve())).as_posix()
        except ValueError:  # On Windows, it is on another drive.
            return path.as_posix()

    def file(self, ending: str, text: str) -> str:
        """Add a file to write beside the spec, and give its name."""
        self.files[name := f"{self._output.stem}_{ending}"] = text.encode()
        return name

    @property
    def _output(self) -> Path:
        return self.sim.folder.project.output

    def set_up(self, name: str, entry: str | Mapping[str, Any], comment: str = "") -> str:
        self.setup[name], self.comments[f"setup.{name}"] = pruned(entry), comment
        return name

    def variable(self, name: str, comment: str, **keys: Any) -> str:
        return self.set_up(name, {"use": "variable", **keys}, comment)

    def define(self, name: str, per: str, value: str, comment: str = "") -> str:
        return self.set_up(name, {"use": "definition", "per": per, "value": value}, comment)

    def process(self, name: str, use: str, comment: str = "", /, **keys: Any) -> None:
        """Add a process. Keys that are None or empty text are left out."""
        self.processes[name + self.suffix] = pruned({"use": use, **keys})
        self.comments[f"processes.{name}{self.suffix}"] = comment

    def kill(self, name: str, where: str, comment: str = "", **keys: Any) -> None:
        self.process(name, "age_specific_survival", comment, where=where, survival=0, **keys)

    def count(self, *conditions: str) -> str:
        """The formula for the number in a population who meet some conditions."""
        return f"count({', '.join(filter(None, [all_of(self.present, *conditions), f'per={self.sim.place}']))})"

    def note(self, text: str) -> None:
        self.notes[text] = None
