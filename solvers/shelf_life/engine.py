"""The policies of shelf-life."""

from functools import partial
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.problem import Problem
from ...models.shelf_life import ShelfLife
from ...models.spec import Array
from .. import fixed_price
from ..engine import Engine
from ..policy import Policy, Worth
from ..program import Stage
from ..settings import Settings
from . import quick, sizing
from .heuristics import order_bounds
from .menu import candidates
from .program import ShelfLifeProgram
from .rule_policy import RulePolicy, refusal

RULES = ("h1", "h2")
EXHAUSTIVE_WORK = 1e8  # up to which every candidate for a fixed price is solved
COARSER = 3


class ShelfLifeEngine(Engine):
    def program(self, problem: ShelfLife, layout: dict[str, Any] | None = None) -> ShelfLifeProgram:
        return ShelfLifeProgram(problem, layout)

    def made_quick(self, problem: ShelfLife, is_whole: bool) -> tuple[Problem, list[str]]:
        return quick.made_quick(problem, is_whole)

    def as_played(self, problem: Any, settings: Settings) -> Problem:
        if problem.policy in RULES and not settings.solver.is_native:
            raise refusal(problem)
        # A rule's table grows with the stock but not with the lifetime.
        sized = problem.replace(lifetime=min(problem.lifetime, 2), start={}) if problem.policy in RULES else problem
        if problem.grid.step is None:
            problem = sizing.with_step(problem, sizing.choose_step(sized, sizing.survey(sized)).step)
        return super().as_played(problem, settings)

    def solve(self, problem: Any, settings: Settings) -> tuple[Policy, Worth]:
        policy: Any
        if problem.policy in RULES:
            policy = RulePolicy(self.as_played(problem, settings))  # type: ignore[arg-type]
            worth = policy.worth(settings)
        else:
            policy, worth = super().solve(problem, settings)
            if _is_the_papers(policy.problem) and settings.constraints is None:
                rung = policy.program.choice_of(1, policy.tables, policy.program.locate(problem.start))[1]
                worth.figures["order_up_to_bounds"] = _order_bounds(policy.program, rung)
        if problem.grid.step is None and policy.problem.step != 1:
            worth.warnings.append(
                f"Stock moves in steps of {policy.problem.step:g} units, which was chosen to suit this problem. "
                "Set grid.step to change it."
            )
        return policy, worth

    def stage(self, problem: Any, period: float, state: Any, settings: Settings) -> tuple[Stage, Array, list[str]]:
        if problem.policy in RULES:
            return *RulePolicy(self.as_played(problem, settings)).stage(period, state), []  # type: ignore[arg-type]
        return super().stage(problem, period, state, settings)

    def restore(self, problem: Any, facts: dict[str, Any], arrays: dict[str, Array]) -> Policy:
        return RulePolicy(problem) if problem.policy in RULES else super().restore(problem, facts, arrays)

    def pin_price(self, problem: ShelfLife, settings: Settings) -> ShelfLife:
        assert problem.price is not None
        allowed = fixed_price.allowed_throughout(problem.price, problem.distinct_periods)
        prices = np.concatenate([candidates(problem, period) for period in problem.distinct_periods[:50]])
        prices = np.unique(np.clip(prices, allowed.low, allowed.high))

        def pinned(price: float, step: float = problem.step) -> ShelfLife:
            return sizing.with_step(problem, step).replace(price={"fixed": float(price)}, policy="optimal")

        def value(price: float, step: float = problem.step) -> float:
            try:
                return self.value_of(pinned(price, step), settings)
            except InputError:  # a price so low that its stock is too large, or its backlog endless
                if len(prices) == 1:
                    raise
                return -np.inf

        work, stride = self.program(pinned(prices[-1])).work * min(problem.last_period, 10), max(len(prices) // 6, 1)
        wanted = [*range(0, len(prices), stride), len(prices) - 1]
        if len(prices) <= 12 or (len(prices) <= 100 and len(prices) * work <= EXHAUSTIVE_WORK):
            wanted, stride = list(range(len(prices))), 1
        elif (
            problem.case_pack is None
            and problem.max_order is None
            and sizing.survey(problem).demand > 10 * COARSER * problem.step
        ):
            # A coarser grid finds the neighbourhood at a small part of the cost.
            rough = partial(value, step=COARSER * problem.step)
            wanted, stride = [fixed_price.best_rung(prices, rough, settings.progress, wanted, stride)], 1
        return pinned(prices[fixed_price.best_rung(prices, value, settings.progress, wanted, stride)])


def _is_the_papers(problem: ShelfLife) -> bool:
    """Whether it is the model for which Theorem 3 is stated."""
    extensions = problem.classes, problem.lifetime_probs, problem.max_order, problem.case_pack, problem.costs.salvage
    return (
        problem.lead_time == 0
        and problem.lifetime > 1
        and problem.issue == "fifo"
        and all(key is None for key in extensions)
    )


def _order_bounds(program: ShelfLifeProgram, rung: int) -> dict[str, Any]:
    """Theorem 3's least and most level to order up to in period 1, at this rung's price."""
    problem = program.problem
    lower, upper = order_bounds(problem, 1, program.menu(1), rung)
    rates = [problem.costs.at(period) for period in problem.distinct_periods]
    is_dear = all(rate.disposal * (1 - problem.discount) >= rate.holding for rate in rates)
    return {
        "lower": lower,
        "upper": upper,
        "assumptions_hold": is_dear and not any(problem.start.stock) and not problem.start.backlog,
    }
