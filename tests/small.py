"""A small problem of each kind, as plain keys, for the tests that try many variations."""

import sellby


def example(name, **changes):
    return sellby.example(name).replace(**changes).to_dict()


def _season(**changes):
    stores = [
        {"arrivals": 5, "reservation": {"dist": "weibull", "shape": 3, "scale": 130}, "stock": 2},
        {"arrivals": 3, "reservation": {"dist": "uniform", "min": 20, "max": 120}, "stock": 1},
    ]
    return example("season", periods=2, stores=stores, **changes)


def _assortment(**changes):
    products = [{"quality": 9, "stock": 2, "ladder": [44, 34, 29]}, {"quality": 6, "stock": 3, "ladder": [25, 17]}]
    return example("assortment", periods=2, products=products, **changes)


def _shelf_life(**changes):
    keys = {"periods": 3, "lifetime": 2, "lead_time": 0, "start": {"stock": [9]}}
    return example("shelf-life", **keys | changes)


_SMOOTH = {"curve": {"form": "linear", "intercept": 14, "slope": 4}, "noise": {"dist": "gamma", "shape": 4, "sd": 2}}
SMALL = {
    "base-stock": example("base-stock", periods=2, grid={"step": 10}),
    "base-stock ladder": example("base-stock", periods=2, grid={"step": 10}, price={"ladder": [3.5, 4, 4.5]}),
    "fresh-old": example("fresh-old", periods=2, grid={"step": 30}),
    "fresh-old ladder": example("fresh-old", periods=2, grid={"step": 20}, price={"ladder": [2.5, 3.5, 4]}),
    "shelf-life": _shelf_life(),
    "shelf-life backlog": _shelf_life(unmet="backlog", demand=_SMOOTH, grid={"step": 1}, early_disposal=True),
    "shelf-life h1": _shelf_life(periods="infinite", policy="h1", case_pack=2),
    "season": _season(price={"ladder": [149, 99], "markdown_only": True}),
    "season range": _season(price={"min": 30, "max": 200}, costs={"salvage": 20}),
    "season continuous": _season(repricing="continuous", price={}, costs={"transfer": 0}),
    "assortment": _assortment(),
    "assortment optimal": _assortment(policy="optimal", demand={"arrivals": 4, "price_sensitivity": 0.25}),
}
