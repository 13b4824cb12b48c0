"""Where tasks run on this machine: in this process, or in others that it starts.

Workers are new interpreters that import ecoweave and nothing of the caller's. `multiprocessing` would import the
caller's script again, which needs a guard and cannot be done for a notebook.
"""

import contextlib
import ctypes
import functools
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Any, Protocol

import attrs

from ecoweave.kernels.kernel import log
from ecoweave.runner.pickling import Failure, attempt, unpack
from ecoweave.runner.tasks import Performer, Task, TaskResult

ATTEMPTS = 3
"""How many workers a task may lose before it is taken to be the cause."""
# Ctrl-C reaches the whole process group, and is the parent's to act on.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from ecoweave.runner.workers import serve; serve()"
)

Report = Callable[[Task, int], None]
"""Told which step a running task has reached."""


class Lost(Exception):
    """A task's workers keep dying. The arguments are the task, and what is known of why."""


class Backend(Protocol):
    def lanes(self) -> int:
        """How many tasks can run at once."""

    def room(self) -> int:
        """How many tasks may be submitted and not yet collected."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> tuple[Task, TaskResult] | None:
        """A finished task, or None after waiting a little. Raises the error of one that failed."""

    def close(self) -> None: ...


def usable_cores() -> int:
    """The cores that this process may use, which in a cluster's job are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThisProcess:
    def __init__(self, performer: Performer, report: Report) -> None:
        self._performer, self._report = performer, report
        self._tasks: list[Task] = []

    def lanes(self) -> int:
        return 1

    def room(self) -> int:
        return 1

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def collect(self) -> tuple[Task, TaskResult]:
        task = self._tasks.pop()
        return task, self._performer.perform(task, functools.partial(self._report, task))

    def close(self) -> None:
        self._performer.release()


@attrs.define(eq=False)
class _Worker:
    process: "subprocess.Popen[bytes]"
    outbox: "queue.SimpleQueue[Any]" = attrs.Factory(queue.SimpleQueue)
    task: Task | None = None
    attempt: int = 1


class LocalWorkers:
    """Starts a process when a task finds none idle, and another in the place of one that dies."""

    def __init__(self, count: int, packed: bytes, report: Report) -> None:
        self._count, self._packed, self._report = count, packed, report
        self._workers: list[_Worker] = []
        self._inbox: queue.SimpleQueue[tuple[_Worker, Any]] = queue.SimpleQueue()

    def lanes(self) -> int:
        return self._count

    def room(self) -> int:
        return self._count

    def submit(self, task: Task, attempt: int = 1) -> None:
        worker = next((each for each in self._workers if each.task is None), None) or self.start()
        worker.task, worker.attempt = task, attempt
        worker.outbox.put(task)

    def collect(self) -> tuple[Task, TaskResult] | None:
        try:
            worker, message = self._inbox.get(timeout=0.25)
        except queue.Empty:
            return None
        task = worker.task
        if message is None:
            self._workers.remove(worker)
            status = _stop(worker)
            if task and worker.attempt == ATTEMPTS:
                raise Lost(task, f"the last ended with {_ending(status)}")
            if task:
                self.submit(task, worker.attempt + 1)
        elif isinstance(message, Failure):
            message.throw()
        elif isinstance(message, str):
            log.info(message)
        elif task and isinstance(message, int):
            self._report(task, message)
        elif task:
            worker.task = None
            return task, message
        return None

    def close(self) -> None:
        for worker in self._workers:
            worker.process.kill()
        while self._workers:
            _stop(self._workers.pop())

    def start(self) -> _Worker:
        command = [sys.executable, "-P", "-c", _START, *map(str, sys.path)]
        worker = _Worker(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        self._workers.append(worker)
        worker.outbox.put(self._packed)
        for target in (self._write, self._read):
            threading.Thread(target=target, args=(worker,), daemon=True).start()
        return worker

    def _write(self, worker: _Worker) -> None:
        assert worker.process.stdin
        with contextlib.suppress(OSError), worker.process.stdin as pipe:
            while (message := worker.outbox.get()) is not None:
                _send(pipe, message)

    def _read(self, worker: _Worker) -> None:
        assert worker.process.stdout
        with contextlib.suppress(Exception), worker.process.stdout as pipe:
            # Whatever the interpreter printed as it started comes before this line.
            while pipe.readline() not in (b"ecoweave\n", b""):
                pass
            while True:
                self._inbox.put((worker, pickle.load(pipe)))
        self._inbox.put((worker, None))


def _stop(worker: _Worker) -> int:
    worker.process.kill()
    worker.outbox.put(None)
    return worker.process.wait()


def _ending(status: int) -> str:
    if status >= 0:
        return f"status {status}"
    return f"signal {-status} ({signal.strsignal(-status)})" + ", as when memory runs out" * (status == -9)


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe, protocol=5)
    pipe.flush()


def serve() -> None:
    """A worker's life: it does the tasks that come on standard input, and ends when that closes."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a component prints must not get among the messages.
    outgoing.write(b"\necoweave\n")
    if sys.platform == "linux":
        # PR_SET_PDEATHSIG: the thread below cannot run while a kernel holds the interpreter.
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(Exception):
            while True:
                messages.put(pickle.load(incoming))
        os._exit(0)

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            _send(outgoing, record.getMessage())

    threading.Thread(target=listen, daemon=True).start()
    log.setLevel(logging.INFO)
    log.addHandler(Forward())
    performer = functools.cache(functools.partial(unpack, messages.get()))
    with contextlib.suppress(Exception):  # Made ready while there is no task; the first will report any error.
        performer()
    with contextlib.suppress(BrokenPipeError):
        while True:
            result = attempt(performer, messages.get(), lambda step: _send(outgoing, step))
            sys.stdout.flush()
            _send(outgoing, result)
            del result
    os._exit(0)
