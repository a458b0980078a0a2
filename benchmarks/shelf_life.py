"""shelf-life on the base case of Chen, Pang and Pan (2014), exact on the unit grid, and on two other items."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import sellby
from scipy import sparse
from sellby.reproduction.chen_pang_pan import ROWS, instance
from timing import report, seconds


def base_case(lifetime: int) -> sellby.Problem:
    return instance(1).replace(lifetime=lifetime)


def time_and_memory(lifetime: int) -> tuple[float, float, int]:
    """Run in a process of its own, so that the peak is this solve's."""
    sellby.solve(base_case(3), progress=False)
    solutions = []
    taken = seconds(
        lambda: solutions.append(sellby.solve(base_case(lifetime), progress=False).evidence),
        3 if lifetime < 5 else 1,
        warm=False,
    )
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, solutions[0]["states"]


def with_quantecon(problem: sellby.Problem, top: int) -> float:
    """Lifetime 2 as a DiscreteDP over the old stock. Backlog is charged at once for the order that will fill it."""
    from quantecon.markov import DiscreteDP

    rates, noise = problem.costs.at(1), problem.demand.at(1).noise
    demands = np.arange(400)
    rewards, rows, states = [], [], []
    for mean in range(42, 100):
        probs = np.diff(1 - noise.survival(demands + 0.5 - mean), prepend=0)
        for old in range(top + 1):
            levels = np.arange(old, top + 1)[:, None]
            kept, short = np.maximum(levels - np.maximum(demands, old), 0), np.maximum(demands - levels, 0)
            costs = (
                rates.holding * kept
                + (rates.shortage + problem.discount * rates.unit) * short
                + rates.disposal * np.maximum(old - demands, 0)
            )
            rewards.append(((174 - mean) / 3 * demands - costs) @ probs - rates.unit * (levels[:, 0] - old))
            cells = (np.arange(len(levels))[:, None] * (top + 1) + kept).ravel()
            rows.append(
                sparse.csr_matrix(
                    np.bincount(cells, np.tile(probs, len(levels)), len(levels) * (top + 1)).reshape(len(levels), -1)
                )
            )
            states.append(np.full(len(levels), old))
    order = np.argsort(np.concatenate(states), kind="stable")
    sorted_states = np.concatenate(states)[order]
    actions = np.arange(len(order)) - np.searchsorted(sorted_states, sorted_states)
    process = DiscreteDP(
        np.concatenate(rewards)[order], sparse.vstack(rows).tocsr()[order], problem.discount, sorted_states, actions
    )
    return float(process.solve("policy_iteration").v[0])


def run() -> None:
    for lifetime, target, megabytes in ((4, 1, 400), (5, 60, 2000)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            taken, peak, states = pool.submit(time_and_memory, lifetime).result()
        report(f"shelf-life: lifetime {lifetime}, {states:,} states", taken, target)
        report(f"shelf-life: lifetime {lifetime}, peak memory", peak, megabytes, "MB")
    table = [instance(row) for row in ROWS]
    report(
        "shelf-life: the 33 optimal values of Table EC.1",
        seconds(lambda: [sellby.solve(problem) for problem in table], 1),
        15,
    )

    discounted = base_case(2).replace(discount=0.95)
    ours = sellby.solve(discounted)
    theirs = partial(with_quantecon, discounted, int(ours.evidence["grid_range"][1]))
    if abs(theirs() / ours.value - 1) > 1e-7:
        raise SystemExit(f"QuantEcon finds {theirs()}, and sellby {ours.value}")
    our_time, their_time = seconds(partial(sellby.solve, discounted), 21), seconds(theirs, 3)
    report("shelf-life: lifetime 2, discounted", 1000 * our_time, unit="ms")
    report("shelf-life: the same with QuantEcon, on the same grid", their_time)
    report("shelf-life: times faster than QuantEcon", their_time / our_time, 200, "x", at_least=True)

    de_moor = sellby.ShelfLife(
        lifetime=4,
        lead_time=1,
        unmet="lost",
        max_order=10,
        periods="infinite",
        discount=0.99,
        demand={"curve": 4, "noise": {"dist": "gamma", "shape": 4, "sd": 2}},
        price={"fixed": 0},
        costs={"unit": 3, "holding": 1, "shortage": 5, "disposal": 7},
    )
    report("shelf-life: the setting of De Moor et al., lifetime 4", seconds(partial(sellby.solve, de_moor)), 0.3)
    milk = sellby.example("shelf-life")
    report("shelf-life: a grocer's item (the example)", seconds(partial(sellby.solve, milk)), 1)
    report("shelf-life: the same under LIFO", seconds(partial(sellby.solve, milk.replace(issue="lifo"))))
    for name, changes in {
        "lost sales": {"unmet": "lost"},
        "LIFO": {"issue": "lifo"},
        "lead time 1": {"lead_time": 1, "lifetime": 2},
    }.items():
        problem = base_case(3).replace(**changes)
        report(
            f"shelf-life: base case, lifetime {problem.lifetime}, {name}", seconds(partial(sellby.solve, problem), 3)
        )
    started = time.perf_counter()
    try:
        sellby.solve(base_case(9))
    except sellby.TooLargeError:
        report("shelf-life: refusing lifetime 9", time.perf_counter() - started, 2)
