"""Reading a problem's plain keys, with scipy.stats for the distributions."""

import numpy as np
from scipy import special, stats


def at(value, period):
    return value[period - 1] if isinstance(value, list) else value


def cost(keys, name, period):
    return at(keys.get("costs", {}).get(name, 0), period)


def curve(spec, price, period):
    if not isinstance(spec, dict):
        return at(spec, period) + 0 * price
    k = {key: at(value, period) for key, value in spec.items()}
    x = k.get("intercept", 0) - k.get("slope", 0) * price
    return {
        "linear": lambda: x,
        "power": lambda: k["scale"] / price ** k["elasticity"],
        "exponential": lambda: k["scale"] * np.exp(-k["rate"] * price),
        "linear-power": lambda: x ** k["exponent"],
        "logit": lambda: k["scale"] * special.expit(x),
        "log": lambda: k["scale"] * np.log(x),
    }[k["form"]]()


def frozen(spec, period):
    if spec["dist"] == "table":
        return stats.rv_discrete(values=(spec["values"], spec["probs"]))
    k = {key: at(value, period) for key, value in spec.items()}
    if k["dist"] == "normal" and "cut" in k:
        return stats.truncnorm(-k["cut"], k["cut"], k.get("mean", 0), k.get("scale", 1))
    return {
        "normal": lambda: stats.norm(k.get("mean", 0), k["sd"]),
        "gamma": lambda: stats.gamma(k["shape"], scale=k["sd"] / np.sqrt(k["shape"])),
        "uniform": lambda: stats.uniform(k["min"], k["max"] - k["min"]),
        "exponential": lambda: stats.expon(scale=k["mean"]),
        "weibull": lambda: stats.weibull_min(k["shape"], scale=k["scale"]),
    }[k["dist"]]()


def scenarios(spec, period, count, centred=False):
    """Values and probabilities: a table's own, or the means of equally likely slices."""
    if not isinstance(spec, dict):
        values, probs = np.array([at(spec or 0, period)], float), np.ones(1)
    elif spec["dist"] == "table":
        values, probs = np.array(spec["values"], float), np.array(spec["probs"])
    else:
        values = (
            frozen(spec, period).ppf((np.arange(count * 200) + 0.5) / (count * 200)).reshape(count, -1).mean(axis=1)
        )
        probs = np.full(count, 1 / count)
    return values - centred * (values @ probs), probs


def prices(keys, period, count):
    price = keys["price"]
    if "ladder" in price:
        return np.array(price["ladder"], float)
    if "fixed" in price:
        return np.array([at(price["fixed"], period)], float)
    return np.linspace(at(price["min"], period), at(price["max"], period), count)
