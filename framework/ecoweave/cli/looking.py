"""The commands that look inside a result."""

from ecoweave.cli.options import Plugins, ResultFile, Settings, SpecName, spec_from


def inspect(file: ResultFile) -> None:
    """Summarise a result file."""
    from ecoweave.results.summary import summary

    print(summary(file))


def describe(spec: SpecName, settings: Settings = None, plugins: Plugins = None) -> None:
    """Print a model's description in the order of the ODD protocol, as Markdown."""
    from ecoweave import description

    print(description.describe(spec_from(spec, settings, plugins)))


COMMANDS = (describe, inspect)
