"""The gerbil model, beside a plain-Python program of the same model."""

import runpy
import time
from pathlib import Path

from measuring import Figure, timed_run

REPLICATES, PLAIN_REPLICATES = 1000, 20


def measure():
    ours = timed_run("gerbil", tries=3, replicates=REPLICATES)[0] / REPLICATES * 1e3
    yield Figure("Gerbil, 100 years at 175 mm and CV 0.3, 1,000 replicates", ours, "ms a replicate", at_most=7)
    plain_run = runpy.run_path(str(Path(__file__).parents[1] / "plain_gerbil.py"))["Run"]
    start = time.process_time()
    for seed in range(PLAIN_REPLICATES):
        plain_run(seed).results()
    plain = (time.process_time() - start) / PLAIN_REPLICATES * 1e3
    yield Figure("The same in plain Python", plain, "ms a replicate")
    yield Figure("ecoweave against plain Python", plain / ours, "times as fast", at_least=50)
