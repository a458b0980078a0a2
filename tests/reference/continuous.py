"""base-stock and fresh-old by trying every price and order on dense grids."""

import numpy as np
from scipy import stats

from .keys import at, cost, curve, prices, scenarios


def extended(x, stocks, values):
    low, high = (values[1] - values[0]) / (stocks[1] - stocks[0]), (values[-1] - values[-2]) / (stocks[1] - stocks[0])
    return np.interp(x, stocks, values) + low * np.minimum(x - stocks[0], 0) + high * np.maximum(x - stocks[-1], 0)


def base_stock(keys, stocks, most_order=np.inf):
    """The value at each stock in period 1."""
    demand, last = keys["demand"], keys["periods"]
    values = stocks * cost(keys, "unit", last) * (keys.get("terminal", "cost") == "cost")
    for period in range(last, 0, -1):
        unit, holding, shortage = (cost(keys, name, period) for name in ("unit", "holding", "shortage"))
        is_poisson = demand.get("noise") == {"dist": "poisson"}
        noise, probs = scenarios(None if is_poisson else demand.get("noise"), period, 60, centred=True)
        best = np.full(len(stocks), -np.inf)
        for price in prices(keys, period, 100):
            mean = curve(demand["curve"], price, period)
            demands = np.arange(150) if is_poisson else mean + curve(demand.get("spread", 1), price, period) * noise
            left = stocks[:, None] - demands
            after = (
                keys.get("discount", 1) * extended(left, stocks, values)
                - holding * left.clip(0)
                - shortage * (-left).clip(0)
            )
            best = np.maximum(best, price * mean + after @ (stats.poisson.pmf(demands, mean) if is_poisson else probs))
        orders = stocks[None, :] - stocks[:, None]
        values = np.where((orders >= 0) & (orders <= most_order + 1e-9), best - unit * orders, -np.inf).max(axis=1)
    return values


def fresh_old(keys, stocks):
    """The value at each old stock in period 1. Orders are taken from the same grid."""
    demand, last, policy = keys["demand"], keys["periods"], keys.get("policy", "optimal")
    values = -stocks * cost(keys, "disposal", last)
    for period in range(last, 0, -1):
        unit, holding, disposal, shortage = (
            cost(keys, name, period) for name in ("unit", "holding", "disposal", "shortage")
        )
        short_fresh, short_old = shortage.values() if isinstance(shortage, dict) else (shortage, shortage)
        customers, chances = scenarios(demand["customers"], period, 40)
        noise, noise_chances = scenarios(demand.get("noise"), period, 12, centred=True)
        probs = np.outer(chances, noise_chances).ravel()
        best = np.full(len(stocks), -np.inf)
        allowed = prices(keys, period, 41)
        for fresh_price in allowed:
            for old_price in [fresh_price] if policy != "optimal" else allowed[allowed <= fresh_price]:
                fresh = np.exp(
                    at(demand["quality"]["fresh"], period) - demand.get("price_sensitivity", 1) * fresh_price
                )
                old = np.exp(at(demand["quality"]["old"], period) - demand.get("price_sensitivity", 1) * old_price) * (
                    policy != "fresh-only"
                )
                fresh, old = fresh / (1 + fresh + old), old / (1 + fresh + old)
                left = stocks[:, None] - (fresh * customers[:, None] + noise).ravel()
                if policy == "fresh-only":
                    kept = keys.get("discount", 1) * values[0] - disposal * left.clip(0)
                else:
                    kept = keys.get("discount", 1) * extended(left.clip(0), stocks, values) - holding * left.clip(0)
                ordering = ((kept - short_fresh * (-left).clip(0)) @ probs - unit * stocks).max()
                unsold = stocks[:, None] - (old * customers[:, None] + noise * (policy != "fresh-only")).ravel()
                clearing = (disposal * unsold.clip(0) + short_old * (-unsold).clip(0)) @ probs
                best = np.maximum(
                    best, (fresh_price * fresh + old_price * old) * (customers @ chances) + ordering - clearing
                )
        values = best
    return values
