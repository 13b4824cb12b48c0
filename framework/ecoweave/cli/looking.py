"""The commands that look inside a result."""

from ecoweave.cli.options import ResultFile


def inspect(file: ResultFile) -> None:
    """Summarise a result file."""
    from ecoweave.results.summary import summary

    print(summary(file))


COMMANDS = (inspect,)
