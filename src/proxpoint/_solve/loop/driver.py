"""The one loop that every method runs in."""

import math
import time
from contextlib import closing

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._methods.auto.diagnosis.nonlinear import diagnose
from proxpoint._methods.method import Sketch, State
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.oracle.start import first_iterate
from proxpoint._problem.oracle.unsplit import unsplit
from proxpoint._problem.verdicts.gradient_check import gradient_disagrees
from proxpoint._problem.verdicts.jacobian_check import wrong_jacobian
from proxpoint._problem.verdicts.proofs.checks import Proof, Ray
from proxpoint._solve.loop.ending import proved, with_residual
from proxpoint._solve.loop.messages import Ending, describe
from proxpoint._solve.loop.progress import ProgressLine
from proxpoint._solve.loop.record import Record
from proxpoint._solve.loop.referee import Referee
from proxpoint._solve.loop.threads import blas_threads
from proxpoint._solve.result import Result, Snapshot, Status
from proxpoint._solve.resume.checkpoint import Checkpoint, step_sizes
from proxpoint._solve.resume.warm_start import warm_state
from proxpoint._solve.settings import Settings

# A factorisation cannot be interrupted, so none is begun that would outlast `max_time` by itself.
_WORK_PER_SECOND = 2e9
# A wrong Jacobian can keep a run going, so it is looked for after these iterations, and at the end.
_JACOBIAN_CHECKS = {50, 500, 5000}


def run(model: Model, x0: Vector, settings: Settings) -> Result:
    # Trial points may overflow; a value that is not finite only shortens the step.
    with np.errstate(all="ignore"):
        driver = _Driver(model, x0, settings)
        with blas_threads(x0.size, driver.elapsed):
            return driver.finish(driver.iterate())


class _OutOfTime(Exception):
    pass


