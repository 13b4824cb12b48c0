"""A file that never fails as HDF5 sees it. After a failed write, HDF5 cannot close its file, and crashes at exit."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_LARGE, _STRETCH = 2**21, 2**24


def uncache(descriptor: int) -> None:
    """Let the system reuse the memory that holds a large file, as far as that is on the disk.

    Writing into memory that has just been used is several times quicker than writing into fresh memory, above all on a
    virtual machine, and gigabytes of records then push nothing else out.
    """
    if hasattr(os, "posix_fadvise") and os.fstat(descriptor).st_size >= _LARGE:
        with contextlib.suppress(OSError):  # It is only advice.
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


class ShieldedFile:
    """From the first failure on, what is written stays in memory. Call `check` often, between calls to HDF5."""

    def __init__(self, file: Any, durable: bool) -> None:
        self._file, self._durable = file, durable
        self._position = self._size = self._unsynced = 0
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []
        self.interrupts: list[tuple[Any, int]] = []
        """Signals that have come, each with the handler that is waiting for it."""

    def check(self) -> None:
        while self.interrupts:
            handler, number = self.interrupts.pop()
            handler(number, None)
        if self._failure:
            raise self._failure

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        start, self._position = self._position, self._position + size
        self._file.seek(start)
        data = bytearray(self._file.read(size).ljust(size, b"\0"))
        for offset, block in self._unwritten:
            low, high = max(offset, start), min(offset + len(block), start + size)
            if low < high:
                data[low - start : high - start] = block[low - offset : high - offset]
        return bytes(data)

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        try:
            self._file.seek(self._position)
            while left and not self._failure:
                left = left[self._file.write(left) :]
            self._unsynced += len(whole)
            if self._durable and self._unsynced >= _STRETCH and not self._failure:
                self._unsynced = 0
                os.fsync(self._file.fileno())
                uncache(self._file.fileno())
        except OSError as error:
            self._failure = OSError(error.errno, error.strerror)
        if self._failure:
            self._unwritten.append((self._position, bytes(whole)))
        self._position += len(whole)
        self._size = max(self._size, self._position)
        return len(whole)

    def truncate(self, size: int) -> None:
        self._size = size
        try:
            self._file.truncate(size)
        except OSError as error:
            self._failure = self._failure or error

    def flush(self) -> None:
        pass


@contextlib.contextmanager
def safe_file(path: Path, durable: bool) -> Iterator[ShieldedFile]:
    """A new file. Ctrl-C waits for the next `check`, since inside one of its methods it too would be a failure."""
    with path.open("wb+", buffering=0) as raw, contextlib.ExitStack() as handlers:
        file = ShieldedFile(raw, durable)
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)) and threading.current_thread() is threading.main_thread():
                signal.signal(number, lambda number, _, own=handler: file.interrupts.append((own, number)))  # type: ignore[misc]
                handlers.callback(signal.signal, number, handler)
        yield file
        file.check()
        if durable:
            os.fsync(raw.fileno())
    file.check()
