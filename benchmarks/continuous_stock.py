"""base-stock and fresh-old: the native kernels against the explicit models."""

import importlib.util
from functools import partial

import sellby
from timing import report, seconds

GRIDS = {"base-stock": {"step": 1, "max_stock": 188}, "fresh-old": {"step": 1, "max_stock": 199}}
LADDERS = {"base-stock": [3, 3.5, 4, 4.5, 5], "fresh-old": [2.5, 3, 3.5, 4, 4.5]}


def run() -> None:
    for model, grid in GRIDS.items():
        problem = sellby.example(model).replace(periods=52, grid=grid)
        states = sellby.solve(problem).evidence["states"]
        report(f"{model}: 52 periods by {states} states, native", seconds(partial(sellby.solve, problem)), 0.2)
        ranged = problem.replace(periods=3)
        cases = {"ipopt": ranged, "clarabel": ranged, "highs": ranged.replace(price={"ladder": LADDERS[model]})}
        for solver, case in cases.items():
            if solver != "ipopt" or importlib.util.find_spec("cyipopt"):
                sellby.stage(case, solver=solver).solve()
                solution = sellby.solve(case, solver, progress=False)
                name = f"{model}: a state, {solver}{' on 5 rungs' * (solver == 'highs')}"
                report(name, 1000 * solution.seconds / solution.evidence["stages_solved"], 25, "ms")
