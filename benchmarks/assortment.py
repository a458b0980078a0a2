"""assortment: the thesis's three products, and larger assortments."""

from functools import partial

import numpy as np
import sellby
from timing import report, seconds

THESIS = [
    {"quality": 14, "stock": 4, "ladder": [16, 15, 14, 13, 12]},
    {"quality": 12, "stock": 10, "ladder": [13, 12, 11, 10, 9]},
    {"quality": 8, "stock": 7, "ladder": [9, 8, 7, 6, 5]},
]


def larger(count: int) -> sellby.Problem:
    rng = np.random.default_rng(count)
    products = [
        {
            "quality": quality,
            "stock": int(rng.integers(3, 12)),
            "ladder": (round(quality) + np.arange(-2, 2, 0.5)).tolist(),
        }
        for quality in rng.uniform(8, 16, count)
    ]
    return sellby.Assortment(
        periods=10, policy="rolling", demand={"arrivals": count, "arrivals_variance": count}, products=products
    )


def decide(problem: sellby.Problem, **options: object) -> sellby.StageResult:
    return sellby.stage(problem, **options).solve()


def run() -> None:
    report("assortment: a native rolling decision, 6 products of 8 rungs", seconds(partial(decide, larger(6))), 1)
    known = sellby.Assortment(periods=10, demand={"arrivals": 5}, products=THESIS)
    report("assortment: the optimal policy, 3 products of 5 rungs", seconds(partial(sellby.solve, known)), 1)
    rolling = known.replace(policy="rolling", demand={"arrivals": 5, "arrivals_variance": 4})
    report(
        "assortment: 1,000 simulated seasons of rolling, learning",
        seconds(partial(sellby.solve(rolling).simulate, 1000)),
        5,
    )
    report("assortment: its opening decision as a MILP", seconds(partial(decide, rolling, solver="highs"), 3), 10)
    for count in (6, 12):
        result = decide(larger(count), solver="highs", time_limit=60)
        report(f"assortment: the MILP for {count} products of 8 rungs, 60 s limit ({result.status})", result.seconds)
        report("assortment: its gap", 100 * result.gap / result.objective, unit="%")
        if count == 6:
            report(
                "assortment: its distance below native's exact answer",
                100 * (1 - result.objective / decide(larger(count)).objective),
                unit="%",
            )
