"""The best single price of shelf-life, where each candidate costs a whole solve."""

from functools import partial
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.shelf_life import ShelfLife
from .. import fixed_price
from ..policy import solve_program
from ..settings import Settings
from . import pilot, sizing
from .menu import candidates
from .program import ShelfLifeProgram

EXHAUSTIVE_WORK = 1e8  # up to which every candidate is solved


def pin_price(problem: ShelfLife, settings: Settings) -> ShelfLife:
    assert problem.price is not None
    allowed = fixed_price.allowed_throughout(problem.price, problem.distinct_periods)
    prices = np.concatenate([candidates(problem, period) for period in problem.distinct_periods[:50]])
    prices = np.unique(np.clip(prices, allowed.low, allowed.high))
    if len(prices) == 1:
        return _pinned(problem, prices[0])
    search = partial(fixed_price.best_rung, prices, progress=settings.progress)
    work = ShelfLifeProgram(_pinned(problem, prices[-1])).work * min(problem.last_period, 10)
    stride = max(len(prices) // 6, 1)
    scan = [*range(0, len(prices), stride), len(prices) - 1]
    if len(prices) <= 12 or (len(prices) <= 100 and len(prices) * work <= EXHAUSTIVE_WORK):
        best = search(partial(_value, problem, settings, None), wanted=range(len(prices)))
    elif not pilot.can_be_coarser(problem, sizing.survey(problem)):
        best = search(partial(_value, problem, settings, None), wanted=scan, stride=stride)
    else:
        # A coarser grid finds the neighbourhood at a small part of the cost.
        coarse = sizing.with_step(problem, pilot.COARSER * problem.step)
        near = search(partial(_value, coarse, settings, None), wanted=scan, stride=stride)
        # One grid serves to rank the prices there. The best is then solved on its own, whose edges are checked.
        layout = pilot.program_for(_pinned(problem, prices[max(near - 1, 0)])).layout
        best = search(partial(_value, problem, settings, layout), wanted=[near])
    return _pinned(problem, prices[best])


def _pinned(problem: ShelfLife, price: float) -> ShelfLife:
    return problem.replace(price={"fixed": float(price)}, policy="optimal")


def _value(problem: ShelfLife, settings: Settings, layout: dict[str, Any] | None, price: float) -> float:
    try:
        program = ShelfLifeProgram(_pinned(problem, price), layout)
        return solve_program(program, settings.quietly, review=layout is None)[1].value
    except InputError:  # a price so low that its stock is too large, or its backlog endless
        return -np.inf
