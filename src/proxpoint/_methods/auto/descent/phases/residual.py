"""L-BFGS on the prox-gradient residual, for any h.

The merit function is the forward-backward envelope, as in PANOC (Stella, Themelis, Sopasakis
and Patrinos, 2017). Unlike there, trial points are projected, so f is only called in dom h.
"""

import math
from dataclasses import dataclass

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.lbfgs import InverseHessian
from proxpoint._methods.auto.descent.phase import BUDGET
from proxpoint._methods.auto.pairs import hand_on_residual_pairs
from proxpoint._methods.method import State, Steps
from proxpoint._methods.prox_gradient import current_step
from proxpoint._problem.oracle.objective import Iterate, Objective


@dataclass(slots=True)
class _Position:
    iterate: Iterate
    residual: Vector  # x − prox(x − t∇g(x))
    envelope: float


class ResidualPhase:
    """Keeps its own step t, since the curvature pairs hold only while t stays the same."""

    def __init__(self) -> None:
        self._step, self._stretch = math.inf, 1.0
        self._inverse: InverseHessian | None = None

    def run(
        self, objective: Objective, start: Iterate, state: State, tolerance: float
    ) -> Steps[Iterate | None]:
        if (inverse := self._inverse) is None:
            inverse = self._inverse = InverseHessian(size := start.point.size)
            step = hand_on_residual_pairs(state.lessons, size, lambda: self._step, inverse)
            self._step = step or math.inf
        if not 0.01 <= self._step / current_step(start, state) <= 2:
            self._restart(0.5 * current_step(start, state))
        here = self._position(objective, start)
        for count in range(BUDGET):
            if norm(here.residual) <= 0.5 * tolerance * self._step:
                break
            if count:
                yield here.iterate
            there = self._search(objective, here)
            curvature = objective.curvature(here.iterate, there.iterate, 1 / self._step)
            if self._step * curvature > 1:
                self._restart(max(0.5 / curvature, 0.1 * self._step))
                here = self._position(
                    objective, min(here.iterate, there.iterate, key=lambda i: i.merit)
                )
            elif curvature <= 0 and not inverse.count:
                # Where g is concave, no step is too long.
                self._restart(min(4 * self._step, 1e100))
                here = self._position(objective, there.iterate)
            else:
                move = there.iterate.point - here.iterate.point
                has_learnt = inverse.update(move, there.residual - here.residual)
                # Negative curvature teaches BFGS nothing, but says that the step was too short.
                self._stretch = 1.0 if has_learnt else min(max(3 * self._stretch, 1.0), 1e12)
                here = there
        state.step = self._step
        return here.iterate

    def _restart(self, step: float) -> None:
        assert self._inverse is not None
        self._step, self._inverse.scale = step, 1.0
        self._inverse.clear()

    def _position(self, objective: Objective, at: Iterate) -> _Position:
        if at.loss == math.inf:
            return _Position(at, at.point, math.inf)
        forward = objective.prox(at.point - self._step * at.gradient, self._step)
        residual = at.point - forward
        envelope = at.smooth + objective.model.regularizer.value_inside(forward)
        envelope += float(residual.dot(residual / (2 * self._step) - at.gradient))
        return _Position(at, residual, envelope)

    def _search(self, objective: Objective, here: _Position) -> _Position:
        """Blend the quasi-Newton point with the prox-gradient one until the envelope falls."""
        assert self._inverse is not None
        forward = here.iterate.point - here.residual
        leap = here.residual - self._stretch * self._inverse.times(here.residual)
        square = float(here.residual.dot(here.residual))
        ceiling = here.envelope - 0.01 * square / self._step
        ceiling += objective.rounding(here.iterate, 1 / self._step)
        for share in (1.0, 0.3, 0.1, 0.01, 0.0):
            point = objective.model.regularizer.project(forward + share * leap)
            there = self._position(objective, objective.evaluate(point))
            if there.envelope <= ceiling or not leap.any():
                break
            self._stretch = 1 / 3
        return there
