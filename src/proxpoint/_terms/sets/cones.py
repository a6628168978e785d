"""The second-order cone."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Shape, Vector, norm
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.outline import ConeOutline, Outline
from proxpoint._terms.contracts.regularizer import ConvexSet


class SecondOrderCone(ConvexSet):
    """The set ‖x[1:]‖₂ ≤ x[0]: the first entry bounds the norm of all the others."""

    has_prox_derivative = True
    has_lift = True

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        flat = x.ravel()
        height, width = flat[0], norm(flat[1:])
        if width <= height:
            return np.array(x)
        if width <= -height:
            return np.zeros(x.shape)
        point = flat * (0.5 * (height + width) / width)
        point[0] = norm(point[1:])
        return np.reshape(point, x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        flat = x.ravel()
        height, width = flat[0], norm(flat[1:])
        if width <= -height:
            return Derivative(np.zeros(x.size))
        if width <= height:
            return Derivative(np.ones(x.size))
        # The slope is 1 along the cone's ray, 0 along its normal, and `share` around its axis.
        share = 0.5 * (height + width) / width
        rows = np.ones((2, x.size))
        rows[:, 1:] = flat[1:] / width
        rows[1, 0] = -1.0
        return Derivative(np.full(x.size, share), rows, np.array([1 - share, -share]) / 2)

    def lifted(self, shape: Shape) -> Lift:
        return Lift.cone(math.prod(shape))

    def outline(self, shape: Shape) -> Outline:
        return SecondOrderOutline()


class SecondOrderOutline(ConeOutline):
    def contains(self, point: Vector, error: Vector) -> bool:
        if not point[0] > 0:
            return not point.any()
        shares = point[1:] / point[0]
        allowed = 2 * float(error[0] + np.abs(shares) @ error[1:]) / point[0]
        return self.excuses(float(shares @ shares) - 1, allowed, shares)
