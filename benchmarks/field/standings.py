"""The table of everyday problems, and its summary."""

import statistics
import sys
from collections.abc import Callable
from typing import Any

from benchmarks.field.case import Case
from benchmarks.field.problems import PROBLEMS, UNLISTED
from benchmarks.field.sides import FEASIBLE, MAX_TIME, Side, compete, describe
from benchmarks.harness import Options, Ratio, Report, Table

_QUICK_SCALE = 0.2
_NOTES = [
    "Both times include building the model. The difference is our objective less the peer's, "
    f"relatively. A row passes if we converge within {MAX_TIME:.0f} s, break no constraint by more "
    f"than {FEASIBLE:g}, and the difference is at most the tolerance.",
    "A peer runs at its default, or else at the loosest of a few settings that is feasible and "
    "within the tolerance of the best value known; 'short' marks one that none brought there. "
    "Clarabel is called through CVXPY.",
]
_OWN_TOOLS = (
    "Inexact ALM and Higham's projections are written here, and stop as early as will do. "
    "statsmodels alone is given rescaled columns."
)


def run(options: Options, scale: float | None = None) -> Report:
    return _standings("everyday problems", PROBLEMS, [*_NOTES, _OWN_TOOLS], options, scale)


def unlisted(options: Options, scale: float | None = None) -> Report:
    return _standings("held-out everyday problems", UNLISTED, _NOTES, options, scale)


def _standings(
    title: str,
    problems: dict[str, Callable[[int, float], Case]],
    notes: list[str],
    options: Options,
    scale: float | None,
) -> Report:
    scale = scale or (_QUICK_SCALE if options.quick else 1.0)
    rows, ratios, errors = [], [], []
    for name in options.chosen(problems, quick=["*"]):
        print(f"  {name}", file=sys.stderr, flush=True)
        try:
            case = problems[name](options.seed, scale)
            ours, peer = compete(case, options)
        except Exception as error:  # One broken row must not cost the others.
            rows.append({"problem": name, "status": "failed", "passed": False})
            errors.append(f"{name} failed: {describe(error)}")
            continue
        row = {"problem": name} | _row(case, ours, peer)
        rows.append(row)
        sides = {"proxpoint": ours, case.peer_name: peer}
        errors += [f"{name}: {who} raised {s.error}" for who, s in sides.items() if s.error]
        if slower := row["ours / peer"]:
            flags = {"accurate": row["passed"], "at_least": peer.status == "short"}
            ratios.append(Ratio(name, case.peer_name, 1 / slower, **flags))
    return Report([Table(title.capitalize(), rows, notes + errors), _summary(title, rows)], ratios)


def _row(case: Case, ours: Side, peer: Side) -> dict[str, Any]:
    compared = not (ours.error or peer.error)
    accurate = compared and ours.reaches(peer.score.objective, case.tolerance)
    setting = ", ".join(f"{key}={value:g}" for key, value in peer.settings.items()) or "default"
    return {
        "size": case.size,
        "peer": case.peer_name,
        "its setting": "failed" if peer.error else setting + (peer.status and f" ({peer.status})"),
        "ours, s": ours.seconds,
        "peer, s": peer.seconds,
        "ours / peer": ours.seconds / peer.seconds if compared else None,
        "difference": ours.above(peer.score.objective) if compared else None,
        "tolerance": case.tolerance,
        "violation": None if ours.error else ours.score.violation,
        "status": "failed" if ours.error else ours.status,
        "passed": accurate and ours.status == "converged",
    }


def _summary(title: str, rows: list[dict[str, Any]]) -> Table:
    ratios = {row["problem"]: row["ours / peer"] for row in rows if row.get("ours / peer")}
    slowest = max(ratios, key=ratios.get, default=None)
    summary = {
        "passed": sum(row["passed"] for row in rows),
        "timed": len(ratios),
        "of": len(rows),
        "geometric mean": statistics.geometric_mean(ratios.values()) if ratios else None,
        "worst": ratios.get(slowest),
        "worst problem": slowest,
    }
    note = "Below 1, we are faster. Every row with both times counts, whether or not it passed."
    return Table(f"Our time over the peer's, on {title}", [summary], [note])
