import gc
import os
import sys

import pytest


def pytest_configure():
    """Spare the tests, and the processes that they start, work that checks nothing."""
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