class _Driver:
    def __init__(self, model: Model, x0: Vector, settings: Settings) -> None:
        self.settings = settings
        self.began = time.perf_counter()
        self.state = State()
        if settings.warm_start is not None:
            x0, self.state = warm_state(model, settings.warm_start)
        self.checkpoint = (
            None if settings.checkpoint is None else Checkpoint(settings.checkpoint, model)
        )
        if self.checkpoint is not None:
            x0, self.state = self.checkpoint.load() or (x0, self.state)
        if settings.max_time is not None:
            self.state.most_work = _WORK_PER_SECOND * max(settings.max_time, 1.0)
        self.model, self.start = model, first_iterate(model, x0)
        self.goal = Goal(self.model, self.start, settings.request)
        self.referee = Referee(self.model, self.start, self.goal, settings.method.takes_leads)
        self.record = Record(self.model, self.start, self.goal.feas_tol)
        self.display = ProgressLine(settings.display_sign) if settings.progress else None
        self.proof: Proof | None = None
        self.wrong_map: str | None = None
        self.iterations = 0

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def iterate(self) -> Status:
        self.model.counts.on_gradient = None if self.settings.max_time is None else self._check_time
        try:
            start = self.start
            while (status := self._follow(start)) == Status.STALLED:
                if self.referee.lead is None and (status := self._after_stall()) != Status.STALLED:
                    break
                if (lead := self.referee.take_lead()) is None:
                    break
                start, self.state.was_refuted = lead, True
            return status
        except _OutOfTime:
            return Status.MAX_TIME
        except KeyboardInterrupt:
            return Status.STOPPED
        except RuntimeError as error:
            # Python wraps a StopIteration from the user's f as it passes through a generator.
            if isinstance(error.__cause__, StopIteration):
                raise error.__cause__ from None
            raise
        finally:
            self.model.counts.on_gradient = None
            if self.display is not None:
                self.display.close()

    def _follow(self, start: Iterate) -> Status:
        """Run the method until it ends, or until the referee has a better point for it."""
        steps = self.settings.method.run(self.model, start, self.state, self.goal, diagnose)
        with closing(steps):
            while not (limit := self._limit_reached()):
                self._save_if_due()
                try:
                    iterate = next(steps)
                except StopIteration as stop:
                    self.proof = stop.value
                    return Status.STALLED
                if isinstance(iterate, Sketch):
                    iterate = self._look_at(iterate)
                if iterate is not None and (status := self._observe(iterate)):
                    return status
            return limit

    def _after_stall(self) -> Status:
        """Progress has ended. The best point may be accurate though it missed the method's aim."""
        status, best = self._unfinished(Status.STALLED)
        self.record.best = best
        if status != Status.STALLED:
            return status
        if self._has_wrong_gradient():
            return Status.FAILED
        if accepted := self.referee.judge_last(best):
            self.record.best = accepted
            return Status.CONVERGED
        return status

    def _has_wrong_gradient(self) -> bool:
        points = () if self.model.smooth.difference_calls else (self.record.best, self.start)
        return any(gradient_disagrees(self.model, at) for at in points)

    def _has_wrong_jacobian(self, *points: Iterate) -> bool:
        names = (wrong_jacobian(self.model, at) for at in points)
        self.wrong_map = self.wrong_map or next(filter(None, names), None)
        return self.wrong_map is not None

    def _check_time(self) -> None:
        if self.settings.max_time is not None and self.elapsed >= self.settings.max_time:
            raise _OutOfTime

    def _limit_reached(self) -> Status | None:
        self._check_time()
        max_iter = self.settings.max_iter
        if max_iter is not None and self.iterations >= max_iter:
            return Status.MAX_ITER
        return Status.STALLED if self.record.has_stalled else None

    def _look_at(self, sketch: Sketch) -> Iterate | None:
        if self.settings.callback is not None or self.display is not None:
            return sketch.iterate()
        self.iterations += 1
        self.record.add_sketch(sketch, self.elapsed)
        return None

    def _observe(self, iterate: Iterate) -> Status | None:
        self.iterations += 1
        elapsed, previous = self.elapsed, self.record.last_seen
        self.record.add(iterate, elapsed)
        if self.display is not None and self.display.is_due(elapsed):
            best = self.record.best
            gap = best.infeasibility if self.model.rows else math.nan
            count = f"iter {self.iterations}"
            self.display.show(
                elapsed, count, iterate.fun, stationarity=best.stationarity, infeas=gap
            )
        is_stopped = self._call_back(iterate)
        if accepted := self.referee.watch(iterate, previous):
            self.record.best = accepted
            return Status.CONVERGED
        if is_stopped:
            return Status.STOPPED
        if self.iterations in _JACOBIAN_CHECKS and self._has_wrong_jacobian(iterate):
            return Status.FAILED
        return None if self.referee.lead is None else Status.STALLED

    def _call_back(self, iterate: Iterate) -> bool:
        if self.settings.callback is None:
            return False
        x = self.model.layout.unflatten(iterate.point.copy())
        known = math.nan if iterate.subgradient is None else iterate.stationarity
        try:
            self.settings.callback(
                Snapshot(x, iterate.fun, self.iterations, known, iterate.infeasibility)
            )
        except StopIteration:
            return True
        return False

    def _save_if_due(self) -> None:
        if self.checkpoint is not None and self.checkpoint.is_due():
            self.checkpoint.save(self.record.latest.point, self.state)

    def finish(self, status: Status) -> Result:
        best = self.record.best
        if status in (Status.MAX_ITER, Status.MAX_TIME, Status.STOPPED):
            status, best = self._unfinished(status)
        # A wrong gradient can lead to its own zero, above a value seen before.
        has_risen = not self.model.rows and best.fun > self.record.lowest + 1e-12 * abs(best.fun)
        if status == Status.CONVERGED and has_risen and self._has_wrong_gradient():
            status = Status.FAILED
        points = (best,) if status == Status.CONVERGED else (best, self.start)
        if status != Status.STOPPED and self._has_wrong_jacobian(*points):
            status = Status.FAILED
        if self.checkpoint is not None:
            is_final = status == Status.CONVERGED
            if is_final and self.model.rows:
                self.state.multipliers = best.rows.multiplier
            self.checkpoint.save((best if is_final else self.record.latest).point, self.state)
        return self._result(status, best)

    def _unfinished(self, status: Status) -> tuple[Status, Iterate]:
        latest = self.record.latest
        if self.proof and (verdict := proved(self.model, self.proof, latest, self.goal.feas_tol)):
            return verdict
        if latest.subgradient is None:
            # The last iterate may be better than any certified one, so certify it too.
            try:
                self.record.consider(with_residual(self.model, latest, self.state.step))
            except KeyboardInterrupt:
                if self.record.best.subgradient is None:
                    raise
        return status, self.record.best

    def _result(self, status: Status, best: Iterate) -> Result:
        model, counts = self.model, self.model.counts
        request, finding = self.goal.request, self.referee.finding
        best = best if "infeasible" in status else unsplit(model, best)
        tol, feas_tol = (
            self.referee.tol_at(best, status == Status.CONVERGED),
            request.feas_bound(model, best),
        )
        rtol = None if request.tol else (finding and finding.rtol) or request.rtol
        fault = finding.fault if finding else None
        fault = self.wrong_map if status == Status.FAILED else fault
        ending = Ending(status, best, fault, tol, rtol, feas_tol, self.iterations, self.elapsed)
        ray = self.proof if status == Status.UNBOUNDED else None
        return Result(
            x=model.layout.unflatten(best.point.copy()),
            fun=best.fun,
            status=status,
            message=describe(model, self.start, self.record.latest, ending),
            residual=model.layout.unflatten(best.residual),
            multipliers=model.target.split(best.rows.multiplier),
            slacks=model.target.split(best.rows.slack),
            stationarity=best.stationarity,
            infeasibility=best.infeasibility,
            tol=tol,
            feas_tol=feas_tol,
            nit=self.iterations,
            nfev=counts.gradients + model.smooth.difference_calls,
            njev=counts.gradients,
            nprox=counts.proxes,
            time=self.elapsed,
            history=self.record.history(),
            direction=model.layout.unflatten(ray.direction) if isinstance(ray, Ray) else None,
            start_values=[best.fun] if status == Status.CONVERGED else [],
            distinct_values=int(status == Status.CONVERGED),
            _step_sizes=step_sizes(self.state),
            rtol=rtol,
            tol_given=request.tol is not None,
            feas_tol_given=request.feas_tol is not None,
            rtol_given=request.is_rtol_given,
            _value_error=finding.value_error if finding else None,
        )
