"""What the benchmarks share."""

import time
import warnings
from dataclasses import dataclass

import ecoweave as ew


@dataclass
class Figure:
    work: str
    value: float | None
    """None if it could not be measured; `unit` then says why."""
    unit: str
    at_most: float | None = None
    at_least: float | None = None


def timed_run(spec, **options):
    """The CPU seconds of a run in this process, output included, and its result. Kernels are loaded beforehand."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ew.SpecWarning)
        loaded = ew.load(spec, **options)
        ew.run(loaded, replicates=2, steps=min(max(loaded.layout.steps), 400), workers=1)
        start = time.process_time()
        result = ew.run(loaded, workers=1)
        return time.process_time() - start, result
