"""Any other solver that Pyomo knows, such as cbc, glpk or bonmin."""

import logging
from typing import Any

import pyomo.environ as pyo

from . import kkt
from .base import Backend, Failure, Optimality, Outcome, Status, accept
from .compiled import Compiled

STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "locallyOptimal": "optimal",
    "globallyOptimal": "optimal",
    "feasible": "feasible",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "limit",
    "maxIterations": "limit",
}


def known() -> list[str]:
    return list(pyo.SolverFactory)


def is_available(name: str) -> bool:
    logging.disable(logging.WARNING)  # Pyomo logs a traceback for each solver that it cannot find
    try:
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    except Exception:
        return False
    finally:
        logging.disable(logging.NOTSET)


class Plugin(Backend):
    _plugin: Any = None

    def solve(self) -> Outcome:
        model = self.formulation.model
        self._plugin = self._plugin or pyo.SolverFactory(self.solver)
        try:
            results = self._plugin.solve(model, options=self.options, load_solutions=False)
        except Exception as error:  # each plug-in raises its own types
            raise Failure("failed", str(error).strip()[:200]) from None
        reported = str(results.solver.termination_condition)
        status = STATUSES.get(reported, "failed")
        if status == "limit" and self.formulation.kind == "milp" and len(results.solution):
            status = "feasible"
        accept(status, reported)
        model.solutions.load_from(results)
        bound = float(results.problem.upper_bound) if status == "feasible" else None
        return Outcome(status, float(pyo.value(model.objective)), bound)

    def optimality(self) -> Optimality:
        """Plug-ins differ in the signs of their duals, so they are recovered from the answer."""
        return kkt.optimality(Compiled(self.formulation.model))
