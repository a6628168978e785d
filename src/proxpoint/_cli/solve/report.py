"""A result in the words of its model file: the file's names, and the objective in its sense."""

from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse.linalg

from proxpoint._cli.display.output import print_facts, print_table, say
from proxpoint._cli.solve import matrices
from proxpoint._io.models.problem import ModelProblem
from proxpoint._io.models.sdpa.problem import SemidefiniteProblem
from proxpoint._linalg.arrays import Vector
from proxpoint._solve.result import Result
from proxpoint._solve.verify import verify

_VERDICTS = {"converged", "infeasible", "unbounded"}
_GO_ON = "With --checkpoint FILE, a run can be resumed."
# A result's own message speaks of Python arguments, and of a minimum even where the file maximises.
_MESSAGES = {
    "converged": "This is a stationary point. If the model is not convex it need not be the "
    "global optimum, and more --starts may find a better one.",
    "infeasible": "No point meets all the rows within the variables' bounds.",
    "unbounded": "The objective has no optimum. A bound or a row may be missing.",
    "max_iter": f"The iterations ran out: raise --max-iter. {_GO_ON}",
    "max_time": f"The time ran out: raise --max-time. {_GO_ON}",
    "stopped": f"Stopped on request. {_GO_ON}",
    "stalled": "Progress ended short of the tolerances, and rounding is the usual limit. "
    "Accept less accuracy with --rtol, or with --tol and --feas-tol.",
}
_UNMET_ROWS = (
    "Progress ended with the rows not met. They may conflict, though no proof of that was found."
)
_SHOWN_VARIABLES = 20
_SHOWN_CAUSES = 10
# A share of a proof or a direction that is smaller than this is taken for noise.
_LEAST_SHARE = 1e-6


def model_answer(problem: ModelProblem, result: Result, starts: int) -> dict[str, Any]:
    """What `--json` prints. A verdict stands only if `verify` confirms it."""
    report = verify(problem, result)
    status = result.status.value
    is_semidefinite = isinstance(problem, SemidefiniteProblem)
    messages = _MESSAGES | matrices.MESSAGES if is_semidefinite else _MESSAGES
    message = messages.get(status, result.message)
    if status == "stalled" and result.infeasibility > result.feas_tol:
        message = _UNMET_ROWS
    if status in _VERDICTS and not report.ok:
        status, message = "failed", f"The verdict '{status}' failed its check. {report.message}"
    multipliers = result.multipliers[0] if problem.row_names else np.zeros(0)
    answer: dict[str, Any] = {
        "status": status,
        "message": message,
        "verified": status in _VERDICTS,
        "objective": problem.objective(result.fun),
        "sense": problem.sense,
        "stationarity": result.stationarity,
        "infeasibility": result.infeasibility,
        "tol": result.tol,
        "rtol": result.rtol,
        "feas_tol": result.feas_tol,
        "iterations": result.nit,
        "gradients": result.njev,
        "time": result.time,
        "x": matrices.labelled(result.x) if is_semidefinite else _named(problem, result.x),
        "multipliers": dict(zip(problem.row_names, multipliers.tolist(), strict=True)),
    }
    if isinstance(problem, SemidefiniteProblem):
        answer["block_sizes"] = problem.block_sizes
        answer["dual_objective"] = float(problem.constraints[0].S.b @ multipliers)
    if starts > 1:
        answer["starts"] = starts
        answer["start_values"] = [problem.objective(value) for value in result.start_values]
        answer["distinct_values"] = result.distinct_values
    if status == "infeasible":
        answer["conflict"] = _largest_first(problem.row_names, _proof_shares(problem, multipliers))
    if status == "unbounded" and result.direction is not None and is_semidefinite:
        answer["direction"] = matrices.labelled(result.direction)
    elif status == "unbounded" and result.direction is not None:
        direction = result.direction / np.abs(result.direction).max()
        answer["direction"] = _largest_first(problem.variable_names, direction)
    return answer


def print_answer(path: Path, problem: ModelProblem, answer: Mapping[str, Any]) -> None:
    status = answer["status"]
    sizes = f"{_variables(problem)}, {_count(len(problem.row_names), 'row')}"
    facts = {
        "Model": f"{path.name}: {problem.sense}imise, {sizes}",
        "Status": f"{status} (verified)" if answer["verified"] else status,
    }
    if status not in {"infeasible", "unbounded"}:
        facts["Objective"] = f"{answer['objective']:.10g}"
        if "dual_objective" in answer:
            facts["Dual objective"] = f"{answer['dual_objective']:.10g}"
        asked = f"{answer['tol']:.1e}" if answer["rtol"] is None else f"rtol {answer['rtol']:.1e}"
        facts["Stationarity"] = f"{answer['stationarity']:.1e} (asked: {asked})"
    if problem.row_names and status != "unbounded":
        facts["Infeasibility"] = f"{answer['infeasibility']:.1e} (asked: {answer['feas_tol']:.1e})"
    if values := answer.get("start_values"):
        distinct = _count(answer["distinct_values"], "distinct value")
        spread = f" from {min(values):.7g} to {max(values):.7g}" * (answer["distinct_values"] > 1)
        facts["Starts"] = f"{len(values)} of {answer['starts']} converged, to {distinct}{spread}"
    facts["Work"] = (
        f"{_count(answer['iterations'], 'iteration')}, "
        f"{_count(answer['gradients'], 'gradient')}, {answer['time']:.2f} s"
    )
    print_facts(facts)
    say()
    say(answer["message"])
    if "conflict" in answer:
        _print_conflict(problem, answer)
    elif isinstance(problem, SemidefiniteProblem):
        _print_matrices(answer)
    elif "direction" in answer:
        _print_direction(answer["direction"])
    else:
        _print_point(answer["x"], "" if status == "converged" else "The best point so far:")


