"""The command line. Commands import the engine when they are called, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 when the user's input is at fault, and 1 for anything else."""
    if arguments is None:  # The process is ours, and not a caller's.
        gc.set_threshold(20_000)  # Importing makes many objects and no garbage.
        atexit.register(gc.freeze)  # Spares the last collection, which would go through all of numba for nothing.
    try:
        _run(arguments)
    except (KeyboardInterrupt, SystemExit) as error:
        # Once typer has started, it turns Ctrl-C into the status 130.
        if isinstance(error, SystemExit) and error.code != 130:
            raise
        print("ecoweave: stopped", file=sys.stderr)
        sys.exit(1)


def _run(arguments: list[str] | None) -> None:
    from ecoweave.cli.application import app
    from ecoweave.errors import ComponentError, InputError

    if isinstance(sys.stdout, io.TextIOWrapper):  # A console that cannot show a Greek letter must not stop a command.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="ecoweave")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except ComponentError as error:
        if error.__cause__ and not isinstance(error.__cause__, ComponentError):
            raise  # Its author needs the traceback.
        print(error, file=sys.stderr)
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (OSError, MemoryError) as error:
        print(f"ecoweave: {error or 'out of memory'}", file=sys.stderr)
        sys.exit(1)
