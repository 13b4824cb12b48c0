"""A run that has to compile says so, and the next one does not have to."""

import os
import subprocess
import sys


def test_only_the_first_run_says_that_it_is_compiling(folder):
    command = [sys.executable, "-m", "ecoweave", "run", "striped_mouse", "--steps", "2", "--workers", "1", "--force"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True, check=True) for _ in "12")
    assert first.stderr.count("Compiling") == 1
    assert "Compiling" not in second.stderr
