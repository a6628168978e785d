"""Several starts, in rounds whose points depend on the seed and never on the workers."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._problem.flatten import flatten
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.problem import Problem
from proxpoint._solve.loop.driver import run
from proxpoint._solve.loop.progress import ProgressLine
from proxpoint._solve.loop.threads import one_blas_thread
from proxpoint._solve.result import Result, Snapshot, Status
from proxpoint._solve.resume.checkpoint import Checkpoint
from proxpoint._solve.settings import Settings
from proxpoint._solve.starts.points import crossed, random_point, within_domain
from proxpoint._solve.starts.tally import COUNTS, Tally, load_tally, save_tally
from proxpoint._terms.adapters.autodiff import compiling_once
from proxpoint._terms.contracts.layout import Layout

_ROUND = 32
# Shares of a value: its rounding, and what it may be off by where tol says nothing of values.
_ROUNDING, _SAME_VALUE = 16 * EPS, 5e-10
# A checkpoint leaves out a start that ends so, and all after it: a resumed search meets it again.
_LAST = Status.INFEASIBLE, Status.UNBOUNDED, Status.STOPPED
_UNSAVED = *_LAST, Status.MAX_TIME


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
    search = _Search(problem, model, x0, settings, seed)
    display = ProgressLine(settings.display_sign) if settings.progress else None
    try:
        for result in search.results(starts, n_jobs):
            tally = search.tally
            if display is not None and display.is_due(search.elapsed):
                display.show(search.elapsed, f"starts {tally.finished}", search.best.fun)
            if settings.callback is not None:
                facts = result.fun, tally.totals["nit"], result.stationarity, result.infeasibility
                settings.callback(Snapshot(model.layout.unflatten(search.flat(result)), *facts))
            if result.status in _LAST:
                break
    except (KeyboardInterrupt, StopIteration):
        if not hasattr(search, "best"):
            raise
    finally:
        if display is not None:
            display.close()
        search.save()
    return search.summary(starts)


class _Search:
    best: Result

    def __init__(
        self, problem: Problem, model: Model, x0: Vector, settings: Settings, seed: int
    ) -> None:
        self.problem, self.model, self.settings = problem, model, settings
        self.began = time.time()
        self._quiet = replace(settings, callback=None, progress=False, checkpoint=None)
        self._random = np.random.default_rng(seed)
        self.tally = Tally(x0, dict(self._random.bit_generator.state), x0, x0, x0)
        self._checkpoint, self._terms = None, _terms(settings, seed)
        self._unsaved: Tally | None = None
        self._has_gap = False
        if settings.checkpoint is not None:
            # A model of its own, so that its measurements disturb no start.
            self._checkpoint = Checkpoint(settings.checkpoint, flatten(problem, model.layout, x0))
            with np.errstate(all="ignore"):
                self.tally = load_tally(self._checkpoint, self._terms) or self.tally

    @property
    def elapsed(self) -> float:
        return time.time() - self.began

    def flat(self, result: Result) -> Vector:
        return self.model.layout.flatten(result.x, "x")

    def results(self, starts: int, n_jobs: int | None) -> Iterator[Result]:
        """Each is in the tally by the time that it is yielded."""
        from joblib import Parallel, delayed

        max_time, x0 = self.settings.max_time, self.tally.x0
        deadline = math.inf if max_time is None else self.began + max_time
        if self.tally.finished:
            self.best = self._best_again()
            if self.best.status in _UNSAVED:
                return
        else:
            yield self._add(self._first(), x0)
        quiet = replace(self._quiet, warm_start=None)
        while (done := self.tally.finished) < starts and time.time() < deadline:
            anchor, points = self.tally.anchor, self._round(starts)
            tasks = (
                delayed(_run_one)(self.problem, self.model.layout, point, anchor, quiet, deadline)
                for point in points
            )
            # Results arrive in order and one by one, so an interruption loses none that finished.
            found = Parallel(n_jobs=n_jobs, return_as="generator")(tasks)
            for result, point in zip(found, points, strict=True):
                if result is None:
                    self._has_gap = True
                else:
                    yield self._add(result, point)
            if self.tally.finished < done + len(points):
                return

    def _first(self) -> Result:
        """It runs here, so that a malformed problem fails once and at once."""
        with one_blas_thread():
            return run(self.model, self.tally.x0, self._quiet)

    def _best_again(self) -> Result:
        """A verdict is earned on the problem that was passed, and never read from a file."""
        if self.tally.is_first_best:
            return self._first()
        start, anchor = self.tally.best_start, self.tally.best_anchor
        quiet = replace(self._quiet, warm_start=None)
        return _run_from(self.problem, self.model.layout, start, anchor, quiet)

    def _round(self, starts: int) -> list[Vector]:
        """The points that are left of the round under way, which is drawn from its beginning."""
        tally, random, points = self.tally, self._random, []
        random.bit_generator.state = tally.random
        first = tally.finished - (tally.finished - 1) % _ROUND
        for index in range(first, min(first + _ROUND, starts)):
            point = random_point(self.model, tally.x0, tally.anchor, random)
            is_crossed = index > _ROUND and index % 2
            points.append(crossed(point, tally.anchor, random) if is_crossed else point)
        return points[tally.finished - first :]

    def _add(self, result: Result, start: Vector) -> Result:
        old = self.tally
        totals = {name: old.totals[name] + getattr(result, name) for name in COUNTS}
        new = replace(old, finished=old.finished + 1, totals=totals)
        if result.success:
            error = self._value_error(result)
            new = replace(new, values=(*old.values, result.fun), errors=(*old.errors, error))
        is_lower = result.success and not (
            old.finished and self.best.success and self.best.fun <= result.fun
        )
        if not old.finished or is_lower or result.status == Status.UNBOUNDED:
            self.best = result
            new = replace(
                new, best_start=start, best_anchor=old.anchor, is_first_best=not old.finished
            )
        if old.finished % _ROUND == 0:
            state = dict(self._random.bit_generator.state)
            new = replace(new, anchor=self.flat(self.best), random=state)
        self.tally = new
        self._has_gap |= result.status in _UNSAVED
        if not self._has_gap:
            self._unsaved = new
        if self._checkpoint is not None and self._checkpoint.is_due():
            self.save()
        return result

    def save(self) -> None:
        if self._checkpoint is not None and (tally := self._unsaved) is not None:
            with np.errstate(all="ignore"):
                save_tally(self._checkpoint, tally, self._terms, probe=tally.anchor)
            self._unsaved = None

    def _value_error(self, result: Result) -> float:
        """How far the objective may be from its local minimum. Only a given tol has units."""
        by_rows = 0.0
        if result.tol_given or result.feas_tol_given:
            by_rows = sum(norm(q) for q in result.multipliers) * result.infeasibility
        if result._value_error is not None:
            return result._value_error + by_rows + _ROUNDING * abs(result.fun)
        return result.tol * norm(self.flat(result)) + by_rows + _SAME_VALUE * abs(result.fun)

    def summary(self, starts: int) -> Result:
        tally = self.tally
        order, starts = np.argsort(tally.values), max(starts, tally.finished)
        values, errors = np.array(tally.values)[order], np.array(tally.errors)[order]
        # Two values count as one when the tolerances could explain the difference.
        gaps = np.diff(values) > errors[1:] + errors[:-1]
        distinct = int(gaps.sum()) + bool(tally.values)
        result = self.best
        result.message += (
            f" Of {starts} starts, {tally.finished} ran and {len(tally.values)} converged, "
            f"to {distinct} distinct value{'' if distinct == 1 else 's'}."
        )
        result.start_values, result.distinct_values = list(tally.values), distinct
        result.time = self.elapsed
        for name, total in tally.totals.items():
            setattr(result, name, total)
        return result


def _terms(settings: Settings, seed: int) -> dict[str, Any]:
    """Starts that ran under other settings than these would not belong in one tally."""
    given = {name: getattr(settings, name) for name in ("tol", "rtol", "feas_tol", "max_iter")}
    numbers = {name: None if value is None else float(value) for name, value in given.items()}
    return {"seed": int(seed), "method": type(settings.method).__name__, **numbers}


def _run_from(
    problem: Problem, layout: Layout, x0: Vector, inside: Vector, settings: Settings
) -> Result:
    model = flatten(problem, layout, inside)
    # One thread each keeps the rounding the same everywhere, and never oversubscribes.
    with one_blas_thread(), np.errstate(all="ignore"):
        return run(model, within_domain(model, x0, inside), settings)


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
    result = _run_from(problem, layout, x0, inside, replace(settings, max_time=left))
    if result.status == Status.STOPPED:
        raise KeyboardInterrupt
    return result
