"""The whole climate study of the striped mouse, in a process of its own."""

import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import Figure, timed_run

import ecoweave as ew

SPEC = "striped_mouse_study"
CODE = """
import resource, sys, ecoweave
ecoweave.run(sys.argv[1], sys.argv[2], workers=1)
usage = resource.getrusage(resource.RUSAGE_SELF)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def measure():
    spec = ew.load(SPEC)
    months = spec.replicates * sum(spec.layout.steps)
    timed_run(SPEC, replicates=2, steps=24)  # Compiles the kernels.
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output([sys.executable, "-c", CODE, SPEC, Path(folder, "study.h5")], text=True)
    seconds, memory = map(float, printed.split())
    work = f"Striped mouse climate study, {months / 1e6:g} million replicate-months"
    yield Figure(f"{work}, with start-up and output", seconds / months * 1e9, "ns a replicate-month", at_most=200)
    yield Figure("The same, in all", seconds, "s of CPU", at_most=20)
    yield Figure("The same, peak memory", memory / (2**20 if sys.platform == "darwin" else 2**10), "MB", at_most=1000)
