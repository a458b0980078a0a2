"""The command that works on a sales file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..models.errors import InputError
from . import flags
from .output import chatter_to_stderr, show


def _column(what: str) -> Any:
    return Option(metavar="COLUMN", help=what)


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text.strip("="):
            raise InputError(f"--{flag}: must be NAME=VALUE, not '{text[:40]}'")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in texts or ())}


def _typed(text: str) -> Any:
    """As TOML would read it; a bare word is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def fit(
    sales: Annotated[Path, Argument(metavar="SALES", help="CSV, TSV, gzip or xlsx.", readable=False)],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.toml", help="Write a problem file with this demand.")
    ] = None,
    model: Annotated[str | None, Option(metavar="NAME", help="The model to fit for; by default base-stock.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A key of that file, such as costs.unit=2; may be repeated."),
    ] = None,
    for_group: Annotated[
        str | None, Option(metavar="NAME", help="The group that the file is for; by default the largest.")
    ] = None,
    price: Annotated[
        str | None, _column("The price of a unit. Columns go by name, or by number from 1; usual names are found.")
    ] = None,
    units: Annotated[str | None, _column("The units sold.")] = None,
    date: Annotated[str | None, _column("The date.")] = None,
    cost: Annotated[str | None, _column("The cost of a unit.")] = None,
    stock: Annotated[str | None, _column("The stock, to tell which days sold out.")] = None,
    footfall: Annotated[str | None, _column("The shoppers who came, for season, assortment and fresh-old.")] = None,
    choice: Annotated[str | None, _column("The product chosen, in a file with a row a purchase.")] = None,
    group: Annotated[str | None, _column("Fit an elasticity for each of its values.")] = None,
    covariates: Annotated[str | None, Option(metavar="A,B,...", help="Columns that also move demand.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Use only these rows; may be repeated.")
    ] = None,
    per: Annotated[str | None, Option(metavar="PERIOD", help="Add till lines up by day, week or month.")] = None,
    missing_days: Annotated[str, Option(metavar="skip|zero", help="What a day with no row means.")] = "skip",
    form: Annotated[
        str, Option(metavar="NAME", help="location-scale, additive, multiplicative or poisson.")
    ] = "location-scale",
    curve: Annotated[str, Option(metavar="power|spline", help="The shape of demand against price.")] = "power",
    noise: Annotated[str, Option(metavar="normal|empirical", help="The noise in the problem file.")] = "normal",
    trend: Annotated[bool, Option("--trend", help="Fit a trend in time.")] = False,
    harmonics: Annotated[int, Option(metavar="N", help="Fit this many yearly waves.")] = 0,
    weekdays: Annotated[bool, Option("--weekdays", help="Fit an effect for each day of the week.")] = False,
    cap: Annotated[float | None, Option(metavar="PERCENTILE", help="Cap sales there, such as 99.")] = None,
    constrained: Annotated[
        bool, Option("--constrained", help="Hold the fit to the conditions for a base-stock policy.")
    ] = False,
    holdout: Annotated[bool, Option("--holdout", help="Compare the forms on the last part of the history.")] = False,
    holdout_share: Annotated[float, Option(metavar="SHARE", help="How large that part is.")] = 0.2,
    solver: Annotated[str, Option(metavar="scipy|ipopt", help="What maximises the likelihood.")] = "scipy",
    dates: Annotated[
        str | None, Option(metavar="ORDER", help="day-first or month-first, where the file does not show.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="A point or a comma, where the file does not show.")
    ] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1251, where it is not found.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Which sheet of a workbook.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the fit and its residuals.")] = None,
    as_json: flags.Json = False,
) -> None:
    """Fit demand to a sales file."""
    from ..data import pictures
    from ..fitting import fit
    from ..views.fitting import fit_document

    flags.require_outputs(sales, output, plot)
    if plot:
        pictures.require_picture_path(plot)
    if (settings or for_group) and not output:
        raise InputError("--set and --for-group are for the problem file; name one with -o")
    keys = {key: _typed(text) for key, text in _pairs("set", settings).items()}
    if {"model", "group", "path"} & set(keys):
        raise InputError("--set: takes a problem's keys; choose the model with --model, and the group with --for-group")
    columns: dict[str, Any] = {
        "price": price,
        "units": units,
        "date": date,
        "cost": cost,
        "stock": stock,
        "footfall": footfall,
        "choice": choice,
        "group": group,
    }
    reading: dict[str, Any] = {
        "where": _pairs("where", where),
        "per": per,
        "missing_days": missing_days,
        "dates": dates,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
    }
    effects: dict[str, Any] = {
        "covariates": covariates or (),
        "trend": trend,
        "harmonics": harmonics,
        "weekdays": weekdays,
        "cap": cap,
        "constrained": constrained,
    }
    with chatter_to_stderr():
        found = fit(
            sales,
            model=model,
            form=form,
            curve=curve,
            noise=noise,
            holdout=holdout_share if holdout else None,
            solver=solver,
            **columns,
            **reading,
            **effects,
        )
    if output and (assumed := found.write(output, group=for_group, **keys)):
        found.warnings.append(
            f"In {output}, the data could not give {', '.join(assumed)}. Put in your own before you act on it."
        )
    if plot:
        pictures.write_picture(plot, found.plot())
    show(found.to_dict(), lambda: fit_document(found), as_json)
