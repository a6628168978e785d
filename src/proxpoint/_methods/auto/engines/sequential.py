"""Solve a quadratic model of f with the exact h and constraints, and search along that step."""

import math
from abc import abstractmethod
from collections.abc import Generator

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.bfgs import DENSE_SIZE, Curvature
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.saddle import DENSE_SPEED, Entries, saddle_system
from proxpoint._methods.auto.descent.line_search import cubic_minimum
from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.quadratic.by_boxes import from_interior, on_known_face
from proxpoint._methods.auto.quadratic.estimate import Estimate, Solution
from proxpoint._methods.auto.quadratic.semismooth import SemismoothNewton
from proxpoint._methods.auto.quadratic.translation import (
    as_solution,
    boxed_program,
    certified,
    is_boxed_program,
    has_derivatives,
    row_entries,
)
from proxpoint._methods.method import Shown, Steps
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.verdicts.proofs.checks import Proof, Separation

_SUFFICIENT_DECREASE, _MOST_TRIALS = 1e-4, 20
# Steps with no new low, in the merit or in the residual, after which the engine gives up.
_PATIENCE = 10
# A model is solved to this share of the current residual, relative to its terms.
_STILL = 1e-12
_FORCING, _TIGHTEST = 1e-3, 1e-13
# A round of semismooth Newton takes about this many times a face's work, as it has more steps.
_SEMISMOOTH_STEPS = 20


class _Sequential(Engine):
    """The merit is the objective plus an exact penalty, so a step need not pass R-AIPP's test."""

    @abstractmethod
    def _model(self, at: Iterate) -> Operator | None:
        """A Hessian for this point."""

    @abstractmethod
    def _learn(self, start: Iterate, end: Iterate, length: float) -> None:
        """From a step that went this share of the way."""

    @abstractmethod
    def _doubt(self, at: Iterate) -> bool:
        """After a step that failed, be more cautious. False if that is no longer possible."""

    def _solving_cost(self, hessian: Entries) -> float | None:
        model = self.run.model
        cost = saddle_system(hessian, row_entries(model)).cost()
        return cost if cost is None or is_boxed_program(model) else _SEMISMOOTH_STEPS * max(cost, 1e5)

    def iterates(self) -> Shown[Proof | None]:
        run, model = self.run, self.run.model
        here = Objective(model).adopt(run.current)
        guess = as_solution(model, here, run.state.multipliers)
        lowest = smallest = math.inf
        idle, has_offered = 0, False
        while idle < _PATIENCE and (hessian := self._model(here)) is not None:
            found = yield from self._solve(hessian, here, guess)
            if not isinstance(found, Solution | None):
                return found
            if found is None or (step := self._search(here, found)) is None:
                if not self._doubt(here):
                    break
                continue
            there, length = step
            self._learn(here, there, length)
            previous, here, guess = here, there, found
            if length == 1:
                run.advance(here)
                # A full step that gains nothing is as far as rounding lets this model go.
                is_still = norm(here.point - previous.point) <= _STILL * here.size
                here.is_offered = is_still and not here.stationarity < _STILL**0.25 * previous.stationarity and not has_offered
                has_offered = is_still and (has_offered or here.is_offered)
                if run.is_suspect(here) and (lower := (yield from self._escape(here, hessian))):
                    here = Objective(model).adopt(lower)
                    continue
            yield here
            if run.diagnosis.has_run_off(here) and (proof := (yield from run.diagnosis.explain(here.point - previous.point))):
                return proof
            is_lower = here.fun < lowest - Objective(model).rounding(here) or here.infeasibility < 0.9 * previous.infeasibility > run.goal.feas_tol
            idle = 0 if is_lower or here.stationarity < 0.9 * smallest else idle + 1
            lowest, smallest = here.fun, min(smallest, here.stationarity)
        return None

    def _solve(
        self, hessian: Operator, at: Iterate, guess: Solution
    ) -> Steps[Solution | Proof | None]:
        model, size = self.run.model, at.point.size
        linear = at.loss_gradient - hessian.apply(at.point)
        start = Solution(np.concatenate([at.point, guess.values[size:]]), guess.multipliers)
        if is_boxed_program(model) and hessian.matrix is not None:
            program = boxed_program(model, hessian.matrix, linear)
            if estimate := on_known_face(program, guess):
                return estimate.solution()
            if not program.is_convex:
                return None
            estimates, accuracy = from_interior(program, start), math.inf
        else:
            terms = at.slope + norm(linear) + norm(at.gradient)
            accuracy = max(_FORCING * min(at.stationarity / (terms or 1.0), 1), _TIGHTEST)
            if at.infeasibility > 0 and self.run.goal.tol >= at.stationarity:
                accuracy = _TIGHTEST
            estimates = SemismoothNewton(model, hessian, linear).estimates(start, accuracy)
        best = None
        for estimate in estimates:
            if estimate is None or estimate.error == math.inf:
                yield None
            elif best is None or estimate.error < best.error:
                best = estimate
            if best and best.error <= accuracy:
                break
            if estimate and estimate.separation is not None and (proof := (yield from self.run.explain(estimate))):
                return proof
        return best and best.solution()

    def _search(self, here: Iterate, solution: Solution) -> tuple[Iterate, float] | None:
        """Armijo's rule. The constraints are linear, so their violation falls with the length."""
        model, size = self.run.model, here.point.size
        objective, move = Objective(model), solution.values[:size] - here.point
        there = certified(model, solution)
        # The model's multipliers price the rows: Ax − s goes from this gap to none.
        rise = model.regularizer.value_inside(there.point) - here.regularization
        if model.operator is not None:
            plain = objective.adopt(here).rows.gap
            rise -= 2 * float(np.abs(solution.multipliers[size:]).dot(np.abs(plain)))
        credit = rise - (model.regularizer.value_inside(there.point) - here.regularization)
        slope, length = float(here.loss_gradient.dot(move)) + rise, 1.0
        rounding = objective.rounding(here, norm(there.loss_gradient - here.loss_gradient) / (norm(move) or 1.0) if there.loss < math.inf else 0.0)
        for _ in range(_MOST_TRIALS):
            change = there.fun - here.fun + length * credit
            end_slope = float(there.loss_gradient.dot(move)) + rise if change < math.inf else change
            if abs(change) <= rounding:
                # Values cancel near a solution and gradients do not.
                change = 0.5 * length * (slope + end_slope)
                if length == 1 and there.stationarity < here.stationarity:
                    return there, length
            if change <= _SUFFICIENT_DECREASE * length * slope < 0 or (length == 1 and not move.any()):
                return there, length
            if not slope < 0:
                break
            length *= cubic_minimum(length * slope, change, length * end_slope)
            there = objective.evaluate(model.regularizer.project(here.point + length * move))
        return None

    def _escape(self, at: Iterate, hessian: Operator) -> Steps[Iterate | None]:
        model, probe = self.run.model, np.ones(at.point.size)
        penalties = 100 * norm(hessian.apply(probe)) / norm(probe) * model.row_weights
        objective = Objective(model, penalties, at.rows.multiplier if model.rows else None)
        near = objective.adopt(at)
        near.stationarity = at.stationarity
        return self.run.escape(objective, near)

    def _first_curvature(self, at: Iterate) -> float:
        """One that makes the first step about as long as x, or as its way to the rows."""
        return at.slope / (max(at.size, self.run.model.violation(at.rows)) or 1.0) or 1.0


