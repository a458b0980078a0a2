"""Linear Pyomo models to HiGHS through highspy."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from ...formulations.builder import Formulation
from ...models.errors import InputError
from . import kkt
from .base import Backend, Optimality, Outcome, Status, accept
from .compiled import Compiled

STATUSES: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "limit",
    "kIterationLimit": "limit",
    "kSolutionLimit": "limit",
}
DEFAULTS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_heuristic_run_feasibility_jump": False,  # it alone takes longer than a whole small stage
}


class Highs(Backend):
    def __init__(self, formulation: Formulation, solver: str, options: Mapping[str, Any]) -> None:
        super().__init__(formulation, solver, options)
        self.compiled = Compiled(formulation.model)
        self._highs = highspy.Highs()
        self._highs.HandleKeyboardInterrupt = formulation.is_long
        for name, value in {**DEFAULTS, **options}.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError and name in options:
                raise InputError(f"options: highs does not accept {name} = {value!r}; see its list of options")

    def solve(self) -> Outcome:
        model, highs = self.compiled, self._highs
        model.refresh()
        highs.passModel(self._program())
        if self.formulation.has_start:
            start = highspy.HighsSolution()
            start.col_value = model.point()
            highs.setSolution(start)
        highs.solve()
        reported, info = highs.getModelStatus(), highs.getInfo()
        status = STATUSES.get(reported.name, "failed")
        if status == "limit" and model.integer.any() and info.primal_solution_status == highspy.kSolutionStatusFeasible:
            status = "feasible"
        accept(status, highs.modelStatusToString(reported))
        model.store(np.array(highs.getSolution().col_value))
        bound = model.in_money(info.mip_dual_bound) if model.integer.any() else None
        return Outcome(status, model.in_money(info.objective_function_value), bound)

    def _program(self) -> Any:
        model, program = self.compiled, highspy.HighsLp()
        program.col_cost_, rows = model.matrices()
        program.num_row_, program.num_col_ = rows.shape
        program.col_lower_, program.col_upper_ = model.least, model.most
        program.row_lower_, program.row_upper_ = model.lower, model.upper
        matrix = program.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = rows.indptr, rows.indices, rows.data
        if model.integer.any():
            kinds = highspy.HighsVarType
            program.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in model.integer]
        return program

    def optimality(self) -> Optimality:
        found = self._highs.getSolution()
        return kkt.optimality(self.compiled, -np.append(found.row_dual, found.col_dual))
