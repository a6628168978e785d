"""The logarithm of a determinant."""

import math
from typing import Any

import numpy as np
from scipy.linalg import lapack

from proxpoint._linalg.arrays import Array, Shape, Vector, all_finite, as_positive, norm
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.sets.psd import PSDCone


class LogDet(Regularizer):
    """−weight·log det X, for a symmetric positive definite X.

    A vector of n² entries is read by rows.

    Args:
        weight: Positive.
    """

    decomposes = True
    has_tilted_minimum = True

    _arguments = ("weight",)

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = as_positive(weight, "weight")

    def check(self, shape: Shape) -> None:
        _order(shape)

    def value(self, x: Any) -> float:
        x = np.asarray(x, dtype=np.float64)
        # The same allowance for rounding as a set makes.
        if norm(x.ravel() - _symmetric_part(x).ravel()) > 1e4 * self.precision * norm(x):
            return math.inf
        return self.value_inside(x)

    def value_inside(self, x: Array) -> float:
        factor = _cholesky(x)
        return math.inf if factor is None else -self.weight * _log_det(factor)

    def prox(self, x: Any, step: float) -> Array:
        """Each eigenvalue λ becomes the positive root of u² − λu = step·weight."""
        x = np.asarray(x, dtype=np.float64)
        if not all_finite(x):
            return np.full(x.shape, np.nan)
        values, vectors = np.linalg.eigh(_symmetric_part(x))
        mean = math.sqrt(step) * math.sqrt(self.weight)  # the geometric mean of the roots' sizes
        larger = np.sqrt(0.5 * np.abs(values) + np.hypot(0.5 * values, mean))
        factor = vectors * np.divide(mean, larger, out=larger.copy(), where=values < 0)
        # The symmetric product makes the answer symmetric to the last bit.
        return np.reshape(factor @ factor.T, x.shape)

    def tilted_minimum(self, slopes: Array) -> tuple[Array, float]:
        if (factor := _cholesky(slopes)) is None:
            return np.zeros(slopes.shape), -math.inf
        least = self.weight * (len(factor) * (1 - math.log(self.weight)) + _log_det(factor))
        return self.weight * _inverse(factor).reshape(slopes.shape), least

    def domain(self) -> PSDCone:
        return PSDCone()

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array | None:
        if (factor := _cholesky(x)) is None:
            return None
        # Every skew matrix is normal to the symmetric ones.
        square = gradient.reshape(factor.shape)
        return np.reshape(0.5 * (square.T - square) - self.weight * _inverse(factor), x.shape)

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        factor = _cholesky(x)
        return None if factor is None else _CholeskyChart(x.shape, factor, self.weight)


class _CholeskyChart(Chart):
    """X = LLᵀ for a lower triangular L, whose diagonal gives the determinant."""

    degree = 2

    def __init__(self, shape: Shape, factor: Array, weight: float) -> None:
        self.shape, self.weight = shape, weight
        self.is_lower = np.tri(len(factor), dtype=bool)
        self.start = factor[self.is_lower]

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        factor = self._factor(coordinates)
        value = -self.weight * _log_det(factor) if factor.diagonal().min() > 0 else math.inf
        return (factor @ factor.T).reshape(self.shape), value

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        factor = self._factor(coordinates)
        half = _symmetric_part(gradient) @ factor - np.diag(self.weight / factor.diagonal())
        return np.asarray(2 * half[self.is_lower])

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        factor = _cholesky(x)
        return None if factor is None else factor[self.is_lower]

    def _factor(self, coordinates: Vector) -> Array:
        factor = np.zeros(self.is_lower.shape)
        factor[self.is_lower] = coordinates
        return factor


def _order(shape: Shape) -> int:
    order = math.isqrt(math.prod(shape))
    if order == 0 or shape not in ((order, order), (order * order,), ()):
        raise ValueError(f"LogDet needs a square matrix, not shape {shape}.")
    return order


def _symmetric_part(x: Array) -> Array:
    half = 0.5 * x.reshape(_order(x.shape), -1)
    return half + half.T


def _cholesky(x: Array) -> Array | None:
    """The lower factor of the symmetric part, if that is positive definite."""
    factor, failure = lapack.dpotrf(_symmetric_part(x), lower=True, overwrite_a=True)
    return None if failure or not all_finite(factor.diagonal()) else np.asarray(factor)


def _log_det(factor: Array) -> float:
    return 2 * float(np.log(factor.diagonal()).sum())


def _inverse(factor: Array) -> Array:
    lower = lapack.dpotri(factor, lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)
