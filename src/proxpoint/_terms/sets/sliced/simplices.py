"""A simplex for each slice."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Indices, Shape, Vector
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.sets.sliced.slicing import SlicedSet, Slicing, row_dots, row_sums

# Below this many entries, a typical solve saves less than Numba takes to load.
_WORTH_COMPILING = 100_000


class Simplices(SlicedSet):
    """x ≥ 0, and each slice sums to `size`."""

    is_signed = False

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        cut, totals = self._cut(x.shape)
        return np.asarray(cut.restored(project_to_simplices(cut.rows(x), totals)))

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        cut, totals = self._cut(x.shape)
        support = np.sign(project_to_simplices(cut.rows(x), totals))
        counts = row_sums(support)
        # A slice at a vertex does not move, and needs no row.
        moves = counts > 1
        return cut.derivative(support * moves, support, np.where(moves, -1 / counts, 0.0).ravel())

    def support(self, direction: Array) -> float:
        cut, totals = self._cut(direction.shape)
        return float(np.vdot(totals, cut.rows(direction).max(axis=1)))

    def lifted(self, shape: Shape) -> Lift:
        cut, totals = self._cut(shape)
        zeros = np.zeros(math.prod(shape))
        sums = Lift.rows(cut.sums(np.ones(cut.count)), totals.ravel(), totals.ravel())
        return sums.within(zeros, zeros + np.inf)

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array:
        """A slice's level is its mean pull over the support and the zeros that are pulled more."""
        cut = self._cut(x.shape)[0]
        pulls, support = -cut.rows(gradient), cut.rows(x) > 0
        sums, counts = row_sums(pulls * support), support.sum(axis=1, keepdims=True)
        others = np.sort(np.where(support, -np.inf, pulls), axis=1)[:, ::-1]
        means = (sums + others.cumsum(axis=1)) / (counts + np.arange(1, cut.length + 1))
        levels = np.maximum(sums / counts, means.max(axis=1, keepdims=True))
        return np.asarray(cut.restored(np.where(support, levels, np.minimum(pulls, levels))))

    def weighted_subgradient(self, x: Array, gradient: Array) -> Array:
        cut, totals = self._cut(x.shape)
        levels = cut.restored(-row_dots(cut.rows(gradient), cut.rows(x)) / totals)
        return np.asarray(np.where(x > 0, levels, np.minimum(-gradient, levels)))

    def chart(self, x: Array, gradient: Array) -> Chart:
        cut, totals = self._cut(x.shape)
        return _SimplicesChart(cut, cut.rows(x), totals)

    def slices(self, shape: Shape) -> Indices:
        return self._cut(shape)[0].entries()

    def minimize_on_slices(self, x: Array, gradient: Array, hessians: Array) -> Array:
        from proxpoint._terms.sets.sliced.simplex_loops import minimize_on_simplices

        cut, totals = self._cut(x.shape)
        points = np.array(cut.rows(x), dtype=np.float64, order="C")
        given = (cut.rows(gradient), hessians, totals.ravel())
        minimize_on_simplices(points, *(np.ascontiguousarray(a, dtype=np.float64) for a in given))
        return np.asarray(cut.restored(points))


class Shares:
    """y ↦ total·y/Σy on each row, for y ≥ 0: what the charts of simplices and ℓ₁ balls share."""

    def __init__(self, rows: Array, totals: Array) -> None:
        self.layout, self.totals, self.start = rows.shape, totals, rows.ravel()
        self.bounds = np.zeros(rows.size), np.full(rows.size, np.inf)

    def rows(self, coordinates: Vector) -> tuple[Array, float]:
        y = coordinates.reshape(self.layout)
        masses = row_sums(y)
        if not np.all((masses > 0) & (masses < math.inf)):
            return self.start.reshape(self.layout), math.inf
        return y / masses * self.totals, 0.0

    def pull_back(self, coordinates: Vector, slopes: Array) -> Vector:
        y = coordinates.reshape(self.layout)
        masses = row_sums(y)
        return np.ravel(self.totals / masses * (slopes - row_dots(slopes, y) / masses))

    def locate(self, rows: Array, near: Vector) -> Vector:
        return np.ravel(rows * (row_sums(near.reshape(self.layout)) / self.totals))


class _SimplicesChart(Chart):
    def __init__(self, cut: Slicing, rows: Array, totals: Array) -> None:
        self.cut, self.shares = cut, Shares(rows, totals)
        self.start, self.bounds = self.shares.start, self.shares.bounds

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        rows, value = self.shares.rows(coordinates)
        return self.cut.restored(rows), value

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return self.shares.pull_back(coordinates, self.cut.rows(gradient))

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector:
        return self.shares.locate(self.cut.rows(x), near)


def project_to_simplices(rows: Array, totals: Array) -> Array:
    """By sorting (Held, Wolfe and Crowder, 1974). `totals` is a positive column."""
    if rows.size >= _WORTH_COMPILING:
        from proxpoint._terms.sets.sliced.simplex_loops import project_rows

        points = np.array(rows, order="C")
        project_rows(points, totals.flatten())
        return points
    ordered = np.sort(rows, axis=1)[:, ::-1]
    # Only differences matter, and taking them first keeps their digits.
    tops = np.where(np.abs(ordered[:, :1]) > totals, ordered[:, :1], 0.0)
    with np.errstate(over="ignore", invalid="ignore"):
        means = (ordered - tops).cumsum(axis=1)
        means -= totals
        means /= np.arange(1, rows.shape[1] + 1)
        thresholds = np.take_along_axis(means, means.argmax(axis=1)[:, None], axis=1)
        # Shifting a slice that is already inside, by its rounding, would lift its zeros.
        is_inside = (ordered[:, -1:] >= 0) & (np.abs(row_sums(rows) - totals) <= 4 * EPS * totals)
        points = rows - np.where(is_inside, 0.0, tops)
        points -= np.where(is_inside, 0.0, thresholds)
    np.maximum(points, 0.0, out=points)
    points /= np.where(is_inside, 1.0, row_sums(points))
    points *= np.where(is_inside, 1.0, totals)
    return np.asarray(points)
