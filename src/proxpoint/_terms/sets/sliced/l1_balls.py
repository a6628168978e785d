"""An ℓ₁ ball about the origin for each slice."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Indices, Shape, Vector
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.sets.sliced.balls import SURFACE
from proxpoint._terms.sets.sliced.simplices import Shares, project_to_simplices
from proxpoint._terms.sets.sliced.slicing import SlicedSet, Slicing, row_dots, row_sums


class L1Balls(SlicedSet):
    """The sizes of each slice's entries sum to at most `size`."""

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        cut, radii = self._cut(x.shape)
        if self.size == 0:
            return np.zeros(x.shape)
        rows = cut.rows(x).copy()
        outside, nearest = _on_surface(rows, radii)
        rows[outside] = nearest
        return np.asarray(cut.restored(rows))

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        if self.size == 0:
            return Derivative(np.zeros(x.size))
        cut, radii = self._cut(x.shape)
        outside, nearest = _on_surface(cut.rows(x), radii)
        signs, weights = np.ones((cut.count, cut.length)), np.zeros(cut.count)
        counts = np.count_nonzero(nearest, axis=1)
        # A slice at a vertex does not move, and needs no row.
        signs[outside] = np.sign(nearest) * (counts > 1)[:, None]
        weights[outside] = np.where(counts > 1, -1 / counts, 0.0)
        return cut.derivative(signs != 0, signs, weights)

    def support(self, direction: Array) -> float:
        cut, radii = self._cut(direction.shape)
        return float(np.vdot(radii, np.abs(cut.rows(direction)).max(axis=1)))

    def lifted(self, shape: Shape) -> Lift:
        cut, origin = self._cut(shape)[0], np.zeros(math.prod(shape))
        if self.size == 0:
            return Lift.box(origin, origin)
        return Lift.l1_balls(cut.sums(np.ones(cut.count) * np.ravel(self.units)), self.size, origin)

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        return _OrthantsChart(*self._cut(x.shape), x, gradient) if self.size else None


class _OrthantsChart(Chart):
    """Within an orthant, a slice's sizes and its unused radius lie on a simplex."""

    def __init__(self, cut: Slicing, radii: Array, x: Array, gradient: Array) -> None:
        self.cut, self.radii = cut, radii
        self.signs = cut.rows(np.copysign(1.0, np.where(x == 0, -gradient, x)))
        self.shares = Shares(self._sizes(cut.rows(x)), radii)
        self.start, self.bounds = self.shares.start, self.shares.bounds

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        sizes, value = self.shares.rows(coordinates)
        return self.cut.restored(self.signs * sizes[:, :-1]), value

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        slopes = np.hstack([self.signs * self.cut.rows(gradient), np.zeros(self.radii.shape)])
        return self.shares.pull_back(coordinates, slopes)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        rows, slopes = self.cut.rows(x), self.cut.rows(gradient)
        multipliers = np.maximum(-row_dots(slopes, rows) / self.radii, 0.0)
        wants_other_side = (rows == 0) & (self.signs * slopes > multipliers)
        if np.any(wants_other_side | (self.signs * rows < 0)):
            return None
        return self.shares.locate(self._sizes(rows), near)

    def _sizes(self, rows: Array) -> Array:
        sizes = np.abs(rows)
        used = row_sums(sizes)
        return np.hstack([sizes, np.where(used > SURFACE * self.radii, 0.0, self.radii - used)])


def _on_surface(rows: Array, radii: Array) -> tuple[Indices, Array]:
    """Which rows are outside, and their projections."""
    sizes = np.abs(rows)
    outside = np.flatnonzero(row_sums(sizes) > radii * (1 + 8 * EPS))
    return outside, np.sign(rows[outside]) * project_to_simplices(sizes[outside], radii[outside])
