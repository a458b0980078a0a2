"""KKT residuals from the model's own derivatives, whatever the solver said of its answer."""

import numpy as np

from ...formulations.builder import CUTS
from ...models.spec import Array
from .base import Optimality
from .compiled import Compiled


def residuals(gradient: Array, jacobian: Array, slack: Array, multipliers: Array, equal: Array) -> dict[str, float]:
    """For minimising f subject to rows g ≤ 0 (or = 0), with slack = −g."""
    return {
        "stationarity": float(np.abs(gradient + jacobian.T @ multipliers).max(initial=0)),
        "feasibility": float(np.where(equal, np.abs(slack), -slack).max(initial=0)) + 0.0,
        "signs": float((-multipliers[~equal]).max(initial=0)) + 0.0,
        "complementarity": float(np.abs(slack * multipliers)[~equal].max(initial=0)),
    }


def optimality(compiled: Compiled, multipliers: Array | None = None) -> Optimality:
    """At the model's present point. `multipliers` covers the rows, then the bounds; without it the best are found."""
    x = compiled.point()
    gradient, jacobian = compiled.matrices(x)
    jacobian = np.vstack([jacobian.toarray(), np.eye(len(x))])
    levels = np.append(compiled.values(x)[1:], x)
    lower, upper = np.append(compiled.lower, compiled.least), np.append(compiled.upper, compiled.most)
    equal = lower == upper
    # Each side of each row becomes a row g ≤ 0 of its own.
    uppers, lowers = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower) & ~equal)
    rows, signs = np.append(uppers, lowers), np.repeat([1.0, -1.0], [len(uppers), len(lowers)])
    slack = signs * (np.append(upper[uppers], lower[lowers]) - levels[rows])
    sides = signs[:, None] * jacobian[rows]
    if multipliers is None:
        weights = _best_multipliers(gradient, sides, slack, equal[rows])
    else:
        weights = signs * multipliers[rows]
        two_sided = (np.isfinite(lower) & np.isfinite(upper) & ~equal)[rows]
        weights[two_sided] = np.maximum(weights[two_sided], 0)
    prices = compiled.shadow_prices(np.bincount(rows, weights, len(levels))[: len(compiled.constraints)])
    duals = {
        row.name: float(price) + 0.0
        for row, price in zip(compiled.constraints, prices, strict=True)
        if CUTS not in row.name
    }
    return Optimality(duals, residuals(gradient, sides, slack, weights, equal[rows]))


def _best_multipliers(gradient: Array, jacobian: Array, slack: Array, equal: Array) -> Array:
    """Least squares on stationarity and complementarity together, with the right signs."""
    from scipy.optimize import lsq_linear

    system = np.vstack([jacobian.T, np.diag(np.where(equal, 0.0, slack))])
    target = np.append(-gradient, np.zeros(len(slack)))
    return lsq_linear(system, target, (np.where(equal, -np.inf, 0.0), np.inf), method="bvls", tol=1e-14).x
