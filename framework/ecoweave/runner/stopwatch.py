"""Time spent running a model, told apart from time spent compiling and loading its kernels."""

import collections
import functools
import threading
import time
from collections.abc import Generator, Mapping
from typing import Any

from ecoweave.hookspecs import hookimpl
from ecoweave.spec.model import Entry

COMPILING = "(compiling and loading kernels)"
ENGINE = "(the engine, between entries)"


class _Compiler(threading.local):
    depth = 0
    began = 0.0
    seconds = 0.0


_compiler = _Compiler()


def working_time() -> float:
    """A clock in seconds that stands still while this thread compiles."""
    return time.perf_counter() - _compiler.seconds


def compiling_time() -> float:
    """The seconds that this thread has spent compiling, since the first call of this function."""
    _listen()
    return _compiler.seconds


@functools.cache
def _listen() -> None:
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            _compiler.depth += 1
            if _compiler.depth == 1:
                _compiler.began = time.perf_counter()

        def on_end(self, _: Any) -> None:
            _compiler.depth -= 1
            if _compiler.depth == 0:
                _compiler.seconds += time.perf_counter() - _compiler.began

    event.register("numba:compiler_lock", Listener())


class Profiler:
    """A plugin that adds up the seconds in each entry."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = collections.defaultdict(float)

    # Innermost, so that other wrappers, such as the invariant checks, are not charged to the entry.
    @hookimpl(wrapper=True, trylast=True)
    def ecoweave_entry(self, entry: Entry) -> Generator[None, Any, Any]:
        began = working_time()
        outcome = yield
        self.seconds[entry.path] += working_time() - began
        return outcome


def profile_table(seconds: Mapping[str, float]) -> str:
    """The entries, slowest first, with their shares of the time outside compilation."""
    working = {name: spent for name, spent in seconds.items() if name != COMPILING}
    total, width = sum(working.values()) or 1.0, max(map(len, [*seconds, COMPILING]))
    lines = [f"{'Entry':<{width}}  {'Seconds':>9}  {'Share':>6}"]
    for name in sorted(working, key=lambda name: -working[name]):
        lines.append(f"{name:<{width}}  {working[name]:9.3f}  {working[name] / total:6.1%}")
    return "\n".join([*lines, f"{COMPILING:<{width}}  {seconds.get(COMPILING, 0.0):9.3f}"])
