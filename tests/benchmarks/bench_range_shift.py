"""The range shift, beside SLiM where `slim` is on PATH."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from measuring import Figure, timed_run

SETTINGS = {"gradient": 0.008, "speed": 0.5}
WORK = "Range shift, λ = 0.008, speed 0.5, 2,150 generations"


def measure():
    seconds, result = timed_run("range_shift", replicates=1, set=SETTINGS)
    ours = seconds / float(result["abundance"].sum()) * 1e9
    yield Figure(WORK, ours, "ns an individual-generation")
    if slim := shutil.which("slim"):
        script = Path(__file__).with_name("range_shift.slim")
        output, usage = child([slim, "-s", "1", "-d", "V=0.5", "-d", "LAMBDA=0.008", str(script)])
        theirs = (usage.ru_utime + usage.ru_stime) / int(output.split()[-1].split(",")[-1]) * 1e9
        version = subprocess.check_output([slim, "-v"], text=True).split(",")[0].split()[-1]
        yield Figure(f"The same in SLiM {version}", theirs, "ns an individual-generation")
        yield Figure("ecoweave against SLiM, per core", theirs / ours, "times as fast", at_least=20)
    else:
        yield Figure("ecoweave against SLiM, per core", None, "there is no `slim` on PATH")
    code = f"import ecoweave; ecoweave.run('range_shift', replicates=1, workers=1, set={SETTINGS})"
    megabytes = child([sys.executable, "-c", code])[1].ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    yield Figure("Range shift, peak memory", megabytes, "MB", at_most=500)


def child(command):
    """A command's output, and the resources that it used."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command[0]} failed")
    return output, usage
