"""The command line. Commands import the engine when they are called, so that `--help` is quick."""

import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from ecoweave.errors import ComponentError, InputError

app = typer.Typer(
    help="Compose population models from process components, run them, and look at the results.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for module in sorted((found.name for found in pkgutil.iter_modules(__path__)), key=lambda name: name != "running"):
    for command in getattr(importlib.import_module(f"{__name__}.{module}"), "COMMANDS", ()):
        app.command(context_settings=getattr(command, "context_settings", None))(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"ecoweave {version('ecoweave')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 when the user's input is at fault, and 1 for anything else."""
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
