"""A ball whose entries have been given different units."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Shape, Vector, norm
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import ConvexSet
from proxpoint._terms.sets.clipped_line import Bounds, clip, cutting, free_entries


class Ellipsoid(ConvexSet):
    """The flat y within bounds where ‖scales·(y − center)‖ ≤ radius."""

    has_prox_derivative = True
    has_lift = True

    def __init__(self, radius: float, center: Vector, scales: Vector, bounds: Bounds) -> None:
        self.radius, self.center, self.scales, self.bounds = radius, center, scales, bounds

    def project(self, x: Any) -> Array:
        """clip(center + (x − center)/(1 + μ·scales²)), for the least μ ≥ 0 that is inside."""
        x = np.asarray(x, dtype=np.float64)
        offset, squares = x.ravel() - self.center, self.scales**2
        limits = self.bounds[0] - self.center, self.bounds[1] - self.center
        low, high, multiplier = 0.0, math.inf, 0.0
        for _ in range(200):
            damping = 1 + multiplier * squares
            free = offset / damping
            shrunk = clip(free, limits)
            image = self.scales * shrunk
            length = norm(image)
            if not abs(length - self.radius) > 2 * EPS * self.radius:
                break
            low, high = (multiplier, high) if length > self.radius else (low, multiplier)
            if high - low <= 4 * EPS * low:
                break
            # Newton's method on 1/length, which is nearly linear in μ (Moré and Sorensen, 1983).
            rate = float((image * image * (shrunk == free)).dot(squares / damping))
            guess = multiplier + (length / self.radius - 1) * length * length / (rate or math.nan)
            if not low < guess < high:
                guess = 0.5 * (low + high) if high < math.inf else 16 * low or 1 / squares.max()
            multiplier = guess
        return clip(x.ravel() if high == 0 else self.center + shrunk, self.bounds).reshape(x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        flat = x.ravel()
        if norm(self.scales * (clip(flat, self.bounds) - self.center)) < self.radius:
            return Derivative.entrywise(free_entries(flat, self.bounds))
        return surface_derivative(flat, self.project(flat), self.center, self.scales, self.bounds)

    def lifted(self, shape: Shape) -> Lift:
        if self.radius == 0:
            return Lift.box(self.center, self.center)
        owners, reach = np.zeros(self.center.size, dtype=np.intp), self.radius / self.scales
        ball = Lift.balls(owners, self.radius, self.scales * self.center).rescaled(self.scales)
        return ball.within(*cutting(self.bounds, (self.center - reach, self.center + reach)))

    def enclosure(self, shape: Shape) -> tuple[Array, Array]:
        reach = self.radius / self.scales
        return clip(self.center - reach, self.bounds), clip(self.center + reach, self.bounds)

    def support(self, direction: Array) -> float:
        """An upper bound, if bounds cut the set."""
        flat = direction.ravel()
        return float(flat.dot(self.center)) + self.radius * norm(flat / self.scales)


def surface_derivative(
    x: Vector, point: Vector, center: Vector, scales: Vector | float, bounds: Bounds
) -> Derivative:
    """The projection's derivative at an `x` that it takes to `point`, on the curved surface."""
    # A held entry was clipped as an offset from the center, and carries that rounding.
    reached = center + (bounds[0] - center), center + (bounds[1] - center)
    is_free = free_entries(point, bounds) & free_entries(point, reached)
    normal = is_free * scales**2 * (point - center)
    if (length := norm(normal)) == 0:
        return Derivative(np.zeros(x.size))
    # On the free entries, x − point = μ·normal.
    multiplier = max(float((x - point).dot(normal / length)) / length, 0.0)
    return Derivative.tangent(is_free / (1 + multiplier * scales**2), normal)
