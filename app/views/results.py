"""Each kind of result as a document: what to do now, what it should earn, and what to watch."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..document import Document, Heading, Table, counted, figure, percent, section, units
from ..models.problem import Problem
from ..registry import model_named

if TYPE_CHECKING:
    from ..comparison import Comparison
    from ..solution import Solution
    from ..staging import StageResult


def advice(problem: Problem, decision: Mapping[str, Any]) -> Document:
    return [
        *model_named(problem.model).view.advice(problem, decision),
        *([decision["note"]] if "note" in decision else []),
    ]


def horizon(problem: Problem) -> str:
    if problem.is_average:
        return "a period, in the long run"
    span = "over all periods to come" if problem.is_infinite else f"over {counted(problem.last_period, 'period')}"
    return span if problem.discount == 1 else f"{span}, discounted"


def solution_document(solution: "Solution") -> Document:
    problem = solution.problem
    error = "" if solution.std_error is None else f" (simulated; standard error {figure(solution.std_error)})"
    return [
        Heading("Do now"),
        *advice(problem, solution.decision),
        Heading("What it should earn"),
        f"Expected profit: {figure(solution.value)} {horizon(problem)}{error}.",
        *_yardsticks(solution.figures),
        *model_named(problem.model).view.outlook(solution),
        Heading("What this rests on"),
        *_grounds(solution),
    ]


def _yardsticks(figures: Mapping[str, Any]) -> list[str]:
    found = []
    if figures.get("waste", 1) < 0.01:
        found.append("Next to nothing is thrown away.")
    elif "disposal_cost" in figures:
        found.append(
            f"That is after {figure(figures['disposal_cost'])} for throwing away {counted(figures['waste'], 'unit')}."
        )
    if figures.get("gap_to_bound") is not None:
        found.append(
            f"That is {percent(figures['gap_to_bound'])} below {figure(figures['upper_bound'])}, "
            "which no policy can beat."
        )
    return found


def _grounds(solution: "Solution") -> list[str]:
    evidence = solution.evidence
    lines = [
        f"Model {solution.model}, policy {solution.policy}, "
        f"solver {solution.solver}: status {evidence['status']}, in {solution.seconds:.2g} s."
    ]
    if "stages_solved" in evidence:
        lines.append(
            f"The explicit model was solved at {evidence['stages_solved']:,} states; "
            f"its largest gap was {evidence['largest_stage_gap']:.1g}."
        )
    if "states" in evidence:
        step = f", in steps of {evidence['grid_step']:g}" if "grid_step" in evidence else ""
        edge = {
            None: "",
            True: " The policy reached the grid's edge.",
            False: " The policy stayed clear of the grid's edges.",
        }
        lines.append(f"{counted(evidence['states'], 'state')} a period{step}.{edge[evidence.get('grid_edge_hit')]}")
    if "iterations" in evidence:
        lines.append(
            f"The iteration converged in {counted(evidence['iterations'], 'step')}, "
            f"to a residual of {evidence['residual']:.1g}."
        )
    if "runs" in evidence:
        lines.append(f"The value is the mean of {evidence['runs']:,} simulated runs.")
    return lines


def stage_document(problem: Problem, result: "StageResult") -> Document:
    gap = "" if result.gap is None else f", at most {result.gap:.2g} below the best"
    document: Document = [
        Heading(f"Decision in period {result.period:g}"),
        *advice(problem, result.decision),
        f"Objective: {figure(result.objective)}{gap}. Solver {result.solver}: status {result.status}, "
        f"in {result.seconds:.2g} s.",
    ]
    if result.kkt is None:
        return [
            *document,
            "There are no multipliers or KKT residuals: the decisions are discrete, or too many for native to explain.",
        ]
    return [
        *document,
        Heading("Multipliers"),
        Table(
            ["constraint", "gain for a unit of slack"], [[name, f"{dual:.6g}"] for name, dual in result.duals.items()]
        ),
        Heading("KKT residuals"),
        Table(["condition", "residual"], [[name, f"{residual:.1e}"] for name, residual in result.kkt.items()]),
    ]


def comparison_document(comparison: "Comparison") -> Document:
    problem, best = comparison.problem, max(comparison.rows, key=lambda row: row["value"])
    rows = [
        [
            row["policy"],
            figure(row["value"]) + ("" if row["std_error"] is None else f" ± {figure(row['std_error'])}"),
            percent(row["loss"] / abs(best["value"]) if best["value"] else None, 2),
            units(round(row["waste"], 2)),
            percent(row["fill_rate"]),
            percent(row["sell_through"]),
        ]
        for row in comparison.rows
    ]
    return [
        Heading(f"Expected profit {horizon(problem)}"),
        Table(["policy", "profit", "below best", "waste", "fill rate", "sell-through"], rows),
        f"Waste is in units{' a period' if problem.is_infinite else ''}. "
        f"It and the two rates come from {comparison.runs:,} "
        "simulated runs, in which every policy meets the same luck.",
        *([f"No policy can earn more than {figure(best['upper_bound'])}."] if "upper_bound" in best else []),
        *section("Left out", [f"{name}: {reason}" for name, reason in comparison.refused.items()]),
    ]


def solvers_document(survey: list[dict[str, Any]]) -> Document:
    missing = [f"{row['name']}: {row['remedy']}" for row in survey if not row["works"]]
    return [
        Heading("Solvers"),
        Table(
            ["solver", "works here", "for"],
            [[row["name"], "yes" if row["works"] else "no", row["use"]] for row in survey],
            3,
        ),
        *section("To get the others", missing),
    ]
