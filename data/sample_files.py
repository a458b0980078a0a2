"""Files for trying `fit` and `plan`. The sales are generated, from no real shop's."""

from importlib import resources

ABOUT = {
    "sales": "Generated daily sales of six items in two stores, for fit and plan.",
    "stock": "What is on those stores' shelves, by age, for plan.",
    "template": "A problem with its demand left out, for plan.",
}
# Each item's usual price, unit cost, daily sales at that price, and elasticity.
ITEMS = {
    "baguette": (1.20, 0.70, 320, 2.6),
    "butter": (2.79, 1.90, 14, None),  # never repriced
    "lettuce": (0.99, 0.45, 45, 0.4),
    "milk": (1.99, 1.10, 40, 2.4),
    "oysters": (7.50, 4.80, 2, 2.8),
    "strawberries": (3.49, 2.00, 25, 3.0),
}
STORES = {"north": 1.0, "south": 1.6}
WEEK = (0.9, 0.85, 0.9, 1.0, 1.15, 1.35, 0.85)
DAYS = 182


def sample_text(name: str) -> str:
    if name == "sales":
        return _sales()
    file = f"{name}.toml" if name == "template" else f"{name}.csv"
    return resources.files(__package__).joinpath("samples", file).read_text(encoding="utf-8")


def _sales() -> str:
    import numpy as np

    rng = np.random.RandomState(0)  # whose stream, unlike a Generator's, is the same in every version of numpy
    lines, dates = ["date,store,item,price,units,cost"], np.datetime64("2026-01-05") + np.arange(DAYS)
    for store, size in STORES.items():
        for item, (usual, cost, sales, elasticity) in ITEMS.items():
            shares = rng.choice([0.7, 0.8, 0.9, 1, 1, 1.1, 1.2] if elasticity else [1], DAYS // 2).repeat(2)
            shares[-4:] = 1
            means = size * sales * shares ** -(elasticity or 0) * np.resize(WEEK, DAYS) * rng.gamma(30, 1 / 30, DAYS)
            lines += [
                f"{date},{store},{item},{usual * share:.2f},{sold},{cost:.2f}"
                for date, share, sold in zip(dates, shares, rng.poisson(means), strict=True)
            ]
    return "\n".join(lines) + "\n"
