"""Sharpen a direction along which the curvature of f nearly cancels."""

import math
from collections import deque

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, generic_vector, norm
from proxpoint._linalg.cancel import FAINT, HORIZON
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.verdicts.proofs.checks import term_sizes

# A direction with more than this share of the curvature around it is not a flat one.
_NEARLY_FLAT = 1e-6
# Differences change each entry by at most this share, which keeps its sign.
_WIDTH = 0.1
# Bounds on the work and the memory of what is only a side search.
_MOST_STEPS, _MEMORY = 1000, 20
# The second pass removes the rounding of the first.
_PASSES = 2


def flattened(model: Model, origin: Vector, direction: Vector) -> Vector | None:
    """The direction, changed so that f stays flat along it and level rows stay level.

    Far out the gradient is the Hessian's product with the move, so conjugate directions apply.
    """
    bowl = _Bowl(model, origin, direction)
    if not abs(bowl.slope @ bowl.direction) < _NEARLY_FLAT * bowl.stiffness:
        return None
    for _ in range(_PASSES):
        bowl = _Bowl(model, origin, bowl.bottom())
    return bowl.direction if 0 < norm(bowl.direction) < math.inf else None


class _Bowl:
    """The curvature of f near a direction, plus that of a penalty on tilting its level rows."""

    def __init__(self, model: Model, origin: Vector, direction: Vector) -> None:
        self.model, self.origin, self.units = model, origin, np.abs(direction)
        self.far = math.sqrt(HORIZON)
        self.weights = np.zeros(model.rows)
        self.direction, self.slope = self._measure(direction)
        probe, bend = self._difference(self.units * generic_vector(direction.size))
        self.stiffness = abs(float(probe @ bend)) / direction.size / _WIDTH**2
        if model.operator is not None:
            sizes = term_sizes(model.operator, direction, adjoint=False)
            is_level = np.abs(model.operator.apply(direction)) < FAINT * sizes
            self.weights[is_level] = self.stiffness / sizes[is_level] ** 2
            self.direction, self.slope = self._measure(direction)

    def bottom(self) -> Vector:
        direction, slope = self.direction, self.slope
        earlier: deque[tuple[Vector, Vector, float]] = deque(maxlen=_MEMORY)
        for _ in range(_MOST_STEPS):
            if not norm(self.units * slope) > EPS * self.stiffness:
                break
            step, bend = self._difference(-(self.units**2) * slope)
            for old_step, old_bend, old_curvature in earlier:
                share = float(step @ old_bend) / old_curvature
                step, bend = step - share * old_step, bend - share * old_bend
            if not (curvature := float(step @ bend)) > FAINT * self.stiffness:
                break
            length = -float(step @ slope) / curvature
            direction, slope = direction + length * step, slope + length * bend
            earlier.append((step, bend, curvature))
        return direction

    def _difference(self, change: Vector) -> tuple[Vector, Vector]:
        """As much of the change as the domain allows, and what that does to the slope."""
        is_used = self.units > 0
        width = _WIDTH / np.abs(change[is_used] / self.units[is_used]).max(initial=0.0)
        direction, slope = self._measure(self.direction + width * change)
        return direction - self.direction, slope - self.slope

    def _measure(self, direction: Vector) -> tuple[Vector, Vector]:
        model = self.model
        if not norm(direction) < math.inf:
            return direction, direction
        point = model.regularizer.project(self.origin + self.far * direction)
        direction, slope = (
            (point - self.origin) / self.far,
            self._gradient(point) / self.far,
        )
        if model.operator is not None:
            slope += model.operator.adjoint(self.weights * model.operator.apply(direction))
        return direction, slope

    def _gradient(self, point: Vector) -> Vector:
        self.model.counts.gradients += 1
        return self.model.smooth.evaluate(point)[1]
