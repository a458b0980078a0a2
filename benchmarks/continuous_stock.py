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
        states, native = sellby.solve(problem).evidence["states"], seconds(partial(sellby.solve, problem))
        explicit = "clarabel", sellby.solve(problem, "clarabel", progress=False).seconds
        report(f"{model}: 52 periods by {states} states, native", native, 0.2, baseline=explicit)
        ranged = problem.replace(periods=3)
        cases = {"ipopt": ranged, "clarabel": ranged, "highs": ranged.replace(price={"ladder": LADDERS[model]})}
        for solver, case in cases.items():
            if solver != "ipopt" or importlib.util.find_spec("cyipopt"):
                sellby.stage(case, solver=solver).solve()
                solution = sellby.solve(case, solver, progress=False)
                name = f"{model}: a state, {solver}{' on 5 rungs' * (solver == 'highs')}"
                each = 1000 / solution.evidence["stages_solved"]
                baseline = "native", each * seconds(partial(sellby.solve, case))
                report(name, each * solution.seconds, 25, "ms", baseline=baseline)
