"""The best price for each store to hold all season."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import special

from ...models.prices import Allowed
from ...models.season import Season
from ...models.spec import Array
from .. import fixed_price
from ..settings import Progress
from .offers import Offers, Shoppers

MOST_COMBINATIONS = 500


def offers_throughout(problem: Season, store: int) -> Offers:
    allowed = fixed_price.allowed_throughout(problem.price, problem.distinct_periods, problem.names[store])
    high = min(allowed.high, problem.opening_state.price[store]) if problem.is_markdown_only else allowed.high
    rungs = allowed.rungs and tuple(rung for rung in allowed.rungs if rung <= high)
    return Offers(Shoppers(problem, store, problem.all_periods), Allowed(allowed.low, high, rungs))


def best_alone(problem: Season, store: int) -> float:
    """With no transfers, sales up to any period are the lesser of the stock and a Poisson count."""
    offers, stock = offers_throughout(problem, store), problem.opening_state.stock[store]
    weights = problem.discount ** np.arange(problem.last_period + 1)

    def value(prices: Array) -> Array:
        rates = np.cumsum([problem.stores[store].buyers(period, prices) for period in problem.all_periods], axis=0)
        sold = (rates * special.pdtr(stock - 1, rates) + stock * special.pdtrc(stock, rates)) if stock else 0 * rates
        return prices * (weights[:-1] @ np.diff(sold, axis=0, prepend=0)) + weights[-1] * problem.salvage * (
            stock - sold[-1]
        )

    prices = offers.prices[:: 4 if offers.is_range else 1]
    best = int(np.argmax(value(prices)))
    if not offers.is_range:
        return float(prices[best])
    low, high = prices[min(best + 1, len(prices) - 1)], prices[max(best - 1, 0)]
    return fixed_price.polish(lambda price: float(value(np.array([price]))[0]), low, high, prices[best])


def best_for_pair(problem: Season, start: Array, value: Callable[[Array], float], progress: Progress) -> Array:
    """For stores that share stock: every combination of rungs if they are few, or else each price in turn."""
    offers = [offers_throughout(problem, store) for store in range(len(start))]
    if (
        not any(store.is_range for store in offers)
        and np.prod([float(len(store.prices)) for store in offers]) <= MOST_COMBINATIONS
    ):
        combinations = np.array(list(itertools.product(*(store.prices for store in offers))))
        return combinations[fixed_price.best_of(combinations, value, progress)[0]]
    prices = np.array(
        [np.clip(price, store.prices[-1], store.prices[0]) for price, store in zip(start, offers, strict=True)]
    )
    best = -np.inf
    for sweep in range(30):
        for position, store in enumerate(offers):

            def with_price(price: float, position: int = position) -> float:
                return value(np.where(np.arange(len(prices)) == position, price, prices))

            rungs = store.prices[:: 32 if store.is_range else 1]
            if sweep == 0 or not store.is_range:
                prices[position] = rungs[fixed_price.best_of(rungs, with_price, progress)[0]]
            if store.is_range:
                near = int(np.argmin(np.abs(rungs - prices[position])))
                prices[position] = fixed_price.polish(
                    with_price, rungs[min(near + 1, len(rungs) - 1)], rungs[max(near - 1, 0)], prices[position]
                )
        before, best = best, value(prices)
        if best - before <= 1e-8 * abs(best):
            break
    return prices
