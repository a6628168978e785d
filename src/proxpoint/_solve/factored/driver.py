"""The loop for a factored variable: limits, callbacks, history, checkpoints and the verdict."""

import math
import time
import zlib
from array import array

import numpy as np

from proxpoint._linalg.arrays import Array, as_real
from proxpoint._methods.factored.rounds import Rounds
from proxpoint._methods.factored.unbounded import endless_ray
from proxpoint._methods.lessons import Lessons
from proxpoint._methods.method import State
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._problem.factored.proofs import separates, violation_at, without_objective
from proxpoint._problem.factored.residual import MOST_STEPS, residual_at
from proxpoint._problem.factored.verdict import allowance, fault_at, row_fault
from proxpoint._problem.oracle.unsplit import unsplit
from proxpoint._problem.verdicts.feasible import FEAS_TOL
from proxpoint._problem.verdicts.gradient_check import gradient_disagrees
from proxpoint._solve.loop.messages import Ending, describe
from proxpoint._solve.loop.progress import ProgressLine
from proxpoint._solve.loop.record import history_of
from proxpoint._solve.loop.threads import blas_threads
from proxpoint._solve.result import Result, Snapshot, Status
from proxpoint._solve.resume.checkpoint import Checkpoint
from proxpoint._solve.resume.warm_start import warm_multipliers
from proxpoint._solve.settings import Settings
from proxpoint._terms.contracts.low_rank import LowRank

_RUNAWAY = " x has grown enormously, so the problem may be unbounded."
# Lanczos steps for a residual that is only reported, and for each iteration of a finished run.
_REPORT_STEPS, _STEPS_PER_ITERATION = 300, 3
_WORK_PER_SECOND, _STEP_OVERHEAD = 5e8, 2e4


def run_factored(model: FactoredModel, x0: LowRank, settings: Settings) -> Result:
    with np.errstate(all="ignore"), blas_threads(len(x0.factor), 0.0):
        driver = _Driver(model, x0, settings)
        return driver.finish(driver.iterate())


