"""Telling a missing licence and a licence's size limit from an ordinary failure."""

import re
from typing import Any

from ...models.errors import InputError

# The most variables and constraints that the licences bundled with the PyPI packages allow.
BUNDLED_LIMITS = {"gurobi": 2000, "cplex": 1000, "xpress": 5000}


def explain(solver: str, error: BaseException, size: Any) -> None:
    """Raise a clear error if the licence is the cause."""
    said = " ".join(str(link) for link in (error, error.__cause__, error.__context__) if link)
    variables, rows = size.num_scalar_variables, size.num_scalar_eq_constr + size.num_scalar_leq_constr
    counted = variables + rows if solver == "xpress" else max(variables, rows)
    # CVXPY hides Gurobi's and CPLEX's own message behind "Solver failed", so the size is checked too.
    if re.search(r"size.limit|too large|too many|limits exceeded", said, re.I) or counted > BUNDLED_LIMITS.get(
        solver, counted
    ):
        raise InputError(
            f"solver: {solver} refused a model of {variables:,} variables and {rows:,} constraints, which is past the "
            "size limit of its free licence. Install a full licence, or use highs"
        ) from None
    if re.search(r"licen[cs]e", said, re.I):
        raise InputError(
            f"solver: {solver} found no valid licence ({str(error).strip()[:150]}). Install one, or use highs"
        ) from None
