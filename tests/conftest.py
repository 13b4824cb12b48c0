import gc
import os
import sys

import pytest


def pytest_configure(config):
    """Spare the tests, and the processes that they start, work that checks nothing."""
    if config.option.markexpr == "not long" and "NUMBA_OPT" not in os.environ:
        # The quick tests compile for longer than they compute. The long ones run kernels as users get them.
        # numba does not tell the slower code from the usual, so it has a cache where no other run looks.
        cache = os.environ.get("NUMBA_CACHE_DIR") or config.rootpath / ".pytest_cache"
        os.environ.update(NUMBA_OPT="1", NUMBA_CACHE_DIR=os.path.join(cache, "less_optimised"))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests already use every core, and idle threads spin.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    gc.set_threshold(50_000, 50, 100)  # Importing and compiling make many objects that last.


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
