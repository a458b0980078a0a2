"""A policy: what to do at any state, what that earns, and what the claim rests on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..models.errors import InputError
from ..models.problem import Batch, Problem
from ..models.spec import Array
from .explicit import Tally
from .memory import require_memory
from .program import Program, Stage, Tables
from .recursion import Recursion
from .settings import Settings


@dataclass
class Worth:
    """A policy's expected profit from the start state. `std_error` is given only if it was simulated."""

    value: float
    std_error: float | None = None
    evidence: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)  # the model's other results, such as waste or a bound


class Policy(ABC):
    """`problem` is the problem as played: under `fixed-price`, with the best price written into it."""

    problem: Problem
    is_constrained = False  # by the user's own constraints

    @abstractmethod
    def decide(self, period: float, state: Any) -> dict[str, Any]:
        """The decision at any state, in the user's words."""

    @abstractmethod
    def act(self, period: int, state: Batch) -> Batch:
        """The action for many simulated runs at once."""

    @abstractmethod
    def table(self) -> dict[str, Array]:
        """Named columns, with a row for each period and state."""

    def landmarks(self) -> list[dict[str, Any]]:
        """For each period, the few numbers that sum up the policy; empty where the model has none."""
        return []

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Plain data and arrays from which the model's engine can restore this policy."""
        return {}, {}


class TabledPolicy(Policy):
    """The policy that a recursion found."""

    def __init__(self, program: Program, tables: Tables, *, is_constrained: bool = False) -> None:
        """A policy found under the user's own constraints can only be read from its tables, never solved afresh."""
        self.problem, self.program, self.tables, self.is_constrained = program.problem, program, tables, is_constrained
        self._wider: TabledPolicy | None = None

    def reaching(self, period: int, point: Array) -> "TabledPolicy":
        """This policy, or if its grid is too small for the point, the same problem solved on a wider one."""
        if self.is_constrained:
            if self.program.including(point) is not self.program:
                raise InputError(
                    "stock: lies beyond the grid of a policy with your own constraints; solve again from that start"
                )
            return self
        policy = self
        while (wider := policy.program.with_room_at(period, policy.tables, point)) is not policy.program:
            policy._wider = policy._wider or solve_program(wider, Settings())[0]
            policy = policy._wider
        return policy

    def stage(self, period: float, state: Any) -> tuple[Stage, Array]:
        point = self.program.locate(state)
        policy = self.reaching(int(period), point)
        return policy.program.stage(int(period), policy.tables.values[int(period)]), point

    def decide(self, period: float, state: Any) -> dict[str, Any]:
        period, point = int(period), self.program.locate(state)
        policy = self.reaching(period, point)
        stage = policy.program.stage(period, policy.tables.values[period])
        choice = self.program.choice_of(period, self.tables, point) if self.is_constrained else stage.best(point).choice
        note = (
            {}
            if policy is self
            else {"note": "This state lies beyond the grid, so the problem was solved again on a wider one."}
        )
        return {**stage.decision(point, choice), **note}

    def act(self, period: int, state: Batch) -> Batch:
        return self.program.act(period, self.tables, state)

    def table(self) -> dict[str, Array]:
        rows = len(self.tables.choices) * self.program.size
        require_memory(
            rows * 24 * (self.program.choice_columns + 8),
            f"A table of {rows:,} rows",
            "Ask decide for the states that you need",
        )
        periods = [
            {"period": np.full(self.program.size, period), **self.program.columns(period, choices), "value": values}
            for period, (values, choices) in enumerate(
                zip(self.tables.values, self.tables.choices, strict=False), start=1
            )
        ]
        return {name: np.concatenate([period[name] for period in periods]) for name in periods[0]}

    def landmarks(self) -> list[dict[str, Any]]:
        return [] if self.is_constrained else self.program.landmarks(self.tables)

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        facts = {"grid": self.program.layout, "gain": self.tables.gain, "constrained": self.is_constrained}
        return facts, {"values": np.stack(self.tables.values), "choices": np.stack(self.tables.choices)}

    @classmethod
    def restore(cls, program: Program, facts: dict[str, Any], arrays: dict[str, Array]) -> "TabledPolicy":
        values, choices, periods = arrays["values"], arrays["choices"], program.problem.last_period
        if values.shape != (periods + 1, program.size) or choices.shape != (
            periods,
            program.size,
            program.choice_columns,
        ):
            raise ValueError("its tables do not fit its grid")
        return cls(
            program,
            Tables(list(values.astype(float, copy=False)), list(choices), facts["gain"]),
            is_constrained=facts["constrained"],
        )


def solve_program(
    program: Program, settings: Settings, *, review: bool = True, tally: Tally | None = None
) -> tuple[TabledPolicy, Worth]:
    """Run the recursion, widening the grid until the policy stays clear of its edges."""
    if not settings.solver.is_native:
        # Refuse an unsuitable solver before any work is done, and let native find the grid, which takes it no time.
        program.stage(program.problem.last_period, program.terminal()).explicit(settings.solver)
        if settings.constraints is None:
            program = solve_program(program, Settings())[0].program
    while True:
        recursion = Recursion(program, settings, tally)
        tables = recursion.run()
        verdict = program.review(tables) if review else None
        if verdict is None or verdict.wider is None:
            break
        program, tables = verdict.wider, Tables([], [])  # the old tables are let go before the new are made
    policy = TabledPolicy(program, tables, is_constrained=settings.constraints is not None)
    value = _opening_value(policy, recursion) if tables.gain is None else tables.gain
    evidence = {**recursion.tally.evidence(), "states": program.size, **recursion.evidence}
    if verdict is None:
        return policy, Worth(value, None, evidence)
    return policy, Worth(
        value, None, evidence | verdict.evidence, recursion.tally.cautions() + verdict.warnings, verdict.figures
    )


def _opening_value(policy: TabledPolicy, recursion: Recursion) -> float:
    """The start need not lie on the grid, so it gets a stage of its own."""
    stage, point = policy.program.stage(1, policy.tables.values[1]), policy.program.locate(policy.problem.opening_state)
    settings = recursion.settings
    if settings.solver.is_native:
        return stage.best(point).value
    explicit = stage.explicit(settings.solver)
    explicit.extend(settings)
    explicit.attach(settings)
    return explicit.answer(point, recursion.tally).value
