"""From a sales file to a demand model."""

import os
import time
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..arguments import checked
from ..data.files import PathLike
from ..data.sales.history import PERIODS, Layout, read_history
from ..data.sales.table import SalesTable
from ..models.errors import InputError, suggestion
from ..models.spec import positive, whole
from ..registry import MODELS
from ..solvers.backends.catalogue import find
from . import honesty, shoppers
from .curves import FORMS, Curves, Recipe
from .holdout import compare_forms
from .result import Fit

MOST_HARMONICS = 26
CHOICES: dict[str, Sequence[str]] = {
    "model": list(MODELS),
    "form": FORMS,
    "curve": ("power", "spline"),
    "noise": ("normal", "empirical"),
    "solver": ("scipy", "ipopt"),
    "per": list(PERIODS),
    "missing-days": ("skip", "zero"),
    "dates": ("day-first", "month-first"),
    "decimal": (".", ","),
}


def fit(
    sales: PathLike | pd.DataFrame,
    *,
    model: str | None = None,
    form: str = "location-scale",
    curve: str = "power",
    noise: str = "normal",
    group: str | None = None,
    covariates: Sequence[str] = (),
    trend: bool = False,
    harmonics: int = 0,
    weekdays: bool = False,
    cap: float | None = None,
    constrained: bool = False,
    holdout: float | None = None,
    solver: str = "scipy",
    price: str | None = None,
    units: str | None = None,
    date: str | None = None,
    cost: str | None = None,
    stock: str | None = None,
    footfall: str | None = None,
    choice: str | None = None,
    where: Mapping[str, Any] | None = None,
    per: str | None = None,
    missing_days: str = "skip",
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit demand to a sales file or a DataFrame. Each argument is the flag of `sellby fit` with the same name.

    `holdout` is the share of the history to hold out, and `cap` the percentile at which to cap sales.
    """
    started = time.perf_counter()
    for name, value in zip(
        CHOICES, (model, form, curve, noise, solver, per, missing_days, dates, decimal), strict=True
    ):
        if value is not None and value not in CHOICES[name]:
            raise InputError(f"--{name}: cannot be '{str(value)[:40]}'. {suggestion(str(value), CHOICES[name])}")
    if not isinstance(sales, str | os.PathLike | pd.DataFrame):
        raise InputError(f"sales: must be a file's path or a DataFrame, not a {type(sales).__name__}")
    if solver == "ipopt":
        find(solver)
    covariates = tuple(name.strip() for name in (covariates.split(",") if isinstance(covariates, str) else covariates))
    recipe = Recipe(
        form, curve, covariates, trend, checked("--harmonics", whole, harmonics), weekdays, cap, constrained, solver
    )
    _check_numbers(recipe, holdout := 0.2 if holdout is True else holdout or None)
    layout = Layout(price, units, date, cost, stock, footfall, group, covariates, where or {}, per, missing_days, dates)
    try:
        table = SalesTable(sales, encoding, sheet, decimal)
        result = _fit_table(table, layout, recipe, model, noise, choice, holdout)
    except InputError as error:
        is_placed = isinstance(sales, pd.DataFrame) or str(error).startswith((str(sales), "--"))
        raise type(error)(str(error) if is_placed else f"{sales}: {error}") from None
    result.dropped, result.seconds = table.dropped, time.perf_counter() - started
    result.warnings += table.notes + [
        f"Left out {found['count']:,} {'row' if found['count'] == 1 else 'rows'}: {reason} (line "
        f"{', '.join(map(str, found['lines'][:5]))}{', ...' * (found['count'] > 5)})."
        for reason, found in table.dropped.items()
        if reason not in ("blank", "not chosen by --where")
    ]
    return result


def _check_numbers(recipe: Recipe, holdout: float | None) -> None:
    if recipe.harmonics > MOST_HARMONICS:
        raise InputError(f"--harmonics: must be at most {MOST_HARMONICS}")
    if recipe.cap is not None and not 50 <= checked("--cap", positive, recipe.cap) <= 100:
        raise InputError("--cap: is a percentile from 50 to 100, such as 99")
    if holdout is not None and not checked("--holdout-share", positive, holdout) <= 0.5:
        raise InputError("--holdout-share: must be above 0 and at most 0.5")
    if recipe.constrained and recipe.form == "poisson":
        raise InputError("--constrained: the paper's conditions are for curve + spread × noise, not for --form poisson")


def _fit_table(
    table: SalesTable,
    layout: Layout,
    recipe: Recipe,
    model: str | None,
    noise: str,
    choice: str | None,
    holdout: float | None,
) -> Fit:
    chosen = table.header.named("choice", choice) if choice else None if layout.price else table.header.usual("choice")
    is_logit = (
        chosen is not None or model in ("assortment", "fresh-old") or (layout.footfall is not None and model is None)
    )
    if not is_logit and model != "season":
        history = read_history(table, layout, recipe.uses_time)
        honesty.require_price_variation(history)
        curves = Curves(history, recipe)
        result = Fit(curves, history, model, noise)
        result.warnings = honesty.about_curves(curves, noise)
        result.holdout = compare_forms(history, recipe, holdout) if holdout else []
        return result
    if (
        holdout
        or recipe != Recipe(covariates=recipe.covariates * is_logit, solver=recipe.solver)
        or (layout.group and not is_logit)
    ):
        raise InputError(
            "--model: forms, splines, time effects, capping, "
            "conditions and --holdout are for base-stock and shelf-life; leave them out"
        )
    if chosen is not None:
        fitted, rows = shoppers.from_choices(table, chosen, recipe.covariates, recipe.solver), None
    elif is_logit:
        if layout.footfall is None:
            raise InputError(
                f"--model: {model} needs to know who bought nothing. Name a column with --footfall, or with --choice"
            )
        fitted = shoppers.from_footfall(rows := read_history(table, layout, True), recipe.solver)
    else:
        honesty.require_price_variation(rows := read_history(table, layout, False))
        fitted = shoppers.reservation_prices(rows, recipe.solver)
    result = Fit(fitted, rows, model, noise)
    result.rows = result.rows or int(table.is_kept.sum())
    # A share can be inelastic at the prices seen and still have a best price, so only its sign is in question.
    result.warnings = fitted.warnings + [
        warning for warning in honesty.about_elasticity(*fitted.elasticity) if "below one" not in warning
    ]
    return result


__all__ = ["Fit", "fit"]
