"""The gerbil model, beside a plain-Python program of the same model."""

import runpy
import time
from pathlib import Path

from measuring import Figure, in_turns, timer

REPLICATES, PLAIN_REPLICATES = 1000, 20
PlainRun = runpy.run_path(str(Path(__file__).parents[1] / "plain_gerbil.py"))["Run"]


def plain_milliseconds():
    start = time.process_time()
    for seed in range(PLAIN_REPLICATES):
        PlainRun(seed).results()
    return (time.process_time() - start) / PLAIN_REPLICATES * 1e3


def measure():
    timed = timer("gerbil", replicates=REPLICATES)
    ours, plain, ratio = in_turns(lambda: timed()[0] / REPLICATES * 1e3, plain_milliseconds)
    yield Figure("Gerbil, 100 years at 175 mm and CV 0.3, 1,000 replicates", ours, "ms a replicate", at_most=7)
    yield Figure("The same in plain Python", plain, "ms a replicate")
    yield Figure("ecoweave against plain Python", 1 / ratio, "times as fast", at_least=50)
