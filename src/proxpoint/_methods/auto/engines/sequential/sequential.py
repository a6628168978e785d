"""Solve a quadratic model of f with the exact h and constraints, and search along that step."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.saddle.choice import saddle_system
from proxpoint._linalg.saddle.system import Entries
from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.engines.sequential.merit import search
from proxpoint._methods.auto.quadratic.estimate import CLEAR_FALL, Estimate, Solution
from proxpoint._methods.auto.quadratic.program import Program, Programs, Quadratic, has_programs
from proxpoint._methods.auto.quadratic.semismooth import SemismoothNewton
from proxpoint._methods.auto.quadratic.translation import (
    as_solution,
    row_entries,
)
from proxpoint._methods.method import Shown, Steps
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.verdicts.proofs.checks import Proof

# The engine gives up after this many steps that lower no objective, residual or violation.
_PATIENCE = 10
# A full step has met rounding if it moves x by under the first share of its length, and leaves
# more than the second share of the residual.
_STILL, _STILL_GAIN = 1e-12, 1e-3
# A model is solved to the first share of the current residual, but no further than the second.
_FORCING, _TIGHTEST = 1e-3, 1e-13
# An interior point will do once its doubt is this share of what it gains.
_ROUGH = 0.3
# Semismooth Newton takes about this many factorisations for a model, where a box takes one, and
# the Python around each costs as much as this many multiplications.
_SEMISMOOTH_STEPS, _SEMISMOOTH_OVERHEAD = 10, 2e5
# In a search for negative curvature, rows are this many times as stiff as f.
_STIFF_ROWS = 100.0


class Sequential(Engine):
    """The merit is the objective plus an exact penalty, so a step need not pass R-AIPP's test."""

    _was_exact = False

    @abstractmethod
    def hessian_at(self, at: Iterate) -> Operator | None:
        """That of the model for this point; None if there is none."""

    @abstractmethod
    def learn(self, start: Iterate, end: Iterate, length: float) -> None:
        """From a step that went this share of the way."""

    @abstractmethod
    def doubt(self, at: Iterate) -> bool:
        """After a step that failed, be more cautious. False if that is no longer possible."""

    @cached_property
    def programs(self) -> Programs:
        return Programs(self.run.model)

    def program(self, hessian: Operator, linear: Vector) -> Program | None:
        """The model of a problem with lifts, if its Hessian can be factorised."""
        matrix = hessian.matrix
        return None if matrix is None else self.programs.of(Quadratic(matrix), linear)

    def rows_cost(self, enough: float) -> float | None:
        """That of a factorisation with the rows and a diagonal Hessian."""
        identity = Entries.of(sp.eye_array(self.run.model.layout.size, format="csr"))
        return saddle_system(identity, row_entries(self.run.model)).cost(enough)

    def model_cost(self, factorisation: float) -> float:
        if self.run.model.has_boxes and has_programs(self.run.model):
            return factorisation
        return _SEMISMOOTH_STEPS * max(factorisation, _SEMISMOOTH_OVERHEAD)

    def first_curvature(self, at: Iterate) -> float:
        """One that makes the first step about as long as x, or as its way to the rows."""
        return at.slope / (max(at.size, self.run.model.violation(at.rows)) or 1.0) or 1.0

    def iterates(self) -> Shown[Proof | None]:
        run, objective = self.run, Objective(self.run.model)
        here = objective.adopt(run.current)
        guess = as_solution(run.model, here, run.state.multipliers)
        idle, smallest, self._has_offered = 0, math.inf, False
        is_bent = self._is_exacting = False
        while idle < _PATIENCE and (hessian := self.hessian_at(here)) is not None:
            found = yield from self._solve(hessian, here, guess)
            if not isinstance(found, Solution | None):
                return found
            if found is None or (step := search(run.model, here, found)) is None:
                if found and not (self._is_exacting or self._was_exact):
                    # A model's answer is sure to be downhill only if it is exact.
                    self._is_exacting = True
                    continue
                is_bent = is_bent or found is None
                if self.doubt(here):
                    continue
                break
            previous, (here, length), guess = here, step, found
            self.learn(previous, here, length)
            self._is_exacting &= found.lifted is None
            if length == 1:
                run.advance(here)
                self._offer_if_still(previous, here)
                is_suspect, is_bent = run.is_suspect(here, is_bent=is_bent), False
                if is_suspect and (lower := (yield from self._escape(here, hessian))):
                    here = objective.adopt(lower)
                    continue
            yield here
            if run.diagnosis.has_run_off(here) and (
                proof := (yield from run.diagnosis.explain(here.point - previous.point))
            ):
                return proof
            has_gained = (
                here.fun < previous.fun - objective.rounding(here)
                or run.goal.feas_tol < here.infeasibility < CLEAR_FALL * previous.infeasibility
                or here.stationarity < CLEAR_FALL * smallest
            )
            idle, smallest = 0 if has_gained else idle + 1, min(smallest, here.stationarity)
        return None

    def _offer_if_still(self, previous: Iterate, here: Iterate) -> None:
        """A full step that gains nothing is as far as rounding lets this model go."""
        if norm(here.point - previous.point) > _STILL * here.size:
            self._has_offered = False
        elif not (self._has_offered or here.stationarity < _STILL_GAIN * previous.stationarity):
            here.is_offered = self._has_offered = True

    def _solve(
        self, hessian: Operator, at: Iterate, guess: Solution
    ) -> Steps[Solution | Proof | None]:
        run, model, size = self.run, self.run.model, at.point.size
        linear = at.loss_gradient - hessian.apply(at.point)
        start = Solution(np.concatenate([at.point, guess.values[size:]]), guess.multipliers)
        # The model's value here, less the constant that its program leaves out.
        level = 0.5 * float(at.point.dot(at.loss_gradient + linear)) + at.fun - at.loss
        estimates: Iterator[Estimate | None]
        is_rough = False
        program = self.program(hessian, linear) if has_programs(model) else None
        # Without cones, the first offer of the interior point method is already exact.
        self._was_exact = program is not None and not program.boxed.cones
        accuracy = math.inf if self._was_exact else self._accuracy(at, linear)
        if program is not None:
            if known := program.on_known_face(guess):
                return known.solution()
            if not program.boxed.is_convex:
                return None
            # A lifted model is dear, so it is solved roughly and the next takes up that point.
            is_rough = program.is_lifted and not self._is_exacting
            if is_rough and guess.lifted and guess.lifted.pairs:
                start = replace(start, lifted=guess.lifted)
            estimates = program.from_interior(start)
        else:
            estimates = SemismoothNewton(model, hessian, linear).estimates(start, accuracy)
        best = None
        for estimate in estimates:
            if is_rough and estimate and estimate.doubt < _ROUGH * (level - estimate.value):
                self._was_exact = False
                return estimate.solution()
            if estimate is None or estimate.error == math.inf:
                yield None
            elif best is None or estimate.error < best.error:
                best = estimate
            if best and best.error <= accuracy:
                break
            is_suspect = estimate is not None and estimate.separation is not None
            if estimate and is_suspect and (proof := (yield from run.explain(estimate))):
                return proof
        return best.solution() if best else None

    def _accuracy(self, at: Iterate, linear: Vector) -> float:
        if self._is_exacting or (at.infeasibility > 0 and at.stationarity <= self.run.goal.tol):
            return _TIGHTEST
        terms = at.slope + norm(linear) + norm(at.gradient)
        return max(_FORCING * min(at.stationarity / (terms or 1.0), 1), _TIGHTEST)

    def _escape(self, at: Iterate, hessian: Operator) -> Steps[Iterate | None]:
        model, probe = self.run.model, np.ones(at.point.size)
        penalties = _STIFF_ROWS * norm(hessian.apply(probe)) / norm(probe) * model.row_weights
        objective = Objective(model, penalties, at.rows.multiplier if model.rows else None)
        near = objective.adopt(at)
        near.stationarity = at.stationarity
        return self.run.escape(objective, near)
