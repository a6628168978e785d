"""Euclidean and ℓ₁ balls."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Shape, Vector, as_positive, as_real, norm
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import AnyScales, ConvexSet
from proxpoint._terms.contracts.weights import fitted, implied_shape
from proxpoint._terms.sets.clipped_line import (
    Bounds,
    clip,
    cutting,
    free_entries,
    knapsack,
    project_to_plane,
    reach_radius,
    shrunk,
)
from proxpoint._terms.sets.ellipsoid import Ellipsoid, surface_derivative
from proxpoint._terms.sets.forms import SetWithForms, unless_other_form
from proxpoint._terms.sets.interior_chart import InteriorChart
from proxpoint._terms.sets.shifted import shifted
from proxpoint._terms.sets.simplex import SimplexChart, project_to_simplex
from proxpoint._terms.sets.sliced.balls import SURFACE, Balls
from proxpoint._terms.sets.sliced.l1_balls import L1Balls
from proxpoint._terms.sets.sliced.slicing import as_axis


class Ball(SetWithForms):
    """The set ‖x − center‖₂ ≤ radius.

    Args:
        radius: At least 0.
        center: A number, or one for each entry; the origin when left out.
        axis: As in NumPy's `sum`. With 1, each row has its own ball; with None, there is one.
    """

    has_prox_derivative = True
    has_lift = True
    _arguments = ("radius", "center", "axis")

    def __init__(self, radius: float = 1.0, center: Any = None, *, axis: Any = None) -> None:
        self.radius = as_positive(radius, "radius", allow_zero=True)
        self.center = as_real(0.0 if center is None else center, "center")
        self._watch("center", center, self.center)
        self.shape, self.axis = implied_shape(self.center), as_axis(axis)
        self._form = None
        if self.axis is not None:
            self._form = shifted(Balls(self.radius, self.axis), self.center)

    @unless_other_form
    def check(self, shape: Shape) -> None:
        self._center(shape)

    @unless_other_form
    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        center = self._center(x.shape)
        offset = x - center
        if (distance := norm(offset)) <= self.radius:
            return np.array(x)
        # Aiming short by one rounding keeps the result inside.
        return np.asarray(center + offset * (self.radius / distance * (1 - 2 * EPS)))

    @unless_other_form
    def prox_derivative(self, x: Array, step: float) -> Derivative:
        offset = x - self._center(x.shape)
        if (distance := norm(offset)) < self.radius:
            return Derivative(np.ones(x.size))
        if self.radius == 0:
            return Derivative(np.zeros(x.size))
        share = self.radius / distance
        return Derivative(
            np.full(x.size, share), offset.reshape(1, -1) / distance, np.array([-share])
        )

    @unless_other_form
    def lifted(self, shape: Shape) -> Lift:
        return self.rescaled(np.ones(shape)).lifted(shape)

    @unless_other_form
    def support(self, direction: Array) -> float:
        shift = float((direction * self._center(direction.shape)).sum())
        return shift + self.radius * norm(direction)

    @unless_other_form
    def within(self, lower: Array, upper: Array) -> ConvexSet | None:
        center = np.broadcast_to(self._center(lower.shape), lower.shape).ravel()
        bounds = lower.ravel(), upper.ravel()
        if norm(clip(center, bounds) - center) > self.radius * (1 + 8 * EPS):
            raise ValueError(f"bounds leave no point of the ball of radius {self.radius:g}.")
        return _BallInBox(self.radius, center, bounds)

    @property
    def magnitude(self) -> float:  # type: ignore[override]
        return float(np.abs(self.center).max(initial=0.0))

    @unless_other_form
    def enclosure(self, shape: Shape) -> Bounds:
        center = np.broadcast_to(self._center(shape), shape).ravel()
        return center - self.radius, center + self.radius

    @unless_other_form
    def rescaled(self, scales: Array) -> ConvexSet:
        center = np.broadcast_to(self._center(scales.shape), scales.shape).ravel()
        return _BallInBox(self.radius, center, self.enclosure(scales.shape)).rescaled(scales)

    @unless_other_form
    def chart(self, x: Array, gradient: Array) -> Chart:
        if self._is_pressed(x, gradient):
            return _SphereChart(self, x)
        return InteriorChart(x, self._contains, self._is_pressed)

    def _center(self, shape: Shape) -> Array:
        return fitted(self.center, shape, "center")

    def _contains(self, x: Array) -> bool:
        return norm(x - self._center(x.shape)) <= self.radius * (1 + 8 * EPS)

    def _is_pressed(self, x: Array, gradient: Array) -> bool:
        offset = x - self._center(x.shape)
        return norm(offset) > SURFACE * self.radius and float(np.vdot(gradient, offset)) < 0


class L1Ball(SetWithForms):
    """The set Σ|xᵢ − centerᵢ| ≤ radius.

    Args:
        radius: At least 0.
        center: A number, or one for each entry; the origin when left out.
        axis: As in NumPy's `sum`. With 1, each row has its own ball; with None, there is one.
    """

    has_prox_derivative = True
    has_lift = True
    center: Array = np.zeros(())  # for objects that the first release stored
    _arguments = ("radius", "center", "axis")

    def __init__(self, radius: float = 1.0, center: Any = None, *, axis: Any = None) -> None:
        self.radius = as_positive(radius, "radius", allow_zero=True)
        self.center = as_real(0.0 if center is None else center, "center")
        self._watch("center", center, self.center)
        self.shape, self.axis = implied_shape(self.center), as_axis(axis)
        self.magnitude = float(np.abs(self.center).max(initial=0.0))
        self._form = None
        if self.axis is not None:
            self._form = shifted(L1Balls(self.radius, self.axis), self.center)
        elif self.center.ndim or self.center:
            self._form = shifted(L1Ball(self.radius), self.center)

    @unless_other_form
    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        if self._contains(x):
            return np.array(x)
        if self.radius == 0:
            return np.zeros(x.shape)
        flat = x.ravel()
        return np.reshape(np.sign(flat) * project_to_simplex(np.abs(flat), self.radius), x.shape)

    @unless_other_form
    def prox_derivative(self, x: Array, step: float) -> Derivative:
        if self.radius > 0 and self._contains(x):
            return Derivative(np.ones(x.size))
        signs = np.sign(self.project(x))
        return Derivative.tangent(signs != 0, signs)

    @unless_other_form
    def lifted(self, shape: Shape) -> Lift:
        return self.rescaled(np.ones(shape)).lifted(shape)

    @unless_other_form
    def support(self, direction: Array) -> float:
        return self.radius * float(np.abs(direction).max())

    @unless_other_form
    def within(self, lower: Array, upper: Array) -> ConvexSet | None:
        if not self._contains(np.clip(0.0, lower, upper)):
            raise ValueError(f"bounds leave no point of the ℓ₁ ball of radius {self.radius:g}.")
        return _L1BallInBox(self.radius, np.ones(lower.size), (lower.ravel(), upper.ravel()))

    @unless_other_form
    def enclosure(self, shape: Shape) -> Bounds:
        size = math.prod(shape)
        return np.broadcast_to(-self.radius, size), np.broadcast_to(self.radius, size)

    @unless_other_form
    def rescaled(self, scales: Array) -> ConvexSet:
        return _L1BallInBox(
            self.radius, scales.ravel(), shrunk(self.enclosure(scales.shape), scales)
        )

    @unless_other_form
    def chart(self, x: Array, gradient: Array) -> Chart:
        if self._is_pressed(x, gradient):
            return _FacetChart(self, x, gradient)
        return InteriorChart(x, self._contains, self._is_pressed)

    def _contains(self, x: Array) -> bool:
        return bool(np.abs(x).sum() <= self.radius * (1 + 8 * EPS))

    def _is_pressed(self, x: Array, gradient: Array) -> bool:
        return bool(np.abs(x).sum() > SURFACE * self.radius and np.vdot(gradient, x) < 0)


class _SphereChart(Chart):
    """x = center + radius·y/‖y‖."""

    def __init__(self, ball: Ball, x: Array) -> None:
        self.ball, self.shape, self.center = ball, x.shape, ball._center(x.shape)
        self.start = np.ravel(x - self.center)

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        length, offset = norm(coordinates), coordinates.reshape(self.shape)
        if not 0 < length < math.inf:
            return self.center + offset, math.inf
        return np.asarray(self.center + offset * (self.ball.radius / length * (1 - 2 * EPS))), 0.0

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        length, flat = norm(coordinates), gradient.ravel()
        radial = float(flat.dot(coordinates)) / length**2
        return self.ball.radius / length * (flat - radial * coordinates)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        if not self.ball._is_pressed(x, gradient):
            return None
        return np.ravel(x - self.center) * (norm(near) / self.ball.radius)


class _FacetChart(SimplexChart):
    """One facet of the ℓ₁ ball: a simplex with signs. Zero entries take the side of descent."""

    def __init__(self, ball: L1Ball, x: Array, gradient: Array) -> None:
        super().__init__(x.shape, np.abs(x).ravel(), ball.radius)
        self.ball = ball
        self.signs = np.copysign(1.0, np.where(x == 0, -gradient, x))

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        sizes, value = super().point(coordinates)
        return np.asarray(self.signs * sizes), value

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return super().pull_back(coordinates, self.signs * gradient)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        multiplier = -np.vdot(gradient, x) / self.total
        wants_other_side = (x == 0) & (self.signs * gradient > multiplier)
        if not self.ball._is_pressed(x, gradient) or np.any(
            wants_other_side | (self.signs * x < 0)
        ):
            return None
        return super().locate(np.abs(x), gradient, near)


class _BallInBox(AnyScales, ConvexSet):
    has_prox_derivative = True
    has_lift = True

    def __init__(self, radius: float, center: Vector, bounds: Bounds) -> None:
        self.radius, self.center, self.bounds = radius, center, bounds
        self.offsets = bounds[0] - center, bounds[1] - center
        self.magnitude = float(np.abs(center).max(initial=0.0))

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        point = clip(x.ravel(), self.bounds)
        if norm(point - self.center) > self.radius:
            point = self._furthest(x.ravel() - self.center)
        return point.reshape(x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        flat = x.ravel()
        if norm(clip(flat, self.bounds) - self.center) < self.radius:
            return Derivative.entrywise(free_entries(flat, self.bounds))
        return surface_derivative(flat, self.project(flat), self.center, 1.0, self.bounds)

    def lifted(self, shape: Shape) -> Lift:
        return self.rescaled(np.ones(shape)).lifted(shape)

    def support(self, direction: Array) -> float:
        return float(np.vdot(direction, self._furthest(direction.ravel())))

    def enclosure(self, shape: Shape) -> Bounds:
        lower, upper = self.center - self.radius, self.center + self.radius
        return clip(lower, self.bounds), clip(upper, self.bounds)

    def rescaled(self, scales: Array) -> ConvexSet:
        flat, bounds = scales.ravel(), shrunk(self.enclosure(scales.shape), scales)
        return Ellipsoid(self.radius, self.center / flat, flat, bounds)

    def _furthest(self, direction: Vector) -> Vector:
        return clip(self.center + reach_radius(direction, self.radius, self.offsets), self.bounds)


class _L1BallInBox(AnyScales, ConvexSet):
    """Σ weightᵢ|xᵢ| ≤ radius. Each entry's side of zero is known, which leaves a simplex."""

    has_prox_derivative = True
    has_lift = True

    def __init__(self, radius: float, weights: Vector, bounds: Bounds) -> None:
        self.radius, self.weights, self.bounds = radius, weights, bounds
        self.least = np.abs(clip(np.zeros(weights.size), bounds))

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        point = clip(x.ravel(), self.bounds)
        if (self.weights * np.abs(point)).sum() > self.radius:
            limits = self.least, np.abs(point)
            sizes = project_to_plane(np.abs(x).ravel(), self.weights, self.radius, limits)
            point = np.sign(point) * sizes
        return point.reshape(x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        flat = x.ravel()
        if self.weights.dot(np.abs(clip(flat, self.bounds))) < self.radius:
            return Derivative.entrywise(free_entries(flat, self.bounds))
        point = self.project(flat)
        is_free = free_entries(point, self.bounds) & (point != 0)
        return Derivative.tangent(is_free, self.weights * np.sign(point))

    def lifted(self, shape: Shape) -> Lift:
        origin, reach = np.zeros(self.weights.size), self.radius / self.weights
        if self.radius == 0:
            return Lift.box(origin, origin)
        ball = Lift.l1_balls(self.weights[None], self.radius, origin)
        return ball.within(*cutting(self.bounds, (-reach, reach)))

    def support(self, direction: Array) -> float:
        flat = direction.ravel()
        corner = clip(np.copysign(self.radius / self.weights, flat), self.bounds)
        limits = self.least, np.abs(corner)
        return knapsack(np.sign(corner) * flat, self.weights, self.radius, limits, exact=False)

    def enclosure(self, shape: Shape) -> Bounds:
        reach = self.radius / self.weights
        return clip(-reach, self.bounds), clip(reach, self.bounds)

    def rescaled(self, scales: Array) -> ConvexSet:
        return _L1BallInBox(self.radius, self.weights * scales.ravel(), shrunk(self.bounds, scales))
