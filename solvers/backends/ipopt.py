"""Pyomo to IPOPT through cyipopt. Pyomo's own plug-in needs an ASL library that its wheel lacks."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import cyipopt
import numpy as np

from ...formulations.builder import Formulation
from ...models.errors import InputError
from ...models.spec import Array
from . import kkt
from .base import Backend, Optimality, Outcome, Status, accept
from .compiled import Compiled

STATUSES: dict[int, Status] = {
    0: "optimal",
    1: "inaccurate",
    2: "infeasible",
    3: "inaccurate",
    4: "unbounded",
    -1: "limit",
    -4: "limit",
}
DEFAULTS = {
    "sb": "yes",
    "print_level": 0,
    "tol": 1e-9,
    "max_iter": 500,
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0.0,  # a relaxed bound would let a share, and so a logarithm's argument, go negative
}
# On a stage's few dozen rows, the linear solver's precautions take half the time.
QUICK = {
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",
    "min_refinement_steps": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
}


def minimise(
    callbacks: Any, start: Array, bounds: tuple[Array, ...], options: Mapping[str, Any]
) -> tuple[Status, dict[str, Any]]:
    """One run of IPOPT. `bounds` are the least and most of the variables, then of the rows."""
    problem = cyipopt.Problem(len(start), len(bounds[2]), callbacks, *bounds)
    for name, value in {**DEFAULTS, **options}.items():
        try:
            problem.add_option(name, value)
        except TypeError:
            raise InputError(f"options: ipopt does not accept {name} = {value!r}; see its list of options") from None
    _, found = problem.solve(start)
    problem.close()
    return STATUSES.get(found["status"], "failed"), found


class Ipopt(Backend):
    def __init__(self, formulation: Formulation, solver: str, options: Mapping[str, Any]) -> None:
        super().__init__(formulation, solver, options)
        self.compiled = model = Compiled(formulation.model)
        self._first_start = model.point()
        self._callbacks = SimpleNamespace(
            objective=_guarded(lambda x: model.values(x)[0]),
            constraints=_guarded(lambda x: model.values(x)[1:]),
            gradient=_guarded(lambda x: model.slopes(x)[0]),
            jacobian=_guarded(lambda x: model.slopes(x)[1]),
            jacobianstructure=lambda: model.jacobian_structure,
            # A linear model has no second derivatives, but cyipopt needs at least one entry.
            hessian=_guarded(lambda x, rows, own: np.append(model.hessian(x, np.append(own, rows)), 0.0)),
            hessianstructure=lambda: tuple(np.append(side, 0) for side in model.hessian_structure),
        )

    def solve(self) -> Outcome:
        model = self.compiled
        model.refresh()
        bounds = (model.least, model.most, model.lower, model.upper)
        status, found = minimise(self._callbacks, model.point(), bounds, QUICK | self.options)
        if status != "optimal":
            # Once more with every precaution, and not from the last state's answer, which can sit too near a bound.
            status, found = minimise(self._callbacks, self._first_start, bounds, self.options)
        accept(status, found["status_msg"].decode().rstrip("."))
        model.store(found["x"])
        self._multipliers = np.append(found["mult_g"], found["mult_x_U"] - found["mult_x_L"])
        return Outcome(status, model.in_money(found["obj_val"]))

    def optimality(self) -> Optimality:
        return kkt.optimality(self.compiled, self._multipliers)


def _guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Tell IPOPT that a trial point is outside the domain, so that it shortens its step."""

    def guarded(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (ValueError, ArithmeticError):
            raise cyipopt.CyIpoptEvaluationError from None

    return guarded
