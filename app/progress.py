"""A progress bar that appears only on a terminal, and only once the work has proved long."""

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any

from .solvers.settings import Progress, silent

QUIET_SECONDS = 1.0


@contextlib.contextmanager
def watching(wanted: bool) -> Iterator[Progress]:
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield silent
        return
    started = time.monotonic()
    bar: Any = None

    def report(task: str, done: float) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - started > QUIET_SECONDS:
            from rich import console, progress

            columns = progress.TextColumn("{task.description}"), progress.BarColumn(), progress.TaskProgressColumn()
            bar = progress.Progress(
                *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
            )
            bar.add_task(task, total=1.0)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], description=task, completed=done)

    try:
        yield report
    finally:
        if bar is not None:
            bar.stop()
