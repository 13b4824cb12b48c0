"""Population models composed from process components. docs/compatibility.md says which names are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scipy import stats

    from ecoweave import draw, kinds, maths
    from ecoweave.api.analyse import analyse
    from ecoweave.api.analysis import Analysis
    from ecoweave.api.functions import calibrate, load, open, recover, run
    from ecoweave.api.importing import agreement, import_project
    from ecoweave.api.watch import watch
    from ecoweave.components.base import compilable, invariant
    from ecoweave.components.context import Context
    from ecoweave.components.declaration import Declaration
    from ecoweave.components.entry import Entry
    from ecoweave.components.laws import exactly, law
    from ecoweave.components.outputs import Column, Records, Series, Table
    from ecoweave.components.parameters import parameter
    from ecoweave.components.process import Observer, Process, component, preset
    from ecoweave.errors import ComponentError, InputError, InvariantError, RunError, SpecError, SpecWarning
    from ecoweave.formulas.formula import Formula
    from ecoweave.formulas.search import Candidates, Search
    from ecoweave.formulas.tape import Tape
    from ecoweave.hooks import hookimpl
    from ecoweave.inputs.files import InputFile
    from ecoweave.kernels.kernel import Kernel, kernel
    from ecoweave.results.export_formats import Exported, ExportFormat
    from ecoweave.results.importers import Importer, Measure, Project, Translation
    from ecoweave.results.outcome import Outcome
    from ecoweave.results.result import Result
    from ecoweave.spec.spec import Spec
    from ecoweave.state.rows import Rows
    from ecoweave.state.space import Space
    from ecoweave.state.variables import COORDINATES, INDIVIDUAL, NONE, REPLICATE, Array, Axis, Level, Variable

# Imported on first use, so that `ecoweave --help` does not wait for numpy.
_HOMES = {
    "api.analyse": ("analyse",),
    "api.analysis": ("Analysis",),
    "api.functions": ("calibrate", "load", "open", "recover", "run"),
    "api.importing": ("agreement", "import_project"),
    "api.watch": ("watch",),
    "components.base": ("compilable", "invariant"),
    "components.context": ("Context",),
    "components.declaration": ("Declaration",),
    "components.entry": ("Entry",),
    "components.laws": ("exactly", "law"),
    "components.outputs": ("Column", "Records", "Series", "Table"),
    "components.parameters": ("parameter",),
    "components.process": ("Observer", "Process", "component", "preset"),
    "errors": ("ComponentError", "InputError", "InvariantError", "RunError", "SpecError", "SpecWarning"),
    "formulas.formula": ("Formula",),
    "formulas.search": ("Candidates", "Search"),
    "formulas.tape": ("Tape",),
    "hooks": ("hookimpl",),
    "inputs.files": ("InputFile",),
    "kernels.kernel": ("Kernel", "kernel"),
    "results.export_formats": ("ExportFormat", "Exported"),
    "results.importers": ("Importer", "Measure", "Project", "Translation"),
    "results.outcome": ("Outcome",),
    "results.result": ("Result",),
    "spec.spec": ("Spec",),
    "state.rows": ("Rows",),
    "state.space": ("Space",),
    "state.variables": ("COORDINATES", "INDIVIDUAL", "NONE", "REPLICATE", "Array", "Axis", "Level", "Variable"),
}
__all__ = [
    "COORDINATES",
    "INDIVIDUAL",
    "NONE",
    "REPLICATE",
    "Analysis",
    "Array",
    "Axis",
    "Candidates",
    "Column",
    "ComponentError",
    "Context",
    "Declaration",
    "Entry",
    "ExportFormat",
    "Exported",
    "Formula",
    "Importer",
    "InputError",
    "InputFile",
    "InvariantError",
    "Kernel",
    "Level",
    "Measure",
    "Observer",
    "Outcome",
    "Process",
    "Project",
    "Records",
    "Result",
    "Rows",
    "RunError",
    "Search",
    "Series",
    "Space",
    "Spec",
    "SpecError",
    "SpecWarning",
    "Table",
    "Tape",
    "Translation",
    "Variable",
    "agreement",
    "analyse",
    "calibrate",
    "compilable",
    "component",
    "draw",
    "exactly",
    "hookimpl",
    "import_project",
    "invariant",
    "kernel",
    "kinds",
    "law",
    "load",
    "maths",
    "open",
    "parameter",
    "preset",
    "recover",
    "run",
    "stats",
    "watch",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(importlib.import_module(f"ecoweave.{module}"), name))
        if name in ("draw", "kinds", "maths"):
            return importlib.import_module(f"ecoweave.{name}")
        if name == "stats":  # For laws, so that a plugin need not make every command wait for scipy.
            return importlib.import_module("scipy.stats")
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("ecoweave")
        raise AttributeError(f"module 'ecoweave' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
