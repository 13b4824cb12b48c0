"""Analyses: calculations on a spec, a result or a table that plugins contribute."""

from typing import ClassVar


class Analysis:
    """Something that `ecoweave analyse NAME INPUT` can do."""

    name: ClassVar[str]
