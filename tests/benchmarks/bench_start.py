"""How long the user waits for a command, by the wall clock."""

import os
import subprocess
import sys
import tempfile
import time

from measuring import Figure


def seconds(*arguments, tries=5, **environment):
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(tries):
            start = time.perf_counter()
            command = [sys.executable, "-m", "ecoweave", *arguments]
            subprocess.run(command, cwd=folder, env=os.environ | environment, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    return sorted(times)[tries // 2]


def measure():
    yield Figure("`ecoweave --help`", seconds("--help"), "s", at_most=0.3)
    yield Figure("`ecoweave check range_shift`", seconds("check", "range_shift"), "s", at_most=1)
    short = ("run", "range_shift", "--steps", "10", "--force")
    yield Figure("A 10-step run of the range shift, kernels cached", seconds(*short), "s", at_most=2)
    with tempfile.TemporaryDirectory() as cache:
        yield Figure("The same, none cached", seconds(*short, tries=1, NUMBA_CACHE_DIR=cache), "s", at_most=30)
