"""The largest entry, and the largest size of an entry."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import EPS, Array, Mask, Shape, Vector, as_positive, norm
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import AnyScales, Regularizer
from proxpoint._terms.penalties.bounded import PenaltyInBox
from proxpoint._terms.sets.box import Box, BoxChart, WholeSpace
from proxpoint._terms.sets.clipped_line import project_to_plane


class _Largest(AnyScales, Regularizer):
    """weight·max of the heights, which are scales·x, or their sizes if `is_absolute`."""

    has_prox_derivative = True
    has_lift = True

    def __init__(self, weight: float, is_absolute: bool, scales: Vector | float = 1.0) -> None:
        self.weight, self._is_absolute, self._scales = weight, is_absolute, scales

    def check(self, shape: Shape) -> None:
        if not math.prod(shape):
            raise ValueError(f"{type(self).__name__} needs an entry, but the shape is {shape}.")

    def value(self, x: Any) -> float:
        return self.weight * float(self._heights(np.asarray(x, dtype=np.float64)).max())

    def prox(self, x: Any, step: float) -> Array:
        return self._prox_in_box(np.asarray(x, dtype=np.float64), step, WholeSpace())

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return self._derivative_at(self.prox(x, step), step, np.ones(x.size, dtype=bool))

    def lifted(self, shape: Shape) -> Lift:
        size = math.prod(shape)
        if self.weight == 0:
            return WholeSpace().lifted(shape)
        own = sp.diags_array(self._scales * np.ones(size))
        return Lift.largest(sp.vstack([own, -own]) if self._is_absolute else own, self.weight)

    def within(self, lower: Array, upper: Array) -> Regularizer:
        return PenaltyInBox(self, Box(lower, upper), self._prox_in_box, self._derivative_at)

    def rescaled(self, scales: Array) -> Regularizer:
        return _Largest(self.weight, self._is_absolute, self._scales * scales.ravel())

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array:
        """The entries that tie for the top share the weight."""
        subgradient = np.zeros(x.size)
        if self.weight > 0:
            ties, is_origin = self._ties(x), self._is_absolute and not x.any()
            signs = self._signs(-gradient if is_origin else x)[ties]
            shares, costs = -signs * gradient.ravel()[ties], 1 / (self._scales * ties)[ties]
            if not is_origin or costs.dot(shares) > self.weight:
                positive = np.zeros(shares.size), np.full(shares.size, np.inf)
                shares = project_to_plane(shares, costs, self.weight, positive)
            subgradient[ties] = signs * shares
        return subgradient.reshape(x.shape)

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        if self.weight == 0:
            return BoxChart(x, None)
        top, scales = float(self._heights(x).max()), self._scales * np.ones(x.size)
        if not self._is_absolute:
            return _LiftingChart(x, top, scales, self.weight)
        return _StretchingChart(x, top, scales, self.weight) if top > 0 else None

    def _prox_in_box(self, x: Array, step: float, box: Box) -> Array:
        """The clipped x, cut off at the level where what is cut balances step·weight."""
        point = box.project(x)
        if step * self.weight == 0:
            return point
        lowest = box.project(np.full(x.shape, 0.0 if self._is_absolute else -np.inf))
        masses = np.ones(x.size) / self._scales**2
        level = _level(self._heights(x), self._heights(point), masses, step * self.weight)
        reach = max(level, float(self._heights(lowest).max())) / self._scales
        cut = np.minimum(point.ravel(), reach)
        return box.project((np.maximum(cut, -reach) if self._is_absolute else cut).reshape(x.shape))

    def _derivative_at(self, point: Array, step: float, is_free: Mask) -> Derivative:
        """The ties move as one, unless a bound or the origin holds their level."""
        if step * self.weight == 0:
            return Derivative.entrywise(is_free)
        ties = self._ties(point)
        diagonal = (is_free & ~ties).astype(np.float64)
        if not ties.any() or not is_free[ties].all() or (self._is_absolute and not point.any()):
            return Derivative(diagonal)
        along = ties * self._signs(point) / self._scales
        return Derivative(diagonal, along[None] / norm(along), np.ones(1))

    def _heights(self, x: Array) -> Vector:
        return self._scales * (np.abs(x) if self._is_absolute else x).ravel()

    def _signs(self, x: Array) -> Vector:
        return np.copysign(1.0, x.ravel()) if self._is_absolute else np.ones(x.size)

    def _ties(self, x: Array) -> Mask:
        heights = self._heights(x)
        top = float(heights.max())
        # Dividing the level by a scale, and multiplying it back, rounds twice.
        return heights >= top - 2 * EPS * abs(top)


class LInf(_Largest):
    """weight·max|xᵢ|, which gives the largest entries one size."""

    _arguments = ("weight",)

    def __init__(self, weight: float = 1.0) -> None:
        super().__init__(as_positive(weight, "weight", allow_zero=True), is_absolute=True)


class Max(_Largest):
    """The largest entry. As the penalty of a vector of losses, it makes a min-max problem."""

    def __init__(self) -> None:
        super().__init__(1.0, is_absolute=False)


def _level(heights: Vector, caps: Vector, masses: Vector, force: float) -> float:
    """The t at which Σ masses·(heights − t), over the entries with caps above t, passes `force`."""
    order = np.argsort(caps)[::-1]
    heights, masses = heights[order], masses[order]
    # A power of two keeps the sums from overflowing, and rounds nothing.
    unit = math.ldexp(0.5, math.frexp(float(np.abs(heights).max()))[1])
    totals = masses.cumsum()
    means = (masses * (heights / unit)).cumsum() / totals * unit
    with np.errstate(over="ignore"):
        return float(np.minimum(means - force / totals, caps[order]).max())


class _LiftingChart(Chart):
    """x = y + t/scales, for y whose heights are at most the first top. The last coordinate is t."""

    def __init__(self, x: Array, top: float, scales: Vector, weight: float) -> None:
        self.shape, self.weight, self.top = x.shape, weight, top
        # The level is measured so that a unit of it moves x by a unit.
        self.rate = 1 / norm(1 / scales)
        self.along = self.rate / scales
        self.start = np.append(np.minimum(x.ravel(), top / scales), 0.0)
        self.bounds = np.full(x.size + 1, -np.inf), np.append(top / scales, np.inf)

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        rise = float(coordinates[-1])
        x = coordinates[:-1] + rise * self.along
        return x.reshape(self.shape), self.weight * (self.top + self.rate * rise)

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return np.append(gradient, self.along.dot(gradient.ravel()) + self.weight * self.rate)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        assert self.bounds is not None
        ceiling = self.bounds[1][:-1]
        rise = ((x.ravel() - ceiling) / self.along).max()
        return np.append(_snapped(x.ravel() - rise * self.along, ceiling, np.abs(x.ravel())), rise)


class _StretchingChart(Chart):
    """x = y·t/length, for y whose heights are at most the first top. The last coordinate is t."""

    def __init__(self, x: Array, top: float, scales: Vector, weight: float) -> None:
        self.shape, self.length, self.reach = x.shape, norm(x), top / scales
        self.slope = weight * top / self.length
        self.start = np.append(np.clip(x.ravel(), -self.reach, self.reach), self.length)
        self.bounds = np.append(-self.reach, 0.0), np.append(self.reach, np.inf)

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        x = coordinates[:-1] * (coordinates[-1] / self.length)
        return x.reshape(self.shape), self.slope * float(coordinates[-1])

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        outwards = coordinates[:-1].dot(gradient.ravel()) / self.length + self.slope
        return np.append(gradient * (coordinates[-1] / self.length), outwards)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        sizes = np.abs(x.ravel())
        # Far from its first size, the chart would weigh the level wrongly against the rest.
        if not 0.5 <= (stretch := (sizes / self.reach).max()) <= 2:
            return None
        sizes = _snapped(sizes / stretch, self.reach, sizes)
        return np.append(np.copysign(sizes, x.ravel()), stretch * self.length)


def _snapped(y: Vector, ceiling: Vector, sizes: Vector) -> Vector:
    """Ties must stay on their bound, whatever rounding did to them."""
    return np.where(y >= ceiling - 4 * EPS * (np.abs(ceiling) + sizes), ceiling, y)
