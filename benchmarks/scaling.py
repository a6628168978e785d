"""Memory, and how the cost of a gradient grows with the problem. Each problem has a new process."""

import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import proxpoint as pp
from benchmarks import proxes
from benchmarks.banded_qp import smoothing_problem
from benchmarks.check import Answer, Task, check
from benchmarks.contest import percent, solve_with_proxpoint
from benchmarks.harness import Options, Report, Table, Timing, in_fresh_process, race
from benchmarks.paper import callback_task, lcqm_task
from benchmarks.quadratic import quadratic_task
from proxpoint import experiments

_MAX_TIME = 120.0
_MOST_MEGABYTES = 500


@dataclass(frozen=True)
class _Case:
    """A problem, its check, and the number of nonzeros in its data."""

    problem: pp.Problem
    x0: np.ndarray
    task: Task
    nonzeros: int

    def solve(self, options: Options, **settings: Any) -> Answer:
        tolerances = {"tol": self.task.tol, "feas_tol": self.task.feas_tol, "max_time": _MAX_TIME}
        return solve_with_proxpoint(self.problem, self.x0, options, **tolerances | settings)


def memory(options: Options) -> Report:
    n = 60 if options.quick else 200
    # With the paper's method, the run is long enough for any growth to show.
    runs = [("auto", 30), ("auto", None), ("r-aipp", 100), ("r-aipp", 1000)]
    rows = []
    for name, build in {"QM": partial(_qm, n, 0.025), "LCQM": partial(_lcqm, n)}.items():
        for method, limit in runs:
            found, peak = in_fresh_process(_memory_of, build, options, method, limit)
            work = {"work": f"{name}, n = {n}", "method": method, "iteration limit": limit}
            verdict = {"process, MB": peak, f"under {_MOST_MEGABYTES} MB": peak < _MOST_MEGABYTES}
            rows.append(work | found | verdict)
    note = (
        "The solve's peak is that of the arrays it allocates, the user's gradient included. "
        "The process's also counts Python, the libraries and generating the problem."
    )
    return Report([Table("Peak memory", rows, [note])])


def growth(options: Options) -> Report:
    n, features, length = (40, 500, 300) if options.quick else (200, 8000, 10_000)
    pairs = {
        "QM": [partial(_qm, size, 1000 / size**2) for size in (n, 10 * n)],
        "SVM": [partial(_svm, features, samples) for samples in (features // 2, 5 * features)],
        "Banded QP": [partial(_banded_qp, size) for size in (length, 10 * length)],
    }
    sizes, factors = [], []
    for name, builds in pairs.items():
        small, large = in_fresh_process(_costs_of, builds, options)[0]
        sizes += [{"work": name} | row for row in (small, large)]
        factors.append({"work": name} | _factors(small, large))
    note = "The size is the data's nonzeros plus the variable's entries."
    tables = Table("Ten times the size", sizes), Table("Growth factors", factors, [note])
    return Report(list(tables))


def _factors(small: dict[str, Any], large: dict[str, Any]) -> dict[str, Any]:
    size = (large["nonzeros"] + large["variables"]) / (small["nonzeros"] + small["variables"])
    compared = "nonzeros", "variables", "ms a gradient", "ms outside f", "solve, MB"
    data, variable, time, own, peak = (large[key] / small[key] for key in compared)
    return {
        "data": data,
        "variable": variable,
        "size": size,
        "time a gradient": time,
        "time outside f": own,
        "peak memory": peak,
        "within the faster of data and variable": max(time, peak) <= max(data, variable),
    }


def _memory_of(
    build: Callable[[int], _Case], options: Options, method: str, limit: int | None
) -> dict[str, Any]:
    case = build(options.seed)
    case.solve(options, method=method, max_iter=5)  # Loads whatever is imported late.
    answer, peak = _traced(partial(case.solve, options, method=method, max_iter=limit))
    return {
        "gradients": answer.gradients,
        "met tol": check(case.task, answer).met,
        "solve, MB": peak,
    }


def _costs_of(builds: list[Callable[[int], _Case]], options: Options) -> list[dict[str, Any]]:
    """The sizes take turns, so that a change in the machine's load reaches both."""
    cases = {str(i): build(options.seed) for i, build in enumerate(builds)}
    timings = race({name: partial(case.solve, options) for name, case in cases.items()}, options)
    return [_cost_of(case, timings[name], options) for name, case in cases.items()]


def _cost_of(case: _Case, timing: Timing, options: Options) -> dict[str, Any]:
    milliseconds = 1e3 * timing.seconds / timing.answer.gradients
    return {
        "variables": case.x0.size,
        "nonzeros": case.nonzeros,
        "seconds": timing.seconds,
        "gradients": timing.answer.gradients,
        "proxes": timing.answer.proxes,
        "time in f": percent(timing.answer.share),
        "met tol": check(case.task, timing.answer).met,
        "ms a gradient": milliseconds,
        "ms outside f": milliseconds * (1 - timing.answer.share),
        "solve, MB": _traced(partial(case.solve, options))[1],
    }


def _traced(solve: Callable[[], Answer]) -> tuple[Answer, float]:
    tracemalloc.start()
    try:
        return solve(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _qm(n: int, density: float, seed: int) -> _Case:
    instance = experiments.qm(n=n, density=density, seed=seed)
    task = callback_task(instance, proxes.spectraplex)
    return _Case(instance.problem, instance.x0, task, instance.problem.smooth.fun.stacked.nnz)


def _lcqm(n: int, seed: int) -> _Case:
    instance = experiments.lcqm(n // 4, n, seed=seed)
    task = lcqm_task(instance)
    nonzeros = instance.problem.smooth.fun.stacked.nnz + task.A.nnz
    return _Case(instance.problem, instance.x0, task, nonzeros)


def _svm(features: int, samples: int, seed: int) -> _Case:
    instance = experiments.svm(features, samples, seed=seed)
    task = callback_task(instance, proxes.identity)
    return _Case(instance.problem, instance.x0, task, instance.problem.smooth.fun.signed.nnz)


def _banded_qp(n: int, seed: int) -> _Case:
    problem = smoothing_problem(n, seed)
    term, (slopes,) = problem.smooth, problem.constraints
    task = replace(quadratic_task(problem), tol=1e-7 * (np.linalg.norm(term.c) + 1))
    return _Case(problem, task.x0, task, term.Q.nnz + slopes.A.nnz)
