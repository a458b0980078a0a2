"""Any solver that CVXPY knows, for CVXPY formulations and for linear Pyomo ones."""

import contextlib
import io
import itertools
import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ...formulations.builder import CUTS, Formulation
from ...formulations.in_cvxpy import InCvxpy
from ...models.errors import InputError
from ...models.spec import Array
from .base import Backend, Failure, Optimality, Outcome, Status, accept
from .licences import explain

STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "optimal_inaccurate": "inaccurate",
    "infeasible": "infeasible",
    "infeasible_inaccurate": "infeasible",
    "infeasible_or_unbounded": "infeasible",
    "unbounded": "unbounded",
    "unbounded_inaccurate": "unbounded",
    "user_limit": "limit",
}
# MILP solvers stop at a gap of 0.01% unless told otherwise, which would blur the comparison with native.
DEFAULTS: dict[str, dict[str, Any]] = {
    "clarabel": {"max_step_fraction": 0.8, "min_switch_step_length": 1e-3},
    "scs": {"eps_abs": 1e-7, "eps_rel": 1e-7},
    "highs": {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-9, "mip_heuristic_run_feasibility_jump": False},
    "gurobi": {"MIPGap": 0.0},
    "cplex": {"mip.tolerances.mipgap": 0.0, "mip.tolerances.absmipgap": 1e-9},
    "xpress": {"miprelstop": 0.0, "miprelcutoff": 0.0, "mipaddcutoff": 0.0},
}
# CVXPY wants these solvers' options inside one keyword.
NESTED = {"cplex": "cplex_params", "scip": "scip_params", "mosek": "mosek_params"}


def run(problem: Any, solver: str, options: Mapping[str, Any]) -> Status:
    settings = {**DEFAULTS.get(solver, {}), **options}
    keywords = {NESTED[solver]: settings} if solver in NESTED else settings
    try:
        # Inaccuracy comes back as a status. Licence banners must stay out of JSON output.
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            problem.solve(solver=solver.upper(), warm_start=False, **keywords)
    except cp.error.DCPError:
        raise InputError("constraints: CVXPY cannot show them to be convex; restate them, or use ipopt") from None
    except Exception as error:  # each solver raises its own types
        explain(solver, error, problem.size_metrics)
        if options and not isinstance(error, cp.error.SolverError):
            raise InputError(f"options: {solver} does not accept them ({error}); see its list of options") from None
        raise Failure("failed", str(error).partition(". Try")[0]) from None
    status = STATUSES.get(problem.status, "failed")
    if problem.is_mixed_integer() and status in ("limit", "inaccurate") and _is_feasible(problem):
        return "feasible"
    return accept("limit" if problem.is_mixed_integer() and status == "inaccurate" else status, problem.status)


def _is_feasible(problem: Any) -> bool:
    has_point = all(variable.value is not None for variable in problem.variables())
    return has_point and all(np.max(row.violation(), initial=0) < 1e-5 for row in problem.constraints)


def _gap(problem: Any, solver: str) -> float:
    """How much better than its answer a stopped MILP could be. CVXPY passes on each solver's own report."""
    report = problem.solver_stats.extra_stats
    with contextlib.suppress(AttributeError, KeyError, TypeError):
        match solver:
            case "highs":
                return abs(report.objective_function_value - report.mip_dual_bound)
            case "gurobi":
                return abs(report.ObjVal - report.ObjBound)
            case "scip":
                return abs(report["model"].getPrimalbound() - report["model"].getDualbound())
            case "cplex":
                return abs(report.solution.get_objective_value() - report.solution.MIP.get_best_objective())
    return np.inf


class Convex(Backend):
    formulation: InCvxpy

    def solve(self) -> Outcome:
        problem, money = self.formulation.model, self.formulation.money
        status = run(problem, self.solver, self.options)
        objective = money * float(problem.solution.opt_val)
        return Outcome(
            status, objective, objective + money * _gap(problem, self.solver) if status == "feasible" else None
        )

    def optimality(self) -> Optimality:
        from .kkt import residuals

        problem = self.formulation.model
        rows, variables = problem.constraints, problem.variables()
        is_equality = [isinstance(row, cp.constraints.Equality) for row in rows]
        kkt = residuals(
            -_jacobian(problem.objective.expr, variables)[0],
            np.vstack([_jacobian(row.expr, variables) for row in rows]),
            -np.concatenate([np.ravel(row.expr.value) for row in rows]),
            np.concatenate([np.ravel(row.dual_value) for row in rows]),
            np.repeat(is_equality, [row.size for row in rows]),
        )
        duals = {}
        ours = {row.id for row, _ in self.formulation.rows.values()}
        added = [row for row in rows if row.id not in ours]
        numbers = (number for number in itertools.count(1) if f"own_{number}" not in self.formulation.rows)
        own = {f"own_{number}": (row, 1.0) for row, number in zip(added, numbers, strict=False)}
        for name, (row, unit) in (self.formulation.rows | own).items():
            for position, dual in enumerate(np.ravel(row.dual_value) if CUTS not in name else ()):
                duals[name if row.size == 1 else f"{name}[{position}]"] = float(dual) * self.formulation.money / unit
        return Optimality(duals, kkt)


def _jacobian(expression: Any, variables: list[Any]) -> Array:
    slopes, blocks = expression.grad, []
    for variable in variables:
        # None is CVXPY's word for a point on the edge of the domain, where there is no derivative.
        block = slopes.get(variable, 0.0)
        block = np.inf if block is None else block.toarray() if hasattr(block, "toarray") else block
        shape = variable.size, expression.size
        blocks.append(np.reshape(block, shape) if np.size(block) > 1 else np.full(shape, np.ravel(block)[0]))
    return np.vstack(blocks).T


class Relay(Backend):
    """A linear Pyomo model, handed to CVXPY as matrices."""

    def __init__(self, formulation: Formulation, solver: str, options: Mapping[str, Any]) -> None:
        from .compiled import Compiled

        super().__init__(formulation, solver, options)
        self.compiled = Compiled(formulation.model)

    def solve(self) -> Outcome:
        model = self.compiled
        model.refresh()
        costs, matrix = model.matrices()
        x = cp.Variable(
            len(costs),
            integer=(np.flatnonzero(model.integer),) if model.integer.any() else False,
            bounds=[model.least, model.most],
        )
        equal = model.lower == model.upper
        self._sides = [
            np.flatnonzero(side)
            for side in (equal, np.isfinite(model.upper) & ~equal, np.isfinite(model.lower) & ~equal)
        ]
        same, upper, lower = self._sides
        self._rows = [
            matrix[same] @ x == model.upper[same] if len(same) else None,
            matrix[upper] @ x <= model.upper[upper] if len(upper) else None,
            matrix[lower] @ x >= model.lower[lower] if len(lower) else None,
        ]
        problem = cp.Problem(cp.Minimize(costs @ x), [row for row in self._rows if row is not None])
        status = run(problem, self.solver, self.options)
        model.store(x.value)
        objective = model.in_money(costs @ x.value)
        return Outcome(
            status, objective, objective + model.money * _gap(problem, self.solver) if status == "feasible" else None
        )

    def optimality(self) -> Optimality:
        from .kkt import optimality

        multipliers = np.zeros(len(self.compiled.lower))
        for side, row, sign in zip(self._sides, self._rows, (1, 1, -1), strict=True):
            if row is not None:
                multipliers[side] += sign * row.dual_value
        # CVXPY reports none for bounds; they take up what the rows leave, and the sign checks judge that.
        costs, matrix = self.compiled.matrices()
        return optimality(self.compiled, np.append(multipliers, -costs - matrix.T @ multipliers))
