"""Accelerated prox-gradient with restart, for any h.

Momentum acts on the argument of the prox, not on its output. Each iteration then costs one
prox and one gradient, stays in dom h, and has an exact residual.
"""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.fused import along, plus_multiple
from proxpoint._methods.auto.descent.phase import BUDGET
from proxpoint._methods.method import State, Steps
from proxpoint._methods.prox_gradient import current_step
from proxpoint._problem.oracle.objective import Iterate, Objective

# Momentum needs this many steps to show its pace.
_TRIAL = 5


class MomentumPhase:
    """Keeps its momentum when it is called again at the point where it stopped."""

    def __init__(self, pace: float | None = None) -> None:
        """With a `pace`, it stops once its steps leave more than that share of the residual."""
        self._pace, self.is_behind = pace, False
        self._last: Iterate | None = None
        self._landing: Vector | None = None  # where the previous plain step would have led
        self._age = 0

    def run(
        self, objective: Objective, start: Iterate, state: State, tolerance: float
    ) -> Steps[Iterate | None]:
        if start.subgradient is None:
            return None
        if start is not self._last:
            self._age = 0
        here, step = start, current_step(start, state)
        for count in range(BUDGET):
            if here.stationarity <= tolerance:
                break
            if self._pace and count >= _TRIAL:
                self.is_behind = here.stationarity > start.stationarity * self._pace**count
                if self.is_behind:
                    break
            if count:
                yield here
            target, landing = plus_multiple(here.point, -step, here.gradient), None
            if self._age and self._landing is not None:
                landing = _landing(here, step)
                push = np.subtract(landing, self._landing, out=self._landing)
                plus_multiple(target, self._age / (self._age + 3), push, out=target)
            there, taken = objective.evaluate_prox(target, step), step
            curvature = objective.curvature(here, there, 1 / step)
            is_downhill = there.merit <= here.merit + objective.rounding(here, 1 / step)
            if step * curvature > 1.3:
                step = 0.25 * step if curvature == math.inf else max(0.9 / curvature, 0.1 * step)
            elif step * curvature < 0.5:
                step *= 1.1 if self._age > 3 else 0.7 / max(step * curvature, 0.2)
            if not is_downhill or there.loss == math.inf:
                self._age, step = 0, 0.7 * step
            elif there.stationarity <= tolerance or _is_overshot(here, there):
                here, self._age = there, 0
            else:
                self._landing = _landing(here, taken) if landing is None else landing
                here, self._age = there, self._age + 1
        self._last, state.step = here, step
        return here


def _landing(at: Iterate, step: float) -> Vector:
    """With u ∈ ∂h(x), x = prox(x + t·u) for every t, so the step may change freely."""
    residual = at.residual
    return plus_multiple(at.point, -step, residual, out=residual)


def _is_overshot(start: Iterate, end: Iterate) -> bool:
    return along(start.point, end.point, end.residual)[1] > 0
