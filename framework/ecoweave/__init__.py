"""Population models composed from process components. docs/compatibility.md says which names are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecoweave import draw, kinds
    from ecoweave.analysis import Analysis, analyse, watch
    from ecoweave.api import load, open, run
    from ecoweave.components import Observer, Process, component, invariant, parameter
    from ecoweave.errors import ComponentError, InputError, InvariantError, RunError, SpecError, SpecWarning
    from ecoweave.formulas.formula import Formula
    from ecoweave.hookspecs import hookimpl
    from ecoweave.inputs.files import InputFile
    from ecoweave.kernels import Kernel, kernel
    from ecoweave.outcome import Outcome
    from ecoweave.outputs import Column, Records, Series, Table
    from ecoweave.results.result import Result
    from ecoweave.spec.declaration import Declaration
    from ecoweave.spec.model import Entry
    from ecoweave.spec.spec import Spec
    from ecoweave.state.context import Context
    from ecoweave.state.rows import Rows
    from ecoweave.state.variables import INDIVIDUAL, NONE, REPLICATE, Array, Axis, Level, Variable

# Imported on first use, so that `ecoweave --help` does not wait for numpy.
_HOMES = {
    "analysis": ("Analysis", "analyse", "watch"),
    "api": ("load", "open", "run"),
    "components": ("Observer", "Process", "component", "invariant", "parameter"),
    "errors": ("ComponentError", "InputError", "InvariantError", "RunError", "SpecError", "SpecWarning"),
    "formulas.formula": ("Formula",),
    "hookspecs": ("hookimpl",),
    "inputs.files": ("InputFile",),
    "kernels": ("Kernel", "kernel"),
    "outcome": ("Outcome",),
    "outputs": ("Column", "Records", "Series", "Table"),
    "results.result": ("Result",),
    "spec.declaration": ("Declaration",),
    "spec.model": ("Entry",),
    "spec.spec": ("Spec",),
    "state.context": ("Context",),
    "state.rows": ("Rows",),
    "state.variables": ("INDIVIDUAL", "NONE", "REPLICATE", "Array", "Axis", "Level", "Variable"),
}
__all__ = [
    "INDIVIDUAL",
    "NONE",
    "REPLICATE",
    "Analysis",
    "Array",
    "Axis",
    "Column",
    "ComponentError",
    "Context",
    "Declaration",
    "Entry",
    "Formula",
    "InputError",
    "InputFile",
    "InvariantError",
    "Kernel",
    "Level",
    "Observer",
    "Outcome",
    "Process",
    "Records",
    "Result",
    "Rows",
    "RunError",
    "Series",
    "Spec",
    "SpecError",
    "SpecWarning",
    "Table",
    "Variable",
    "analyse",
    "component",
    "draw",
    "hookimpl",
    "invariant",
    "kernel",
    "kinds",
    "load",
    "open",
    "parameter",
    "run",
    "watch",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(importlib.import_module(f"ecoweave.{module}"), name))
        if name in ("draw", "kinds"):
            return importlib.import_module(f"ecoweave.{name}")
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("ecoweave")
        raise AttributeError(f"module 'ecoweave' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
