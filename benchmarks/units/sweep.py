"""Verdicts in any units: solve the seeded cases with default settings, and count the false ones."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import proxpoint as pp
from benchmarks.harness import Options, Report, Table
from benchmarks.units.case import FEASIBLE, MARGIN, Case, judge
from benchmarks.units.families import FAMILIES, make_case

_SEEDS, _MAX_TIME = 1000, 20.0
_QUICK_SIZE, _QUICK_TIME = 20, 1.0
_VERDICTS = ("right", "false", "unfinished", "crashed")


@dataclass(frozen=True)
class Outcome:
    """What came of one case.

    Attributes:
        verdict: "right", "false", "unfinished" or "crashed".
        status: The result's status, or the name of the exception.
        verified: Whether `pp.verify` accepted the result. None unless it converged.
    """

    family: str
    form: str
    recipe: str
    verdict: str
    status: str
    message: str
    seconds: float
    error: float = math.nan
    violation: float = math.nan
    gradients: int | None = None
    verified: bool | None = None


def run(options: Options) -> Report:
    first = _SEEDS * options.seed
    if options.quick:
        seeds = range(first, first + len(FAMILIES))
        return report([run_seed(seed, _QUICK_SIZE, max_time=_QUICK_TIME) for seed in seeds])
    return report([run_seed(seed) for seed in range(first, first + _SEEDS)])


def run_seed(seed: int, max_size: int = 500, **settings: Any) -> Outcome:
    return run_case(make_case(seed, max_size), **settings)


def run_case(case: Case, max_time: float = _MAX_TIME, **settings: Any) -> Outcome:
    """Solve, verify and judge. The settings go to `pp.solve`."""
    about, start = (case.name, case.form, case.recipe), time.perf_counter()
    try:
        result = pp.solve(case.problem, case.x0, max_time=max_time, **settings)
        seconds = time.perf_counter() - start
        verified = bool(pp.verify(case.problem, result)) if result.success else None
    except Exception as crash:
        seconds = time.perf_counter() - start
        return Outcome(*about, "crashed", type(crash).__name__, str(crash), seconds)
    verdict, error, violation = judge(case, result)
    ending = (result.status.value, result.message, seconds)
    return Outcome(*about, verdict, *ending, error, violation, result.njev, verified)


def report(outcomes: Sequence[Outcome]) -> Report:
    note = (
        f"Right means converged, within {MARGIN:g} of the minimum relatively and feasible to "
        f"{FEASIBLE:g}, in natural units. False is any other claim. Refused counts the converged "
        "results that verify did not accept. The worst error is among the converged results."
    )
    by_family = _rows(outcomes, "family", lambda each: each.family)
    by_family += _rows(outcomes, "family", lambda each: "all")
    tables = [
        Table("Verdicts in any units, by family", by_family, [note]),
        Table("Verdicts in any units, by form of f", _rows(outcomes, "f", lambda each: each.form)),
    ]
    return Report(tables)


def _rows(
    outcomes: Sequence[Outcome], heading: str, key: Callable[[Outcome], str]
) -> list[dict[str, Any]]:
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(key(outcome), []).append(outcome)
    return [{heading: name} | _summary(group) for name, group in groups.items()]


def _summary(group: Sequence[Outcome]) -> dict[str, Any]:
    errors = [each.error for each in group if each.status == "converged"]
    gradients = [each.gradients for each in group if each.gradients is not None]
    return {verdict: sum(each.verdict == verdict for each in group) for verdict in _VERDICTS} | {
        "refused": sum(each.verified is False for each in group),
        "worst error": max(errors, default=None),
        "median gradients": statistics.median_low(gradients) if gradients else None,
        "seconds": sum(each.seconds for each in group),
    }
