"""assortment from the thesis's equations, and from a shopper's two tries, with no shortcuts."""

import itertools
from functools import cache

import numpy as np
from scipy import linalg, stats

from .keys import at, cost


def odds(keys, prices, period=1):
    sensitivity = keys["demand"].get("price_sensitivity", 1)
    return np.exp(
        [
            at(product["quality"], period) - sensitivity * price
            for product, price in zip(keys["products"], prices, strict=True)
        ]
    )


def second_choice(keys, v, first, is_available):
    """(5.12) or (5.18): the chance of each product, for a shopper whose first choice is gone."""
    seen = v * (np.arange(len(v)) != first) * (is_available if keys["demand"]["substitution"] == "aware" else 1)
    return seen / (1 + seen.sum())


def fluid(keys, prices, stock, count, period=1):
    """(5.10) to (5.14), for this many shoppers."""
    v, stock = odds(keys, prices, period), np.array(stock)
    first = count * v / (1 + v.sum())
    demand = first + sum(max(first[j] - stock[j], 0) * second_choice(keys, v, j, first < stock) for j in range(len(v)))
    sales = np.minimum(demand, stock)
    return np.nan_to_num(prices, posinf=0) @ sales + cost(keys, "salvage", 1) * (stock - sales).sum()


def allowed(keys, stock, ceilings):
    rules, products = keys.get("price", {}), keys["products"]
    ladders = [
        [p for p in sorted(product["ladder"], reverse=True) if p <= ceiling or not rules.get("markdown_only")]
        if units
        else [np.inf]
        for product, units, ceiling in zip(products, stock, ceilings, strict=True)
    ]
    for prices in itertools.product(*ladders):
        pairs = itertools.permutations(zip(products, prices, strict=True), 2)
        if not rules.get("by_quality") or not any(
            a["quality"] > b["quality"] and p < q < np.inf for (a, p), (b, q) in pairs
        ):
            yield prices


def plan(keys, stock, ceilings, shoppers, period=1):
    """The best planned revenue and its prices, for a scipy distribution of the shoppers to come."""
    counts = np.arange(shoppers.ppf(1 - 1e-12) + 1)
    chances = shoppers.pmf(counts)
    return max(
        (chances @ [fluid(keys, prices, stock, count, period) for count in counts], prices)
        for prices in allowed(keys, stock, ceilings)
    )


def start(keys):
    return tuple(product["stock"] for product in keys["products"]), tuple(
        product.get("price", np.inf) for product in keys["products"]
    )


def value(keys, factor=1, held=None):
    """For a known rate, times this factor. A period's sales are a Markov chain, solved by its exponential."""
    last, stocks = keys["periods"], list(itertools.product(*(range(units + 1) for units in start(keys)[0])))

    @cache
    def transitions(period, prices):
        v, rates = odds(keys, prices, period), np.zeros((len(stocks), len(stocks)))
        for row, stock in enumerate(stocks):
            is_available, first = np.array(stock) > 0, v / (1 + v.sum())
            buys = is_available * (
                first + sum(first[j] * second_choice(keys, v, j, is_available) for j in np.flatnonzero(~is_available))
            )
            for i in np.flatnonzero(is_available):
                rates[row, stocks.index(tuple(np.subtract(stock, np.arange(len(v)) == i)))] += buys[i]
                rates[row, row] -= buys[i]
        return linalg.expm(rates * factor * at(keys["demand"]["arrivals"], period))

    def earned(period, stock, prices):
        ceilings = prices if keys.get("price", {}).get("markdown_only") else (np.inf,) * len(stock)
        return sum(
            chance
            * (
                np.nan_to_num(prices, posinf=0) @ np.subtract(stock, left)
                + keys.get("discount", 1) * opening(period + 1, left, ceilings)
            )
            for left, chance in zip(stocks, transitions(period, prices)[stocks.index(stock)], strict=True)
            if chance > 1e-14 and all(np.less_equal(left, stock))
        )

    @cache
    def opening(period, stock, ceilings):
        if period > last:
            return cost(keys, "salvage", last) * sum(stock)
        if held is not None:
            return earned(period, stock, tuple(np.where(stock, held, np.inf)))
        if keys.get("policy") == "rolling":
            coming = sum(at(keys["demand"]["arrivals"], later) for later in range(period, last + 1))
            return earned(period, stock, plan(keys, stock, ceilings, stats.poisson(coming), period)[1])
        return max(earned(period, stock, prices) for prices in allowed(keys, stock, ceilings))

    return opening(1, *start(keys))
