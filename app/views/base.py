"""What each model says and draws for people."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..document import Document
from ..models.spec import Array
from ..solvers.policy import Policy
from ..solvers.simulation import play

if TYPE_CHECKING:
    from ..solution import Solution

PATH_PERIODS = 40


class View(ABC):
    PANELS = (1, 3)  # rows and columns of the figure

    @abstractmethod
    def advice(self, problem: Any, decision: Mapping[str, Any]) -> Document:
        """A decision as instructions."""

    @abstractmethod
    def outlook(self, solution: "Solution") -> Document:
        """The policy beyond today, briefly."""

    @abstractmethod
    def draw(self, policy: Any, period: float, seed: int, panels: list[Any]) -> None:
        """Fill the figure's axes."""

    def figure(self, policy: Policy, period: float, seed: int) -> Any:
        """Built without pyplot, so that it needs no display and leaves no global state behind."""
        from matplotlib.figure import Figure

        rows, columns = self.PANELS
        figure = Figure(figsize=(4.2 * columns, 3.4 * rows), layout="constrained")
        panels = list(figure.subplots(rows, columns).flat)
        self.draw(policy, period, seed, panels)
        for panel in panels:
            panel.spines[["top", "right"]].set_visible(False)
            lines = [line for line in [*panel.lines, *panel.containers] if not _is_unlabelled(line.get_label())]
            if 1 < len(lines) <= 12:
                # A dollar sign in a user's name would otherwise begin mathematics.
                panel.legend(
                    lines,
                    [line.get_label().replace("$", r"\$") for line in lines],
                    fontsize="small",
                    framealpha=0.85,
                    edgecolor="none",
                )
        return figure


def _is_unlabelled(label: str) -> bool:
    return label.startswith(("_child", "_container", "_nolegend"))


def simulated_path(policy: Policy, seed: int) -> dict[str, Array]:
    """One run, with a row a period: its states, its actions and its flows."""
    problem = policy.problem
    periods = PATH_PERIODS if problem.is_infinite else problem.last_period
    steps = [
        {**state, **action, "stock": state["stock"], "demand": flows.demand, "wasted": flows.wasted}
        for state, action, flows, _ in play(problem, policy.act, 1, np.random.default_rng(seed), periods)
    ]
    path = {
        key: np.array([np.atleast_1d(step[key])[0] for step in steps])
        for key in steps[0]
        if not callable(steps[0][key])
    }
    return {"period": np.arange(1, periods + 1), **path}


def in_period(policy: Policy, period: float) -> dict[str, Array]:
    table = policy.table()
    return {name: column[table["period"] == period] for name, column in table.items()}


def spread_over(count: int, most: int) -> list[int]:
    """At most so many positions, evenly spread, with both ends."""
    return sorted({round(position) for position in np.linspace(0, count - 1, min(count, most))})
