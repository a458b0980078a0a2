"""Searching for the best single price, when each candidate costs a whole solve."""

from collections.abc import Callable, Iterable

import numpy as np

from ..models.errors import InputError
from ..models.prices import Allowed, Price
from ..models.spec import Array
from .kernels.search import advance, begin
from .settings import Progress

TASK = "Searching for the best fixed price"
SCAN = 17


def allowed_throughout(price: Price, periods: Iterable[int], name: str = "") -> Allowed:
    each = [price.at(period, name) for period in periods]
    low, high = max(allowed.low for allowed in each), min(allowed.high for allowed in each)
    if low > high:
        raise InputError(
            "price: no one price is allowed in every period, so there is no fixed-price policy; widen the limits"
        )
    return Allowed(low, high, (low,) if low == high else each[0].rungs)


def best_of(candidates: Iterable, value: Callable[..., float], progress: Progress) -> tuple[int, list[float]]:
    """The position of the best candidate, and the value of each."""
    candidates, values = list(candidates), []
    for position, candidate in enumerate(candidates):
        progress(TASK, position / len(candidates))
        values.append(value(candidate))
    return int(np.argmax(values)), values


def polish(value: Callable[[float], float], low: float, high: float, start: float) -> float:
    """Brent's method from a good start."""
    search = begin(low, high, start, value(start), 1e-6 * (high - low))
    while not search.done:
        search = advance(search, value(search.trial))
    return search.best


def best_rung(
    prices: Array,
    value: Callable[[float], float],
    progress: Progress,
    wanted: Iterable[int],
    stride: int = 1,
    nearby: int = 2,
) -> int:
    """The position of the best of many sorted prices: try those wanted, then look ever closer round the best so far."""
    known: dict[int, float] = {}
    waiting = set(wanted)
    while True:
        for position in sorted(waiting):
            progress(TASK, len(known) / (len(known) + len(waiting) + stride))
            known[position] = value(prices[position])
        best, stride = max(known, key=known.__getitem__), (stride + 1) // 2
        reach = range(-nearby, nearby + 1) if stride == 1 else (-stride, stride)
        waiting = {best + step for step in reach if 0 <= best + step < len(prices)} - set(known)
        if not waiting and stride == 1:
            return best
