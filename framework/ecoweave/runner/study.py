"""A whole run: every scenario and replicate, in batches, into one result file."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

from ecoweave.errors import InputError
from ecoweave.hookspecs import hookimpl
from ecoweave.results.write import ResultWriter
from ecoweave.runner.batch import Batch
from ecoweave.runner.invariants import InvariantChecks
from ecoweave.spec.model import Model
from ecoweave.spec.spec import Spec
from ecoweave.state.variables import INDIVIDUAL


@attrs.frozen(kw_only=True)
class Options:
    """How to run. None of it changes a number in the result."""

    batch_size: int | None = None
    force: bool = False
    check_invariants: bool = False


def run_study(spec: Spec, output: Path, options: Options, advance: Callable[[int], None]) -> None:
    """Run a spec. `advance` is told of each replicate-step done. The output appears only when it is whole."""
    if options.batch_size is not None and options.batch_size < 1:
        raise InputError(f"the batch size must be at least 1; found {options.batch_size}")
    _require_writable(output, options.force)
    unfinished = output.with_name(f".{output.name}.{os.getpid()}.unfinished")
    plugins = [*spec.registry.run_plugins, _Progress(advance), *[InvariantChecks()] * options.check_invariants]
    try:
        with ResultWriter(unfinished, spec) as writer:
            for index, scenario in enumerate(spec.scenarios):
                model = spec.model(index)
                size = options.batch_size or batch_size(spec, model)
                for first in range(0, spec.replicates, size):
                    replicates = range(first, min(first + size, spec.replicates))
                    batch = Batch(model, replicates, spec.seed, scenario.name * (len(spec.scenarios) > 1), plugins)
                    batch.run()
                    writer.write(index, replicates, batch.observations())
        os.replace(unfinished, output)
    finally:
        unfinished.unlink(missing_ok=True)


def batch_size(spec: Spec, model: Model) -> int:
    """Enough replicates to spread Python's cost per step, and few enough for their columns to stay in the cache."""
    trial = Batch(model, range(1), spec.seed)
    trial.run(until=0)
    state = trial._state
    places = sum(len(column) for name, column in state.fixed.items() if not model.catalogue.variables[name].shared)
    rows = state.size(INDIVIDUAL) + places // 8 + 8
    by_rows = 1 if rows > 2000 else 20_000 // rows
    return max(min(by_rows, 64 * 2**20 // max(spec.layout.bytes_per_replicate, 1)), 1)


def _require_writable(output: Path, force: bool) -> None:
    if output.is_dir():
        raise InputError(f"the output '{output}' is a folder")
    if output.exists() and not force:
        raise InputError(f"'{output}' exists; use --force to replace it")
    if not output.parent.is_dir():
        raise InputError(f"there is no folder '{output.parent}' to write the result in")


class _Progress:
    def __init__(self, advance: Callable[[int], Any]) -> None:
        self._advance = advance

    @hookimpl
    def ecoweave_step(self, batch: Batch) -> None:
        self._advance(len(batch.replicates))
