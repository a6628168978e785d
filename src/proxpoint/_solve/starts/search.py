"""Several starts, in rounds whose points depend on the seed and never on the workers."""

import dataclasses
import math
import time
from collections.abc import Iterator

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._problem.flatten import flatten
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.problem import Problem
from proxpoint._solve.loop.driver import run
from proxpoint._solve.loop.progress import ProgressLine
from proxpoint._solve.loop.threads import one_blas_thread
from proxpoint._solve.result import Result, Snapshot, Status
from proxpoint._solve.settings import Settings
from proxpoint._solve.starts.points import crossed, random_point, within_domain
from proxpoint._terms.adapters.autodiff import compiling_once
from proxpoint._terms.contracts.layout import Layout

_ROUND = 32
# Shares of a value: its rounding, and what it may be off by where tol says nothing of values.
_ROUNDING, _SAME_VALUE = 16 * EPS, 5e-10


@compiling_once()
def run_many(
    problem: Problem,
    model: Model,
    x0: Vector,
    settings: Settings,
    starts: int,
    seed: int,
    n_jobs: int | None,
) -> Result:
    """The best converged result; failing that, the first start's."""
    search = _Search(problem, model, x0, settings)
    display = ProgressLine(settings.display_sign) if settings.progress else None
    try:
        for result in search.results(starts, np.random.default_rng(seed), n_jobs):
            search.add(result)
            if display is not None and display.is_due(search.elapsed):
                display.show(search.elapsed, f"starts {search.finished}", search.best.fun)
            if settings.callback is not None:
                facts = result.fun, search.totals["nit"], result.stationarity, result.infeasibility
                settings.callback(Snapshot(model.layout.unflatten(search.flat(result)), *facts))
            if result.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.STOPPED):
                break
    except (KeyboardInterrupt, StopIteration):
        if not search.finished:
            raise
    finally:
        if display is not None:
            display.close()
    return search.summary(starts)


class _Search:
    best: Result

    def __init__(self, problem: Problem, model: Model, x0: Vector, settings: Settings) -> None:
        self.problem, self.model, self.x0, self.settings = problem, model, x0, settings
        self.began = time.time()
        self.finished = 0
        self.values: list[float] = []
        self.errors: list[float] = []
        self.totals = dict.fromkeys(("nit", "nfev", "njev", "nprox"), 0)

    @property
    def elapsed(self) -> float:
        return time.time() - self.began

    def flat(self, result: Result) -> Vector:
        return self.model.layout.flatten(result.x, "x")

    def results(
        self, starts: int, random: np.random.Generator, n_jobs: int | None
    ) -> Iterator[Result]:
        from joblib import Parallel, delayed

        max_time, layout = self.settings.max_time, self.model.layout
        deadline = math.inf if max_time is None else self.began + max_time
        quiet = dataclasses.replace(self.settings, callback=None, progress=False)
        # The first start runs here, so that a malformed problem fails once and at once.
        with one_blas_thread():
            yield run(self.model, self.x0, quiet)
        quiet = dataclasses.replace(quiet, warm_start=None)
        for first in range(1, starts, _ROUND):
            if time.time() >= deadline:
                return
            best, tasks = self.flat(self.best), []
            for index in range(first, min(first + _ROUND, starts)):
                point = random_point(self.model, self.x0, best, random)
                if index > _ROUND and index % 2:
                    point = crossed(point, best, random)
                tasks.append(delayed(_run_one)(self.problem, layout, point, best, quiet, deadline))
            # Results arrive in order and one by one, so an interruption loses none that finished.
            yield from filter(None, Parallel(n_jobs=n_jobs, return_as="generator")(tasks))

    def add(self, result: Result) -> None:
        for name in self.totals:
            self.totals[name] += getattr(result, name)
        if result.success:
            self.values.append(result.fun)
            self.errors.append(self._value_error(result))
        is_lower = result.success and not (
            self.finished and self.best.success and self.best.fun <= result.fun
        )
        if not self.finished or is_lower or result.status == Status.UNBOUNDED:
            self.best = result
        self.finished += 1

    def _value_error(self, result: Result) -> float:
        """How far the objective may be from its local minimum. Only a given tol has units."""
        by_rows = 0.0
        if result.tol_given or result.feas_tol_given:
            by_rows = sum(norm(q) for q in result.multipliers) * result.infeasibility
        if result._value_error is not None:
            return result._value_error + by_rows + _ROUNDING * abs(result.fun)
        return result.tol * norm(self.flat(result)) + by_rows + _SAME_VALUE * abs(result.fun)

    def summary(self, starts: int) -> Result:
        order = np.argsort(self.values)
        values, errors = np.array(self.values)[order], np.array(self.errors)[order]
        # Two values count as one when the tolerances could explain the difference.
        gaps = np.diff(values) > errors[1:] + errors[:-1]
        distinct = int(gaps.sum()) + bool(self.values)
        result = self.best
        result.message += (
            f" Of {starts} starts, {self.finished} ran and {len(self.values)} converged, "
            f"to {distinct} distinct value{'' if distinct == 1 else 's'}."
        )
        result.start_values, result.distinct_values = self.values, distinct
        result.time = self.elapsed
        for name, total in self.totals.items():
            setattr(result, name, total)
        return result


def _run_one(
    problem: Problem,
    layout: Layout,
    x0: Vector,
    inside: Vector,
    settings: Settings,
    deadline: float,
) -> Result | None:
    if (left := deadline - time.time()) <= 0:
        return None
    model = flatten(problem, layout, inside)
    # One thread each keeps the rounding the same everywhere, and never oversubscribes.
    with one_blas_thread(), np.errstate(all="ignore"):
        x0 = within_domain(model, x0, inside)
        result = run(model, x0, dataclasses.replace(settings, max_time=left))
    if result.status == Status.STOPPED:
        raise KeyboardInterrupt
    return result
