"""Low-rank charts for sets of semidefinite matrices, after Burer and Monteiro (2003)."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from proxpoint._linalg.arrays import Array, Shape, Vector, norm
from proxpoint._linalg.eigen import low_rank_eigenpairs
from proxpoint._linalg.thin import outer_square, symmetric_product
from proxpoint._terms.contracts.chart import Chart


def cone_chart(x: Array) -> Chart | None:
    factor = _factor_of(x)
    return FactorChart(factor, x.shape, None) if factor.size else None


def fantope_chart(x: Array, trace: float) -> Chart:
    factor = _factor_of(x)
    if trace <= 1:
        return FactorChart(factor, x.shape, trace)
    return FantopeChart(factor, x.shape, trace)


def _factor_of(x: Array) -> Array:
    """Y with YYᵀ = x, whose columns are orthogonal and in descending order of length."""
    values, vectors = low_rank_eigenpairs(x.reshape(math.isqrt(x.size), -1))
    return np.asarray(vectors * np.sqrt(values))


def _rotated_towards(factor: Array, target: Array) -> Array:
    """The factor of the same matrix that is nearest to `target` (orthogonal Procrustes)."""
    left, _, right = np.linalg.svd(factor.T @ target, full_matrices=False)
    return np.asarray(factor @ (left @ right))


class FactorChart(Chart):
    """X = YYᵀ, rescaled to the given trace if there is one."""

    degree = 2
    has_preconditioner = True

    def __init__(self, factor: Array, shape: Shape, trace: float | None) -> None:
        self.shape, self.trace = shape, trace
        self.order, self.rank = factor.shape
        self.start = factor.ravel()

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        factor = coordinates.reshape(self.order, self.rank)
        if self.trace is not None:
            factor = factor * (math.sqrt(self.trace) / norm(coordinates))
        return outer_square(factor).reshape(self.shape), 0.0

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        pulled = symmetric_product(gradient, coordinates.reshape(self.order, self.rank)).ravel()
        if self.trace is None:
            return pulled
        square = coordinates.dot(coordinates)
        tangent = pulled - (pulled.dot(coordinates) / square) * coordinates
        return np.asarray(tangent * (self.trace / square))

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        factor = _factor_of(x)
        if factor.shape[1] != self.rank:
            return None
        located = _rotated_towards(factor, near.reshape(factor.shape)).ravel()
        return located if self.trace is None else located * (norm(near) / norm(located))

    def preconditioned(self, x: Array, gradient: Array) -> Chart | None:
        """The Hessian in Y holds the term 2S, where S = ∇f − μI is the dual slack matrix.

        Near a solution S is semidefinite, and its small eigenvalues are what slows L-BFGS.
        """
        square = gradient.reshape(self.order, -1)
        multiplier = 0.0 if self.trace is None else np.vdot(gradient, x) / self.trace
        mean = square.trace() / self.order - multiplier
        for share in (0.05, 0.2, 0.8) if mean > 0 else ():
            slack = square + square.T
            slack /= 2 * mean
            slack.flat[:: self.order + 1] += share - multiplier / mean
            triangle, failed = lapack.dpotrf(slack.T, lower=1, clean=0, overwrite_a=1)
            if not failed:
                return WhitenedChart(self, triangle)
        return None


class WhitenedChart(Chart):
    """A factor chart in the coordinates Z = LᵀY, for a lower triangle L."""

    degree = 2

    def __init__(self, chart: FactorChart, triangle: Array) -> None:
        self.chart, self.triangle = chart, triangle
        self.start = self._whitened(chart.start)
        self._last = self.start, chart.start

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        return self.chart.point(self._factor(coordinates))

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        pulled = self.chart.pull_back(self._factor(coordinates), gradient)
        return self._times(blas.dtrsm, pulled, transposed=False)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        located = self.chart.locate(x, gradient, self._factor(near))
        return None if located is None else self._whitened(located)

    def _factor(self, coordinates: Vector) -> Vector:
        if not np.array_equal(coordinates, self._last[0]):
            self._last = coordinates.copy(), self._times(blas.dtrsm, coordinates, transposed=True)
        return self._last[1]

    def _whitened(self, factor: Vector) -> Vector:
        return self._times(blas.dtrmm, factor, transposed=True)

    def _times(self, routine: Callable[..., Array], flat: Vector, *, transposed: bool) -> Vector:
        """L, its inverse or a transpose, applied to a factor stored by rows."""
        rows = flat.reshape(self.chart.order, -1)
        return routine(
            1.0, self.triangle, rows.T, side=1, lower=1, trans_a=not transposed
        ).T.ravel()


class FantopeChart(Chart):
    """X = P + r·ZZᵀ/‖Z‖², where P projects on the span of U, and Z = (I − P)W.

    U holds the eigenvectors of eigenvalue 1, and W shares out the remaining trace r.
    """

    degree = 2

    def __init__(self, factor: Array, shape: Shape, trace: float) -> None:
        self.shape = shape
        self.order, self.rank = factor.shape
        self.ones = _count_ones(factor)
        self.remainder = max(trace - self.ones, 0.0)
        self.start = factor.ravel()

    def _parts(self, coordinates: Vector) -> tuple[Array, Array, Array, Array]:
        """An orthonormal basis Q and a triangle R with QR = U, then W and Z."""
        spanning, free = np.hsplit(coordinates.reshape(self.order, self.rank), [self.ones])
        basis, triangle = np.linalg.qr(spanning)
        return basis, triangle, free, free - basis @ (basis.T @ free)

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        basis, _, _, rest = self._parts(coordinates)
        is_inside = True
        if rest.size:
            rest *= math.sqrt(self.remainder) / np.linalg.norm(rest)
            is_inside = self.remainder <= 1 or np.linalg.eigvalsh(rest.T @ rest)[-1] <= 1
        factor = np.hstack([basis, rest])
        return outer_square(factor).reshape(self.shape), 0.0 if is_inside else math.inf

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        basis, triangle, free, rest = self._parts(coordinates)
        product = symmetric_product(gradient, np.hstack([basis, rest]))
        by_basis, by_rest = np.hsplit(product, [self.ones])
        if rest.size:
            square = np.vdot(rest, rest)
            by_rest = (by_rest - np.vdot(by_rest, rest) / square * rest) * (self.remainder / square)
            # Turning the basis moves Z = W − QQᵀW as well.
            by_basis = by_basis - by_rest @ (free.T @ basis) - free @ (by_rest.T @ basis)
        pulled = np.hstack([np.linalg.solve(triangle, by_basis.T).T, by_rest])
        return np.ravel(pulled - basis @ (basis.T @ pulled))

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        factor = _factor_of(x)
        if factor.shape[1] != self.rank or _count_ones(factor) != self.ones:
            return None
        pairs = (np.hsplit(y, [self.ones]) for y in (factor, near.reshape(factor.shape)))
        return np.hstack([_rotated_towards(*pair) for pair in zip(*pairs, strict=True)]).ravel()


def _count_ones(factor: Array) -> int:
    return int(np.count_nonzero((factor**2).sum(axis=0) > 1 - 1e-10))
