"""Kernels check no bounds, so some are run again in a process in which numba does."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKED = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
WALKS = """
import ecoweave as ew

spec = {
    "parameters": {"walkers": 1},
    "time": {"steps": 1},
    "setup": {"grid": {"use": "lattice", "columns": 6, "rows": 4}, "founders": {"use": "founders", "count": "walkers"}},
    "processes": {"dispersal": {"use": "correlated_walk", "steps": 5}},
    "observe": {"moves": {"use": "count", "event": "move", "at": "end"}},
    "scenarios": {"walkers": list(range(1, 25))},
}
print(*ew.run(spec, workers=1)["moves"].values.ravel())
"""


def test_a_walk_of_any_number_keeps_to_its_own_memory():
    """Freed memory is reused by size, so a fault of this kind shows only for certain numbers of walkers."""
    moves = subprocess.check_output([sys.executable, "-c", WALKS], text=True, env=CHECKED)
    assert moves.split() == [str(5 * walkers) for walkers in range(1, 25)]


@pytest.mark.long
def test_no_component_reads_or_writes_outside_its_arrays():
    kit = Path(__file__).with_name("test_every_component.py")
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", kit], env=CHECKED, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]
