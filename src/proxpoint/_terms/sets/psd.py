"""Sets of positive semidefinite matrices, defined by their eigenvalues."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Shape, Vector, all_finite, as_positive, norm
from proxpoint._linalg.cancel import zeroed
from proxpoint._linalg.eigen import is_positive_definite, shrunk_factor
from proxpoint._linalg.thin import outer_square, symmetric_product
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.outline import ConeOutline, Outline
from proxpoint._terms.contracts.regularizer import ConvexSet
from proxpoint._terms.sets.psd_charts import cone_chart, fantope_chart
from proxpoint._terms.sets.simplex import project_to_simplex

# A high rank is dear, and one that is too low leaves a factor no room to move in.
_SPARE_RANK = 10


class EigenvalueSet(ConvexSet):
    """Symmetric matrices whose eigenvalues lie in a set. A vector of n² entries is read by rows."""

    decomposes = True

    @abstractmethod
    def project_eigenvalues(self, descending: Vector) -> Vector: ...

    def check(self, shape: Shape) -> None:
        self.order(shape)

    def order(self, shape: Shape) -> int:
        order = math.isqrt(math.prod(shape))
        if shape not in ((order, order), (order * order,), ()):
            raise ValueError(f"{type(self).__name__} needs a square matrix, not shape {shape}.")
        return order

    def symmetric_part(self, x: Array) -> Array:
        square = x.reshape(self.order(x.shape), -1)
        symmetric = square + square.T
        symmetric *= 0.5
        return symmetric

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        if not all_finite(x):
            return np.full(x.shape, np.nan)
        factor = shrunk_factor(self.symmetric_part(x), self.project_eigenvalues)
        # The symmetric product makes the answer symmetric to the last bit.
        nearest: Array = (factor @ factor.T).reshape(x.shape)
        return nearest


class PSDCone(EigenvalueSet):
    """The symmetric positive semidefinite matrices."""

    factored_trace = math.inf
    has_lift = True

    def project_eigenvalues(self, descending: Vector) -> Vector:
        return np.maximum(descending, 0.0)

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        return cone_chart(x)

    def lifted(self, shape: Shape) -> Lift:
        return Lift.semidefinite(self.order(shape))

    def outline(self, shape: Shape) -> Outline:
        return SemidefiniteOutline(self.order(shape))


class SemidefiniteOutline(ConeOutline):
    def __init__(self, order: int) -> None:
        self.order = order

    def reach(self, direction: Vector, error: Vector, anchor: Vector) -> float:
        # The skew part of a direction is orthogonal to the whole cone.
        error = error + self._transposed(error)
        symmetric = zeroed(direction + self._transposed(direction), error)
        return super().reach(symmetric, error, anchor)

    def contains(self, point: Vector, error: Vector) -> bool:
        if np.any(np.abs(point - self._transposed(point)) > error + self._transposed(error)):
            return False
        matrix, errors = point.reshape(self.order, -1), error.reshape(self.order, -1)
        is_used = matrix.diagonal() > 0
        if matrix[~is_used].any():
            return False
        # With a unit diagonal, the eigenvalues no longer depend on each row's units.
        used, roots = np.ix_(is_used, is_used), np.sqrt(matrix.diagonal()[is_used])
        scaled = matrix[used] / roots / roots[:, None]
        raised = scaled + np.diag(errors.diagonal()[is_used] / roots**2)
        least, at_best = (np.linalg.eigvalsh(m).min(initial=1.0) for m in (scaled, raised))
        return self.excuses(-least, at_best - least, scaled)

    def _transposed(self, flat: Vector) -> Vector:
        return flat.reshape(self.order, -1).T.ravel()


class Fantope(EigenvalueSet):
    """Symmetric matrices with eigenvalues in [0, 1] and trace `k`.

    For a whole number k, this is the convex hull of the projectors of rank k.
    """

    has_low_rank_point = True

    def __init__(self, k: float) -> None:
        self.k = as_positive(k, "k")

    @property
    def factored_trace(self) -> float | None:  # type: ignore[override]
        return self.k if self.k <= 1 else None

    @property
    def has_lift(self) -> bool:  # type: ignore[override]
        return self.k <= 1

    def lifted(self, shape: Shape) -> Lift:
        return Lift.semidefinite(self.order(shape), self.k)

    def order(self, shape: Shape) -> int:
        order = super().order(shape)
        if self.k > order:
            raise ValueError(f"Fantope: k = {self.k:g} exceeds the matrix's order, {order}.")
        return order

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        square = x.reshape(self.order(x.shape), -1)
        # Cholesky recognises an inner point, such as the usual start I/n, ten times sooner.
        if abs(square.trace() - self.k) <= 1e-14 * self.k:
            symmetric = self.symmetric_part(x)
            if is_positive_definite(symmetric) and norm(symmetric) <= 1:
                return symmetric.reshape(x.shape)
        return super().project(x)

    def project_eigenvalues(self, descending: Vector) -> Vector:
        if self.k <= 1:
            return project_to_simplex(descending, self.k)
        if len(descending) < self.k:
            return np.zeros_like(descending)  # Too few are known yet to hold the trace.
        # The shift lies within 1 of this eigenvalue, so the rest can be clipped without loss.
        pivot = descending[math.ceil(self.k) - 1]
        values = np.clip(descending - pivot, -2.0, 2.0)
        # The trace of clip(values − shift, 0, 1) is piecewise linear in the shift.
        kinks = np.concatenate([values, values - 1])
        order = np.argsort(-kinks, kind="stable")
        kinks, slopes = kinks[order], np.cumsum(np.where(order < len(values), 1.0, -1.0))
        traces = np.append(0.0, np.cumsum(-np.diff(kinks) * slopes[:-1]))
        piece = int(np.searchsorted(traces, self.k * (1 - 1e-15))) - 1
        if piece >= len(kinks) - 1 or slopes[piece] == 0:
            return np.asarray(values > kinks[piece] - 1e-9, dtype=np.float64)
        shift = kinks[piece] - (self.k - traces[piece]) / slopes[piece]
        weights = np.clip(values - shift, 0.0, 1.0)
        return np.where(weights > 1e-15, weights, 0.0)

    def low_rank_point(self, gradient: Array) -> Array:
        """On a random subspace, turned a little towards where f falls.

        All but the last unit of the trace is in eigenvalues of 1, so that no other can pass 1.
        """
        order, ones = self.order(gradient.shape), math.ceil(self.k) - 1
        rank = min(ones + _SPARE_RANK, order)
        weights = np.repeat([1.0, (self.k - ones) / (rank - ones)], [ones, rank - ones])
        basis = np.linalg.qr(np.random.default_rng(0).standard_normal((order, rank)))[0]
        for _ in range(2):
            pull = symmetric_product(gradient, basis)
            basis = np.linalg.qr(basis - pull * (norm(basis) / (norm(pull) or 1.0)))[0]
        return outer_square(basis * np.sqrt(weights)).reshape(gradient.shape)

    def enclosure(self, shape: Shape) -> tuple[Array, Array]:
        size, largest = math.prod(shape), min(self.k, 1)
        return np.broadcast_to(-largest, size), np.broadcast_to(largest, size)

    def support(self, direction: Array) -> float:
        descending = np.linalg.eigvalsh(self.symmetric_part(direction))[::-1]
        return float(descending @ np.clip(self.k - np.arange(len(descending)), 0, 1))

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        return fantope_chart(x, self.k)


class Spectraplex(Fantope):
    """The symmetric positive semidefinite matrices with trace 1."""

    def __init__(self) -> None:
        super().__init__(1)