class _Driver:
    def __init__(self, model: FactoredModel, x0: LowRank, settings: Settings) -> None:
        self.model, self.settings, self.request = model, settings, settings.request
        self.began = time.perf_counter()
        factor, self.state, self.checkpoint = as_real(x0.factor, "x0"), State(), None
        if settings.warm_start is not None:
            self.state.multipliers = warm_multipliers(model.flat, settings.warm_start)
            self.state.is_sequel = settings.warm_start.success
            self.state.lessons = Lessons(settings.warm_start._lessons)
        if settings.checkpoint is not None:
            entries = zlib.crc32(model.pattern.entries.astype("<i8").tobytes())
            marks = [model.pattern.order, entries, zlib.crc32(repr(model.trace).encode())]
            self.checkpoint = Checkpoint(settings.checkpoint, model.flat, marks)
            factor, self.state = self.checkpoint.load() or (factor, self.state)
        self.rounds = Rounds(model, factor / model.scales[:, None], self.state, self._holds)
        self.start = self.point = self.rounds.point
        self.display = ProgressLine(settings.display_sign) if settings.progress else None
        self.fault: str | None = None
        self.direction: LowRank | None = None
        self.iterations, self._rows = 0, array("d")

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def iterate(self) -> Status:
        try:
            for point, is_offered in self.rounds.steps():
                self.point = point
                if status := (self._judge() if is_offered else self._observe()) or self._limit():
                    return status
                if self.checkpoint is not None and self.checkpoint.is_due():
                    self._save()
        except KeyboardInterrupt:
            return Status.STOPPED
        finally:
            if self.display is not None:
                self.display.close()
        if any(gradient_disagrees(self.model.flat, p.at) for p in (self.point, self.start)):
            self.fault = None
            return Status.FAILED
        return Status.STALLED

    def _holds(self, point: Point) -> bool:
        allowed = allowance(self.model, point, self.request)
        return row_fault(self.model, point, self.request, allowed) is None

    def _judge(self) -> Status | None:
        self.fault = fault_at(self.model, self.point, self.request, steps=self._steps_left())
        if self.fault is None:
            return Status.CONVERGED
        if self.rounds.is_stuck:
            bare = without_objective(self.model)
            if separates(bare, proof := violation_at(bare, self.point)):
                self.point = Point(
                    self.point.factor, self.point.at.under(0.0, proof.at.gradient, proof.at.rows)
                )
                return Status.INFEASIBLE
        feas_tol = self.request.feas_tol or FEAS_TOL
        if self.rounds.is_far and (
            ray := endless_ray(self.model, self.point, self.start, feas_tol)
        ):
            self.point, self.direction = ray[0], LowRank(self.model.scales[:, None] * ray[1])
            return Status.UNBOUNDED
        return None

    def _steps_left(self) -> int:
        """Lanczos cannot be interrupted, so it gets about what `max_time` leaves."""
        pattern, seconds = self.model.pattern, (self.settings.max_time or math.inf) - self.elapsed
        cost = _STEP_OVERHEAD + pattern.entries.size + self.point.factor.size + pattern.order
        return int(min(max(seconds * _WORK_PER_SECOND / cost, _REPORT_STEPS), MOST_STEPS))

    def _observe(self) -> Status | None:
        self.iterations += 1
        at, elapsed = self.point.at, self.elapsed
        self._record(math.nan)
        if self.display is not None and self.display.is_due(elapsed):
            count = f"iter {self.iterations}  rank {self.point.factor.shape[1]}"
            gap = at.infeasibility if self.model.flat.rows else math.nan
            self.display.show(elapsed, count, at.fun, infeas=gap)
        if self.settings.callback is not None:
            x = LowRank(self._factor())
            try:
                self.settings.callback(
                    Snapshot(x, at.fun, self.iterations, math.nan, at.infeasibility)
                )
            except StopIteration:
                return Status.STOPPED
        return None

    def _record(self, stationarity: float) -> None:
        at, gradients = self.point.at, self.model.flat.counts.gradients
        self._rows.extend((at.fun, stationarity, at.infeasibility, gradients, self.elapsed))

    def _limit(self) -> Status | None:
        max_time, max_iter = self.settings.max_time, self.settings.max_iter
        if max_time is not None and self.elapsed >= max_time:
            return Status.MAX_TIME
        return Status.MAX_ITER if max_iter is not None and self.iterations >= max_iter else None

    def _factor(self) -> Array:
        return self.model.scales[:, None] * self.point.factor

    def _save(self) -> None:
        assert self.checkpoint is not None
        self.checkpoint.save(self._factor(), self.state, probe=self.point.at.point)

    def finish(self, status: Status) -> Result:
        model, flat, request = self.model, self.model.flat, self.request
        if status not in (Status.CONVERGED, Status.INFEASIBLE):
            self.point = model.completed(self.point)
        if self.checkpoint is not None:
            if status == Status.CONVERGED and flat.rows:
                self.state.multipliers = self.point.at.rows.multiplier
            self._save()
        at = self.point.at if status == Status.INFEASIBLE else unsplit(flat, self.point.at)
        point = Point(self.point.factor, at)
        earned = _STEPS_PER_ITERATION * self.iterations * (status == Status.CONVERGED)
        residual = residual_at(model, point, None, _REPORT_STEPS + earned)
        if status == Status.CONVERGED and request.tol and residual.norm > request.tol:
            residual = residual_at(model, point, request.tol)
        at.stationarity = residual.norm
        del self._rows[-5:]
        self._record(at.stationarity)
        tol = request.tol or (
            at.stationarity if status == Status.CONVERGED else request.rtol * at.slope
        )
        rtol, feas_tol = None if request.tol else request.rtol, request.feas_bound(flat, at)
        is_adrift = self.rounds.is_far and status not in (Status.CONVERGED, Status.UNBOUNDED)
        ending = Ending(status, at, self.fault, tol, rtol, feas_tol, self.iterations, self.elapsed)
        return Result(
            x=LowRank(self._factor()),
            fun=at.fun,
            status=status,
            message=describe(flat, at, at, ending) + _RUNAWAY * is_adrift,
            residual=residual,
            multipliers=flat.target.split(at.rows.multiplier),
            slacks=flat.target.split(at.rows.slack.copy()),
            stationarity=at.stationarity,
            infeasibility=at.infeasibility,
            tol=tol,
            feas_tol=feas_tol,
            nit=self.iterations,
            nfev=flat.counts.gradients + flat.smooth.difference_calls,
            njev=flat.counts.gradients,
            nprox=0,
            time=self.elapsed,
            history=history_of(self._rows),
            direction=self.direction,
            start_values=[at.fun] if status == Status.CONVERGED else [],
            distinct_values=int(status == Status.CONVERGED),
            _lessons=self.state.lessons.collected(),
            rtol=rtol,
            tol_given=request.tol is not None,
            feas_tol_given=request.feas_tol is not None,
            rtol_given=request.is_rtol_given,
        )
