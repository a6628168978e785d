"""The simplex."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Shape, Vector, as_positive
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import AnyScales, ConvexSet
from proxpoint._terms.sets.clipped_line import (
    Bounds,
    cutting,
    free_entries,
    knapsack,
    project_to_plane,
    shrunk,
)
from proxpoint._terms.sets.forms import SetWithForms, unless_other_form
from proxpoint._terms.sets.sliced.simplices import Simplices
from proxpoint._terms.sets.sliced.slicing import as_axis


class Simplex(SetWithForms):
    """The set x ≥ 0 whose entries sum to `total`.

    Args:
        total: Positive.
        axis: As in NumPy's `sum`. With 1, each row sums to `total`; with None, all entries do.
    """

    has_prox_derivative = True
    has_lift = True

    _arguments = ("total", "axis")

    def __init__(self, total: float = 1.0, *, axis: Any = None) -> None:
        self.total, self.axis = as_positive(total, "total"), as_axis(axis)
        self._form = None if self.axis is None else Simplices(self.total, self.axis)

    @unless_other_form
    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        return project_to_simplex(x.ravel(), self.total).reshape(x.shape)

    @unless_other_form
    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return Derivative.tangent(self.project(x) > 0, np.ones(x.size))

    @unless_other_form
    def lifted(self, shape: Shape) -> Lift:
        return self.rescaled(np.ones(shape)).lifted(shape)

    @unless_other_form
    def support(self, direction: Array) -> float:
        return self.total * float(direction.max())

    @unless_other_form
    def within(self, lower: Array, upper: Array) -> ConvexSet | None:
        if (lower <= 0).all() and (upper >= self.total).all():
            return self
        low, high = np.maximum(lower, 0.0).ravel(), np.minimum(upper, self.total).ravel()
        slack = 8 * EPS * self.total
        if (low > high).any() or not low.sum() - slack <= self.total <= high.sum() + slack:
            raise ValueError(f"bounds leave no point of the simplex with total {self.total:g}.")
        return _SimplexInBox(self.total, np.ones(low.size), (low, high))

    @unless_other_form
    def enclosure(self, shape: Shape) -> Bounds:
        size = math.prod(shape)
        return np.broadcast_to(0.0, size), np.broadcast_to(self.total, size)

    @unless_other_form
    def rescaled(self, scales: Array) -> ConvexSet:
        whole = _SimplexInBox(self.total, np.ones(scales.size), self.enclosure(scales.shape))
        return whole.rescaled(scales)

    @unless_other_form
    def weighted_subgradient(self, x: Array, gradient: Array) -> Array:
        level = -float(np.vdot(gradient, x)) / self.total
        return np.where(x > 0, level, np.minimum(-gradient, level))

    @unless_other_form
    def chart(self, x: Array, gradient: Array) -> Chart:
        return SimplexChart(x.shape, x.ravel(), self.total)


class _SimplexInBox(AnyScales, ConvexSet):
    """The x within finite bounds where ⟨weights, x⟩ = total."""

    has_prox_derivative = True
    has_lift = True

    def __init__(self, total: float, weights: Vector, bounds: Bounds) -> None:
        self.total, self.weights, self.bounds = total, weights, bounds

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        return project_to_plane(x.ravel(), self.weights, self.total, self.bounds).reshape(x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return Derivative.tangent(free_entries(self.project(x).ravel(), self.bounds), self.weights)

    def lifted(self, shape: Shape) -> Lift:
        _, upper = cutting(self.bounds, (self.bounds[0], self.total / self.weights))
        total = np.array([self.total])
        return Lift.rows(self.weights[None], total, total).within(self.bounds[0], upper)

    def support(self, direction: Array) -> float:
        return knapsack(direction.ravel(), self.weights, self.total, self.bounds, exact=True)

    def enclosure(self, shape: Shape) -> Bounds:
        return self.bounds

    def rescaled(self, scales: Array) -> ConvexSet:
        return _SimplexInBox(self.total, self.weights * scales.ravel(), shrunk(self.bounds, scales))


class SimplexChart(Chart):
    """x = total·y/Σy for y ≥ 0."""

    def __init__(self, shape: Shape, start: Vector, total: float) -> None:
        self.shape, self.start, self.total = shape, start, total
        self.bounds = np.zeros(start.size), np.full(start.size, np.inf)

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        mass = coordinates.sum()
        if not 0 < mass < math.inf:
            return self.start.reshape(self.shape), math.inf
        return (coordinates / mass * self.total).reshape(self.shape), 0.0

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        mass, flat = float(coordinates.sum()), gradient.ravel()
        return self.total / mass * (flat - float(flat.dot(coordinates)) / mass)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        return x.ravel() * (float(near.sum()) / self.total)


def project_to_simplex(x: Vector, total: float) -> Vector:
    """By sorting (Held, Wolfe and Crowder, 1974)."""
    ordered = np.sort(x)[::-1]
    top = ordered[0]
    if not math.isfinite(top):
        return np.full(x.shape, np.nan)
    if ordered[-1] >= 0 and abs(x.sum() - total) <= 4 * EPS * total:
        return x.copy()
    if abs(top) > total:
        # Only differences matter, and taking them first keeps their digits.
        x, ordered = x - top, ordered - top
    threshold = ((ordered.cumsum() - total) / np.arange(1, x.size + 1)).max()
    point: Vector = np.maximum(x - threshold, 0.0)
    point /= point.sum()
    point *= total
    return point