def _named(problem: ModelProblem, x: Vector) -> dict[str, float]:
    return dict(zip(problem.variable_names, x.tolist(), strict=True))


def _variables(problem: ModelProblem) -> str:
    if not isinstance(problem, SemidefiniteProblem):
        return _count(len(problem.variable_names), "variable")
    order = sum(map(abs, problem.block_sizes))
    return f"a matrix of order {order:,} in {_count(len(problem.block_sizes), 'block')}"


def _proof_shares(problem: ModelProblem, separator: Vector) -> Vector:
    """Each row's share of Σ|yᵢ|‖aᵢ‖, which does not change when a row is rescaled."""
    sizes = scipy.sparse.linalg.norm(problem.constraints[0].A, axis=1)
    # A row without entries can conflict all alone, and has only its right-hand side for a size.
    sizes = np.where(sizes > 0, sizes, np.abs(problem.constraints[0].S.project(0 * sizes)))
    weights: Vector = np.abs(separator) * sizes
    return weights / (weights.sum() or 1.0)


def _largest_first(names: Sequence[str], shares: Vector) -> dict[str, float]:
    order = np.argsort(-np.abs(shares), kind="stable")
    return {names[at]: float(shares[at]) for at in order if abs(shares[at]) >= _LEAST_SHARE}


def _print_conflict(problem: ModelProblem, answer: Mapping[str, Any]) -> None:
    lower, upper = problem.constraints[0].S.interval((len(problem.row_names),))
    rows = []
    for name, share in list(answer["conflict"].items())[:_SHOWN_CAUSES]:
        at = problem.row_names.index(name)
        if lower[at] == upper[at]:
            demand = f"= {upper[at]:g}"
        elif answer["multipliers"][name] > 0:
            demand = f"<= {upper[at]:g}"
        else:
            demand = f">= {lower[at]:g}"
        rows.append((name, demand, round(100 * share, 1)))
    title = "The rows that weigh most in the proof:"
    print_table(("row", "must be", "weight %"), rows, title=title)
    _print_omitted(len(answer["conflict"]) - len(rows), "--json lists them all")


def _print_direction(direction: Mapping[str, float]) -> None:
    rows = list(direction.items())[:_SHOWN_CAUSES]
    title = "The objective improves without limit as these variables move together:"
    print_table(("variable", "rate"), rows, title=title)
    _print_omitted(len(direction) - len(rows), "--json lists them all")


def _print_point(x: Mapping[str, float], title: str) -> None:
    rows = list(x.items())
    if len(rows) > _SHOWN_VARIABLES:
        rows = sorted(rows, key=lambda row: -abs(row[1]))[: _SHOWN_VARIABLES // 2]
        title = f"{title.removesuffix(':') or 'The answer'}, largest values first:"
    print_table(("variable", "value"), rows, title=title)
    _print_omitted(len(x) - len(rows), "-o FILE saves them all")


def _print_matrices(answer: Mapping[str, Any]) -> None:
    if "direction" in answer:
        _print_blocks(answer["direction"], "The direction", "--json lists its entries")
    elif answer["status"] != "unbounded":
        name = "X" if answer["status"] == "converged" else "The best X so far"
        _print_blocks(answer["x"], name, "-o FILE saves it")
        rows = list(islice(answer["multipliers"].items(), _SHOWN_CAUSES))
        print_table(("row", "y"), rows, title="The multipliers, which are the dual's variables:")
        _print_omitted(len(answer["multipliers"]) - len(rows), "--json lists them all")


def _print_blocks(x: Mapping[str, Any], name: str, advice: str) -> None:
    rows = matrices.summary(x)
    title = f"{name}, block by block ({advice}):"
    print_table(("block", "order", "kept as", "trace"), rows[:_SHOWN_CAUSES], title=title)
    _print_omitted(len(rows[_SHOWN_CAUSES:]), "--json lists them all")


def _print_omitted(count: int, advice: str) -> None:
    if count:
        say(f"... and {count:,} more; {advice}.")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
