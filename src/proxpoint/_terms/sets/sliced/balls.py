"""A Euclidean ball about the origin for each slice."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Indices, Shape, Vector
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.sets.sliced.slicing import SlicedSet, Slicing, row_dots

# Newton's method on the multiplier seldom needs ten.
_MOST_STEPS = 60
# A point at this share of the radius counts as on the surface.
SURFACE = 1 - 1e-10


class Balls(SlicedSet):
    """Each slice has a norm of at most `size`."""

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        cut, radii = self._cut(x.shape)
        return np.asarray(cut.restored(_pulled_in(cut.rows(x), radii)))

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        if self.size == 0:
            return Derivative(np.zeros(x.size))
        cut, radii = self._cut(x.shape)
        rows = cut.rows(x)
        lengths = np.maximum(_norms(rows), radii)
        shares = radii / lengths
        return cut.derivative(shares, rows / lengths, np.ravel(-shares * (lengths > radii)))

    def support(self, direction: Array) -> float:
        cut, radii = self._cut(direction.shape)
        return float(np.vdot(radii, _norms(cut.rows(direction))))

    def lifted(self, shape: Shape) -> Lift:
        cut, origin = self._cut(shape)[0], np.zeros(math.prod(shape))
        if self.size == 0:
            return Lift.box(origin, origin)
        return Lift.balls(cut.owners(), self.size, origin).rescaled(
            cut.restored(self.units).ravel()
        )

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        return _PolarChart(*self._cut(x.shape), x) if self.size else None

    def slices(self, shape: Shape) -> Indices:
        return self._cut(shape)[0].entries()

    def minimize_on_slices(self, x: Array, gradient: Array, hessians: Array) -> Array:
        """y = x − (H + μI)⁻¹(gradient + μx), for the least μ ≥ 0 that puts y inside."""
        if self.size == 0:
            return np.zeros(x.shape)
        cut, radii = self._cut(x.shape)
        rows = cut.rows(x)
        values, vectors = np.linalg.eigh(hessians)
        values = np.maximum(values, EPS * values[:, -1:])
        start, slopes = (np.einsum("sij,si->sj", vectors, v) for v in (rows, cut.rows(gradient)))
        pulls, multipliers = values * start - slopes, np.zeros(radii.shape)
        for _ in range(_MOST_STEPS):
            y = pulls / (values + multipliers)
            lengths = _norms(y)
            if not (out := np.flatnonzero(lengths > radii * (1 + 4 * EPS))).size:
                break
            # Newton's method on 1/‖y‖ rises to the root (Moré and Sorensen, 1983).
            units = y[out] / lengths[out]
            rates = row_dots(units, units / (values[out] + multipliers[out]))
            multipliers[out] += (lengths[out] / radii[out] - 1) / rates
        moves = (slopes + multipliers * start) / (values + multipliers)
        points = rows - np.einsum("sij,sj->si", vectors, moves)
        return np.asarray(cut.restored(_pulled_in(points, radii)))


class _PolarChart(Chart):
    """A slice in the outer half of its ball is t·y/‖y‖, with t ≤ radius. Any other is y itself."""

    def __init__(self, cut: Slicing, radii: Array, x: Array) -> None:
        rows = cut.rows(x)
        self.cut, self.radii, self.size = cut, radii, x.size
        self.outer = np.flatnonzero(2 * _norms(rows) > radii)
        self.start = np.append(rows, self._distances(rows))
        free = np.full(x.size, np.inf)
        self.bounds = (
            np.append(-free, np.zeros(self.outer.size)),
            np.append(free, radii[self.outer]),
        )

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        y, distances = self._parts(coordinates)
        lengths, shares = _norms(y), np.ones(self.radii.shape)
        is_inside = lengths <= self.radii
        is_inside[self.outer] = (lengths[self.outer] > 0) & (lengths[self.outer] < math.inf)
        if not is_inside.all():
            return self.cut.restored(y), math.inf
        shares[self.outer] = distances / lengths[self.outer] * (1 - 2 * EPS)
        return self.cut.restored(y * shares), 0.0

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        y, distances = self._parts(coordinates)
        slopes, lengths = self.cut.rows(gradient).copy(), _norms(y[self.outer])
        units = y[self.outer] / lengths
        radial = row_dots(slopes[self.outer], units)
        slopes[self.outer] = distances / lengths * (slopes[self.outer] - radial * units)
        return np.append(slopes, radial)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        rows = self.cut.rows(x).copy()
        shares = (_norms(rows) / self.radii).ravel()
        # A wide margin on each side of one half keeps the chart from changing often.
        if np.any(shares[self.outer] < 0.1) or np.any(np.delete(shares, self.outer) > 0.9):
            return None
        distances = self._distances(rows)
        rows[self.outer] *= _norms(self._parts(near)[0][self.outer]) / distances
        return np.append(rows, distances)

    def _parts(self, coordinates: Vector) -> tuple[Array, Array]:
        y = coordinates[: self.size].reshape(self.cut.count, self.cut.length)
        return y, coordinates[self.size :, None]

    def _distances(self, rows: Array) -> Array:
        lengths, radii = _norms(rows[self.outer]), self.radii[self.outer]
        return np.where(lengths > SURFACE * radii, radii, lengths)


def _pulled_in(rows: Array, radii: Array) -> Array:
    lengths = _norms(rows)
    is_outside = lengths > radii
    # Aiming short by one rounding keeps the result inside.
    reach = np.where(is_outside, radii * (1 - 2 * EPS), 1.0)
    return np.asarray(rows / np.where(is_outside, lengths, 1.0) * reach)


def _norms(rows: Array) -> Array:
    """As a column."""
    squares = row_dots(rows, rows)
    lengths = np.sqrt(squares)
    # Where the squares have overflowed or underflowed, measure again without them.
    if (unsafe := np.flatnonzero(~((squares > 1e-280) & (squares < math.inf)))).size:
        lengths[unsafe, 0] = np.hypot.reduce(rows[unsafe], axis=1, initial=0.0)
    return lengths
