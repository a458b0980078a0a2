"""A fit, for people."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..document import Document, Heading, Table, figure, percent, section

if TYPE_CHECKING:
    from ..fitting import Fit

SHOWN, POINTS = 60, 4000


def fit_document(fit: "Fit") -> Document:
    low, high = (fit.elasticity + sign * 1.96 * fit.elasticity_std_error for sign in (-1, 1))
    change = 1.1**-fit.elasticity - 1 if abs(fit.elasticity) < 100 else -1.0
    spread = (
        []
        if fit.spread_elasticity is None or fit.form != "location-scale"
        else [f"The spread of sales has elasticity {fit.spread_elasticity:.3f}."]
    )
    estimates = [
        [name, f"{found['estimate']:.4f}", f"{found['std_error']:.4f}"] for name, found in fit.coefficients.items()
    ]
    scored = [
        [row["form"], figure(row["rmse"]), figure(row["mae"]), percent(row["coverage"], 0)] for row in fit.holdout
    ]
    used = ", ".join(f"{role} from '{name}'" for role, name in fit.columns.items())
    return [
        Heading("Demand"),
        f"Elasticity {fit.elasticity:.3f} (95% interval {low:.2f} to {high:.2f}): a price 10% higher went with "
        f"{percent(abs(change), 0)} {'fewer' if change < 0 else 'more'} units sold.",
        *spread,
        *section(
            "Estimates",
            [
                Table(["effect", "estimate", "standard error"], estimates[:SHOWN]),
                *["The JSON output has the rest."] * (len(estimates) > SHOWN),
            ],
        ),
        *section(
            "Conditions that bind",
            [Table(["condition", "multiplier"], [[name, f"{value:.4g}"] for name, value in fit.binding.items()])]
            if fit.binding
            else [],
        ),
        *section(
            "On the part held out",
            [Table(["form", "rms error", "mean error", "within the 90% interval"], scored)] if scored else [],
        ),
        Heading("What this rests on"),
        f"Form {fit.form}, on {fit.rows:,} rows{f' ({used})' if used else ''}. It converged, "
        f"to a log-likelihood of {fit.log_likelihood:,.3f}.",
        "Past prices were not set at random, so this is how sales moved with them, "
        "which may not be how they answer to them.",
    ]


def fit_figure(fitted: Any) -> Any:
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(12.6, 3.6), layout="constrained")
    against_price, in_order, spread = drawing.subplots(1, 3)
    if hasattr(fitted, "recipe"):
        prices, seen, residuals = fitted.history["price"].to_numpy(), fitted.units, fitted.residuals
        line = np.geomspace(prices.min(), prices.max(), 100)
        mean, deviation = fitted.predict(fitted.typical_rows(line))
        against_price.fill_between(
            line, np.maximum(mean - deviation, 0), mean + deviation, color="C1", alpha=0.25, label="one deviation"
        )
        against_price.plot(line, mean, color="C1", label="fitted mean")
        against_price.set_ylim(0, 1.1 * max(np.quantile(seen, 0.995), mean.max()))
    else:
        prices, seen, residuals = fitted.prices, fitted.seen, fitted.seen - fitted.expected
        against_price.plot(
            prices[:: len(prices) // POINTS + 1],
            fitted.expected[:: len(prices) // POINTS + 1],
            "x",
            color="C1",
            markersize=3,
            label="fitted",
        )
    every = len(prices) // POINTS + 1
    against_price.plot(prices[::every], seen[::every], ".", alpha=0.3, markersize=3, zorder=0, label="seen")
    against_price.set(
        xlabel="price",
        ylabel="share" if getattr(fitted, "kind", "") == "logit" else "units sold",
        title="Sales against price",
    )
    against_price.legend(frameon=False, fontsize="small")
    in_order.plot(np.arange(len(residuals))[::every], residuals[::every], ".", alpha=0.3, markersize=3)
    in_order.set(xlabel="row, in order of time", ylabel="residual", title="Residuals in time")
    spread.hist(residuals, bins=50)
    spread.set(xlabel="residual", ylabel="rows", title="Their distribution")
    return drawing
