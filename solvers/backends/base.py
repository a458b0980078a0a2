"""What every back end does, and the one place where a solver's status is judged."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from ...formulations.builder import Formulation
from ...models.errors import SolverError

Status = Literal["optimal", "inaccurate", "feasible", "infeasible", "unbounded", "limit", "failed"]

REMEDIES = {
    "infeasible": "No decision meets the constraints; if you added your own, loosen them",
    "unbounded": "The stage has no finite optimum; check the costs, or try solver 'native'",
    "limit": "It stopped before it had an answer; raise its time or iteration limit",
    "failed": "Try another solver; 'native' needs no tuning, but takes no constraints of your own",
}


class Failure(SolverError):
    """A failed solve. The caller, who knows the period and the state, adds them."""

    def __init__(self, status: Status, detail: str, remedy: str | None = None) -> None:
        super().__init__(f"{status} ({detail}). {remedy or REMEDIES[status]}.")


@dataclass(frozen=True)
class Outcome:
    """`feasible` is an answer cut short by a limit; `bound` is then the most that the objective could be."""

    status: Status
    objective: float
    bound: float | None = None


@dataclass(frozen=True)
class Optimality:
    """Multipliers by constraint name, and the KKT residuals of the scaled model."""

    duals: dict[str, float]
    kkt: dict[str, float]


class Backend(ABC):
    """One formulation, attached to one solver. Parameters may change between solves; structure may not."""

    def __init__(self, formulation: Formulation, solver: str, options: Mapping[str, Any]) -> None:
        self.formulation, self.solver, self.options = formulation, solver, dict(options)

    @abstractmethod
    def solve(self) -> Outcome:
        """Leave the answer in the model's variables, or raise Failure."""

    @abstractmethod
    def optimality(self) -> Optimality:
        """For the last solve of a continuous model."""


def accept(status: Status, detail: str) -> Status:
    if status in REMEDIES:
        raise Failure(status, detail)
    return status
