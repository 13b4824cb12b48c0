"""Memory follows the living population, without waiting for the garbage collector."""

import gc
import tracemalloc

from ecoweave.runner import study
from support import run

STEADY = "{setup: {f: {use: founders, count: 100000}}, processes: {a: {use: ageing}}, observe: {n: count()}}"


def peak(steps):
    gc.disable()
    tracemalloc.start()
    try:
        run(STEADY, steps=steps)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        gc.enable()


def test_checkpoints_leave_no_copies_of_the_state_behind(monkeypatch):
    monkeypatch.setattr(study, "CHECKPOINT_SECONDS", (0.0, 0.0))
    run(STEADY)
    assert peak(24) < 1.3 * peak(4)
