"""Measuring, and printing one line a measurement."""

import statistics
import time
from collections.abc import Callable
from typing import Any


def seconds(work: Callable[[], Any], repeats: int = 5, warm: bool = True) -> float:
    """The median, after one run that loads the kernels."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def report(name: str, measured: float, target: float | None = None, unit: str = "s", at_least: bool = False) -> None:
    is_missed = target is not None and (measured < target if at_least else measured > target)
    shown = f"{measured:,.0f}" if measured >= 100 else f"{measured:.3g}"
    aim = "" if target is None else f"{target:,g} {unit}"
    print(f"{name:66}{shown + ' ' + unit:>12}{aim:>12}{'  MISSED' * is_missed}", flush=True)
