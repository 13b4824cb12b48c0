"""What the benchmarks share."""

import contextlib
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import ecoweave as ew


@dataclass
class Figure:
    work: str
    value: float | None
    """None if it could not be measured; `unit` then says why."""
    unit: str
    at_most: float | None = None
    at_least: float | None = None


def timer(spec, **options):
    """A function that gives the CPU seconds of a run in this process, output included, and its result.

    Kernels are loaded first.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ew.SpecWarning)
        loaded = ew.load(spec, **options)
        ew.run(loaded, replicates=2, steps=min(max(loaded.layout.steps), 400), workers=1)

    def timed():
        start = time.process_time()
        result = ew.run(loaded, workers=1)
        return time.process_time() - start, result

    return timed


def timed_run(spec, tries=1, **options):
    """The median seconds of so many runs, and the result."""
    timed = timer(spec, **options)
    runs = [timed() for _ in range(tries)]
    return statistics.median(seconds for seconds, _ in runs), runs[0][1]


@contextlib.contextmanager
def on_one_core():
    """For this process and those that it starts. The cores of a virtual machine drift in speed each on its own."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@on_one_core()
def in_turns_with(command, work, seconds):
    """A command's output, and what `work` gave each time: the command is held for it after every so many seconds."""
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, start_new_session=True)
        found = []
        try:
            while process.returncode is None:
                try:
                    process.wait(seconds)
                except subprocess.TimeoutExpired:
                    os.killpg(process.pid, signal.SIGSTOP)
                found.append(work())
                if process.returncode is None:
                    os.killpg(process.pid, signal.SIGCONT)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return output.read(), found


@on_one_core()
def in_turns(inner, outer):
    """The median of what `inner` and `outer` measure, and of their ratio.

    A machine's speed drifts, so each `inner` is set against the mean of an `outer` just before it and one just after.
    """
    inners, outers = [], [outer()]
    for _ in range(3):
        inners.append(inner())
        outers.append(outer())
    ratios = [2 * each / (before + after) for each, before, after in zip(inners, outers, outers[1:], strict=False)]
    return statistics.median(inners), statistics.median(outers), statistics.median(ratios)


# A child starts with its parent's peak memory on its account, so a small process stands in between.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak of the largest process."""


def cost_of(*arguments, spec=None, environment=None):
    """What `ecoweave ARGUMENTS` takes in an empty folder, which holds `spec` as spec.yaml if there is one."""
    with tempfile.TemporaryDirectory() as folder:
        if spec:
            Path(folder, "spec.yaml").write_text(spec)
        command = [sys.executable, "-c", _METER, sys.executable, "-m", "ecoweave", *map(str, arguments)]
        done = subprocess.run(command, cwd=folder, env=os.environ | (environment or {}), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(*map(float, done.stdout.split()))
