"""Measuring, and printing one line a measurement."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import sellby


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


def at_every_state(problem: sellby.Problem, solver: str, evidence: dict[str, Any] | None = None) -> tuple[str, float]:
    """A baseline too slow to run whole: the explicit model's time at the opening state, times the stages."""
    evidence = evidence or sellby.solve(problem, progress=False).evidence
    stages = evidence["states"] * evidence.get("iterations", problem.last_period)
    return f"{solver}, scaled from one state", stages * seconds(sellby.stage(problem, solver=solver).solve, 3)


def report(
    name: str,
    measured: float,
    target: float | None = None,
    unit: str = "s",
    at_least: bool = False,
    baseline: tuple[str, float] | None = None,
) -> None:
    """A baseline is another way to do the same work, measured in this run and in the same unit."""
    is_missed = target is not None and (measured < target if at_least else measured > target)
    aim = "" if target is None else f"{_shown(target)} {unit}"
    against = "" if baseline is None else f"{_shown(baseline[1])} {unit}, {baseline[0]}"
    print(
        f"{name:66}{_shown(measured) + ' ' + unit:>10}{aim:>10}  {'MISSED  ' * is_missed}{against}".rstrip(), flush=True
    )


def _shown(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