class QuasiNewton(_Sequential):
    """For rows and an f with no Hessian. It learns the curvature of f, and knows that of the rows."""

    _curvature: Curvature | None = None
    _has_doubted = False

    def step_cost(self, enough: float = 0.0) -> float | None:
        model, size = self.run.model, self.run.model.layout.size
        if not (model.rows and has_derivatives(model)):
            return None
        if size > DENSE_SIZE:
            cost = self._solving_cost(Entries.of(sp.eye_array(size)))
            return cost and _SEMISMOOTH_STEPS * (cost + 1e3 * size)
        cost = size * (size * (size / 6 + model.rows) / DENSE_SPEED + 10 * size)
        return cost if is_boxed_program(model) else _SEMISMOOTH_STEPS * max(cost, 1e5)

    def _model(self, at: Iterate) -> Operator:
        self._curvature = self._curvature or Curvature(at.point.size, self._first_curvature(at))
        return self._curvature.operator()

    def _learn(self, start: Iterate, end: Iterate, length: float) -> None:
        assert self._curvature is not None
        self._curvature.update(end.point - start.point, end.loss_gradient - start.loss_gradient)
        self._has_doubted = False

    def _doubt(self, at: Iterate) -> bool:
        had_doubted, self._has_doubted, self._curvature = self._has_doubted, True, None
        return not had_doubted


class Newton(_Sequential):
    """For an f with a Hessian, to which a ridge 1/λ is added for as long as steps fall short."""

    _ridge = 0.0
    _known: tuple[Iterate, Operator | None] | None = None
    _doubts = 0

    def step_cost(self, enough: float = 0.0) -> float | None:
        model, size = self.run.model, self.run.model.layout.size
        if not has_derivatives(model) or (effort := model.smooth.effort(size)) is None:
            return None
        if effort.matrix is None:
            cost = self._solving_cost(Entries.of(sp.eye_array(size)))
            return cost and cost + min(size, 100) * (effort.gradient or size)
        return effort.matrix / DENSE_SPEED + min(size**3 / 6 / DENSE_SPEED, effort.matrix + size) + (self._solving_cost(Entries.of(sp.eye_array(size))) or math.inf)

    def _model(self, at: Iterate) -> Operator | None:
        if self._known is None or self._known[0].point is not at.point:
            self._known = at, self.run.model.smooth.hessian_at(at.point)
        if (hessian := self._known[1]) is None:
            return None
        size, ridge = at.point.size, self._ridge
        if (matrix := hessian.matrix) is not None:
            if saddle_system(Entries.of(matrix), row_entries(self.run.model)).cost(self.run.state.most_work if 0 else 1e10) is not None:
                identity = sp.eye_array(size) if sp.issparse(matrix) else np.eye(size)
                return Operator.of_matrix(matrix + ridge * identity if ridge else matrix)

        def times(x: Vector) -> Vector:
            return hessian.apply(x) + ridge * x

        return Operator(hessian.shape, times, times)

    def _learn(self, start: Iterate, end: Iterate, length: float) -> None:
        self._doubts = 0
        if length == 1:
            self._ridge /= 10
        elif length < 0.1:
            move = norm(end.point - start.point)
            self._ridge = max(4 * self._ridge, 0.1 * norm(end.loss_gradient - start.loss_gradient) / (move or 1.0))

    def _doubt(self, at: Iterate) -> bool:
        self._doubts += 1
        self._ridge = max(10 * self._ridge, 1e-3 * self._first_curvature(at))
        return self._doubts <= 12
