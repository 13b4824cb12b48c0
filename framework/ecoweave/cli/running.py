"""`run` and `check`."""

from pathlib import Path
from typing import Annotated

import typer

from ecoweave.cli.options import Force, Plugins, Replicates, Seed, Settings, SpecName, Steps, spec_from


def run(
    spec: SpecName,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The result file. By default, the spec's name with .h5."),
    ] = None,
    replicates: Replicates = None,
    steps: Steps = None,
    seed: Seed = None,
    settings: Settings = None,
    plugins: Plugins = None,
    batch_size: Annotated[int | None, typer.Option(metavar="N", help="Replicates that run together.")] = None,
    force: Force = False,
    check_invariants: Annotated[
        bool, typer.Option("--check-invariants", help="Check every component at every step. Much slower.")
    ] = False,
) -> None:
    """Run a spec, or repeat a result, and write one HDF5 file."""
    from ecoweave.runner.progress import progress_bar
    from ecoweave.runner.study import Options, run_study

    loaded = spec_from(spec, settings, plugins, replicates, steps, seed)
    output = output or Path(f"{Path(loaded.name).name}.h5")
    with progress_bar(loaded, shown=True) as advance:
        run_study(
            loaded, output, Options(batch_size=batch_size, force=force, check_invariants=check_invariants), advance
        )
    print(f"Wrote {output}")


def check(
    spec: SpecName,
    replicates: Replicates = None,
    steps: Steps = None,
    seed: Seed = None,
    settings: Settings = None,
    plugins: Plugins = None,
) -> None:
    """Check a spec without running it, and report every problem."""
    loaded = spec_from(spec, settings, plugins, replicates, steps, seed)
    print(f"{loaded.name}: no problems found")


COMMANDS = (run, check)
