"""The progress bar, and word that kernels are being compiled."""

import contextlib
import logging
from collections.abc import Callable, Iterator

from ecoweave.kernels import log
from ecoweave.spec.spec import Spec


@contextlib.contextmanager
def progress_bar(spec: Spec, shown: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each number of replicate-steps done. Writes to standard error."""
    if not shown:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    total = sum(spec.layout.steps) * spec.replicates
    pending = 0
    console = Console(stderr=True)

    class Once(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            log.removeHandler(self)
            console.print(record.getMessage(), markup=False, highlight=False)

    def advance(done: int) -> None:
        nonlocal pending
        pending += done
        if pending * 1000 >= total:
            bar.advance(task, pending)
            pending = 0

    announcer = Once()
    log.setLevel(logging.INFO)
    log.addHandler(announcer)
    try:
        with Progress(console=console, refresh_per_second=4) as bar:
            task = bar.add_task(escape(spec.name), total=total)
            yield advance
            bar.update(task, completed=total)
    finally:
        log.removeHandler(announcer)
        log.setLevel(logging.NOTSET)
