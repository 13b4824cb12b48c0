"""The commands of every module here, gathered into one program."""

import importlib
import pkgutil
from typing import Annotated

import typer

from ecoweave import cli

app = typer.Typer(
    help="Compose population models from process components, run them, and look at the results.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for module in sorted((found.name for found in pkgutil.iter_modules(cli.__path__)), key=lambda name: name != "running"):
    for command in getattr(importlib.import_module(f"{cli.__name__}.{module}"), "COMMANDS", ()):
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
