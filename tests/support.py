"""What several test files need."""

import importlib.util
import os

import pytest


def needs(package):
    """Skips where a solver is absent. `make test` sets the variable, so that IPOPT's tests cannot be skipped."""
    is_required = package == "cyipopt" and os.environ.get("SELLBY_REQUIRE_IPOPT")
    return pytest.mark.skipif(not is_required and not importlib.util.find_spec(package), reason=f"needs {package}")


IPOPT = pytest.param("ipopt", marks=needs("cyipopt"))


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def assert_simulation_agrees(solution, runs=20_000, slack=1e-4):
    played = solution.simulate(runs=runs, seed=1)
    assert played.value == pytest.approx(solution.value, abs=4 * played.std_error + slack * abs(solution.value))
    return played
