"""season: one large store, two stores exactly, and a chain by the rolling rule."""

import time
from functools import partial

import numpy as np
import sellby
from timing import report, seconds


def store(arrivals: float, shape: float, scale: float, stock: int) -> dict:
    return {"arrivals": arrivals, "reservation": {"dist": "weibull", "shape": shape, "scale": scale}, "stock": stock}


def run() -> None:
    alone = sellby.Season(periods=52, stores=[store(100, 1.5, 100, 1000)])
    report("season: one store, 1,000 units, 52 reviews", seconds(partial(sellby.solve, alone)), 1)
    report(
        "season: the same, repriced continuously", seconds(partial(sellby.solve, alone.replace(repricing="continuous")))
    )
    pair = sellby.Season(
        periods=4, stores=[store(50, 1.5, 100, 40), store(37.5, 4, 1 / 0.007, 40)], costs={"transfer": 5}
    )
    report("season: two stores, 80 units, 4 reviews, exact", seconds(partial(sellby.solve, pair)), 5)
    rng = np.random.default_rng(0)
    stores = [store(rng.uniform(10, 80), rng.uniform(1.5, 4), rng.uniform(70, 140), 100) for _ in range(50)]
    chain = sellby.Season(periods=10, policy="rolling", stores=stores, costs={"transfer": 5})
    for name, problem in {
        "any price": chain,
        "6 rungs": chain.replace(price={"ladder": [180, 150, 120, 100, 80, 60], "markdown_only": True}),
    }.items():
        decide = partial(lambda problem: sellby.stage(problem).solve(), problem)
        report(f"season: a rolling decision, 50 stores, 5,000 units, {name}", seconds(decide, 3), 2)
    report(
        "season: that chain's whole solve, with a simulated value",
        seconds(partial(sellby.solve, chain, progress=False), 1, warm=False),
    )
    started = time.perf_counter()
    try:
        sellby.solve(chain, policy="optimal")
    except sellby.TooLargeError:
        report("season: refusing to solve that chain exactly", 1000 * (time.perf_counter() - started), unit="ms")
