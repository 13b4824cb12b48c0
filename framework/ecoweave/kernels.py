"""Compiled loops: numba, imported on first use and cached on disk."""

import contextlib
import functools
import hashlib
import logging
import operator
import os
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

log = logging.getLogger("ecoweave.compiling")
_IMPORTING = threading.Lock()


class Kernel:
    """A function that numba compiles when it is first called, from Python or from another kernel."""

    def __init__(self, function: Callable[..., Any], allocates: bool, callees: dict[str, "Kernel | int"]) -> None:
        self._function = function
        self._allocates = allocates
        self._callees = callees
        self._variants: dict[tuple[tuple[str, Kernel | int], ...], Kernel] = {}
        self.__doc__ = function.__doc__

    if TYPE_CHECKING:

        def __call__(self, *arguments: Any) -> Any: ...

    else:
        __call__ = property(operator.attrgetter("_dispatcher"))  # Straight to numba, with no Python frame between.

    def using(self, **callees: "Kernel | int") -> "Kernel":
        """This kernel with other kernels, or other whole numbers, in the place of global names that it uses.

        Each combination is compiled as one loop and cached on its own.
        """
        key = tuple(sorted(callees.items()))
        if key not in self._variants:
            self._variants[key] = Kernel(self._function, self._allocates, self._callees | callees)
        return self._variants[key]

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_

    @functools.cached_property
    def _digest(self) -> str:
        """Changes with the source of this kernel or of any it calls; numba itself watches one file only."""
        code = self._function.__code__
        parts = [_source_digest(code.co_filename), code.co_qualname, os.environ.get("NUMBA_BOUNDSCHECK", "")]
        # The file may have been edited since it was imported, and must not vouch for the older code.
        constants = [each for each in code.co_consts if isinstance(each, int | float)]
        parts += [code.co_code.hex(), repr((code.co_names, constants))]
        scope = self._function.__globals__ | self._callees
        used = [scope[name] for name in code.co_names if name in scope]
        for module in [value for value in used if isinstance(value, types.ModuleType)]:
            used += [vars(module)[name] for name in code.co_names if name in vars(module)]
        for value in used:
            if isinstance(value, Kernel):
                parts.append(value._digest if value is not self else "")
            elif isinstance(value, int | float | tuple):
                parts.append(repr(value))
            elif hasattr(value, "tobytes") and not isinstance(value, type):
                parts.append(value.tobytes().hex())
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]

    @functools.cached_property
    def _dispatcher(self) -> Any:
        original = self._function
        scope = original.__globals__ | self._callees
        function = types.FunctionType(original.__code__, scope, None, original.__defaults__, original.__closure__)
        # numba names its cache files after the function, so the digest in the name keeps stale code out.
        function.__qualname__ = f"{original.__name__}_{self._digest}"
        options = {} if self._allocates else {"_nrt": False, "forceinline": True}
        dispatcher = load_numba().njit(error_model="numpy", **options)(function)
        with contextlib.suppress(RuntimeError):  # Nowhere to write: compile in each process instead.
            dispatcher.enable_caching()
        return dispatcher


@overload
def kernel(function: Callable[..., Any], /) -> Kernel: ...
@overload
def kernel(*, allocates: bool) -> Callable[[Callable[..., Any]], Kernel]: ...
def kernel(function: Callable[..., Any] | None = None, /, *, allocates: bool = True) -> Any:
    """Compile a function with numba. Array bounds are not checked.

    `allocates=False` is for helpers called inside a hot loop: they are inlined and count no references, and may
    neither create nor return arrays.
    """
    if function is None:
        return lambda decorated: Kernel(decorated, allocates, {})
    return Kernel(function, allocates, {})


@functools.cache
def _source_digest(filename: str) -> str:
    try:
        return hashlib.sha256(Path(filename).read_bytes()).hexdigest()
    except OSError:  # Typed at a prompt: nothing on disk can vouch for a cached copy.
        return os.urandom(8).hex()


def load_numba() -> Any:
    """The only place that imports numba: two threads that import it at once can deadlock, or see half of it."""
    with _IMPORTING:
        return _imported_numba()


@functools.cache
def _imported_numba() -> Any:
    import numba
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            log.info("Compiling. This happens once; later runs start at once.")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba
