"""The striped mouse and the lynx, against the release of commit 64b9996, which is taken from git."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import Figure, on_one_core

ROOT, RELEASE = Path(__file__).parents[2], "64b9996"
FINAL = {f"observe.{name}": {"use": "value", "of": name, "at": "end"} for name in ("abundance", "breeders")}
SUMMARIES = {"replicates": 20_000, "set": FINAL | {"observe.stages.at": "end"}}
CASES = (
    ("`striped_mouse`, 20,000 replicates, every month written (770 MB)", "striped_mouse", {"replicates": 20_000}, 1, 3),
    ("The same, with only the last month written", "striped_mouse", SUMMARIES, 1, 3),
    ("`striped_mouse`, one replicate", "striped_mouse", {"replicates": 1}, 6, 10),
    ("`lynx`, one replicate", "lynx", {"replicates": 1}, 4, 2.5),
)
# For each line that it reads, one run of a spec that is loaded afresh. A short run first loads the kernels.
TIMER = """
import json, sys, time, warnings
import ecoweave as ew
warnings.simplefilter("ignore")
name, options = sys.argv[1], json.loads(sys.argv[2])
ew.run(name, replicates=2, steps=400, workers=1)
for _ in sys.stdin:
    spec = ew.load(name, **options)
    start = time.process_time()
    ew.run(spec, "result.h5", force=True, workers=1)
    print(time.process_time() - start, flush=True)
"""


@on_one_core()
def in_turns(trees, name, options, rounds):
    """For each tree, the CPU seconds of each round."""
    with tempfile.TemporaryDirectory() as folder:
        timers = [
            subprocess.Popen(
                [sys.executable, "-c", TIMER, name, json.dumps(options)],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(str(tree / each) for each in ("framework", "plugins"))},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            for tree in trees
        ]
        seconds = [[] for _ in trees]
        for _ in range(rounds):
            for timer, own in zip(timers, seconds, strict=True):
                print(file=timer.stdin, flush=True)
                own.append(float(timer.stdout.readline()))
        for timer in timers:
            timer.communicate()
    return seconds


def measure():
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield Figure(f"Against commit {RELEASE}", None, "it needs the project's git history")
        return
    with tempfile.TemporaryDirectory() as released:
        subprocess.run(["tar", "-x"], cwd=released, input=archive.stdout, check=True)
        for work, name, options, rounds, target in CASES:
            before, now = in_turns((Path(released), ROOT), name, options, rounds)
            ratios = [then / each for then, each in zip(before, now, strict=True)]
            unit = f"times as fast as {RELEASE}"
            yield Figure(f"{work} ({statistics.median(now):.2g} s)", statistics.median(ratios), unit, at_least=target)
            if rounds > 1:
                yield Figure("The same, the first time in a process, when it compiles", ratios[0], unit)
