"""The hooks that plugins implement: three fill the registry, and the rest follow a run."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from ecoweave.analysis import Analysis
    from ecoweave.components import Component
    from ecoweave.runner.batch import Batch
    from ecoweave.spec.model import Entry

hookspec = pluggy.HookspecMarker("ecoweave")
hookimpl = pluggy.HookimplMarker("ecoweave")


class RegistryHooks:
    @hookspec
    def ecoweave_components(self) -> "Iterable[type[Component]]":  # type: ignore[empty-body]
        """The component classes that this plugin contributes."""

    @hookspec
    def ecoweave_specs(self) -> Iterable[Path]:  # type: ignore[empty-body]
        """The spec files that this plugin ships. Each is known by its file name without the ending."""

    @hookspec
    def ecoweave_analyses(self) -> "Iterable[type[Analysis]]":  # type: ignore[empty-body]
        """The analysis classes that this plugin contributes."""


class RunHooks:
    """Called for each batch of replicates, in the process that runs it.

    The spec's entries implement these in spec order. Other plugins' implementations are called after the entries'.
    """

    @hookspec
    def ecoweave_setup(self, batch: "Batch") -> None:
        """Step 0. It is not called for a batch that carries on from a saved state."""

    @hookspec
    def ecoweave_step(self, batch: "Batch") -> None:
        """One step; `batch.step` is its number."""

    @hookspec
    def ecoweave_finish(self, batch: "Batch") -> None:
        """The last step is done."""

    @hookspec
    def ecoweave_entry(self, batch: "Batch", entry: "Entry", phase: str, call: Callable[[], None]) -> None:
        """One entry acts, in the phase "setup", "step" or "observe". Implement it as a wrapper; the engine calls it."""
