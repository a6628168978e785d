"""Saddle systems in dense arrays."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._linalg.fill import fits_in_memory
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle.system import DENSE_SPEED, Entries, SaddleSystem

# The passes over each stored entry, beside the elimination.
_PASSES = 3
# A sparse product does a multiplication in about the time of this many of the sparse LDLᵀ's.
_SPARSE_PRODUCT = 10.0


class SmallSystem(SaddleSystem):
    """Bunch and Kaufman's pivots, on the whole matrix."""

    def __init__(self, Q: Entries, A: Entries) -> None:
        rows, self.size = A.shape
        self._matrix = np.zeros((rows + self.size,) * 2)
        self._matrix[: self.size, : self.size] = Q.toarray()
        self._A = A
        self.revalue(A.values)

    def revalue(self, values: Vector) -> None:
        self._matrix[self.size :, : self.size] = dense = self._A.revalued(values).toarray()
        self._matrix[: self.size, self.size :] = dense.T

    def cost(self, enough: float = 0.0) -> float:
        return len(self._matrix) ** 3 / 6

    def times(self, vector: Vector) -> Vector:
        product: Vector = self._matrix.dot(vector)
        return product

    def factor(self, diagonal: Vector, *, check: bool = False) -> bool:
        matrix = self._matrix.copy()
        matrix.ravel()[:: diagonal.size + 1] += diagonal
        self._factor, self._pivots, failed = lapack.dsytrf(matrix.T, lower=1, overwrite_a=1)
        if failed or not check:
            return not failed
        # A pivot of two rows has one eigenvalue of each sign.
        is_single = self._pivots > 0
        positive = np.count_nonzero(self._factor.diagonal()[is_single] > 0)
        return bool(positive + np.count_nonzero(~is_single) // 2 == self.size)

    def solve(self, right: Vector) -> Vector:
        solution: Vector = lapack.dsytrs(self._factor, self._pivots, right, lower=1)[0]
        return solution


class DenseSystem(SaddleSystem):
    """Cholesky on the Schur complement of the larger side, or of the variables if Q is full."""

    def __init__(self, Q: Entries, A: Entries) -> None:
        self.size, self._entries = A.shape[1], (Q, A)
        self._is_diagonal = bool((Q.rows == Q.columns).all())
        order, other = sorted(A.shape) if self._is_diagonal else A.shape[::-1]
        lines = np.bincount(A.rows if order == self.size else A.columns).astype(float)
        sparsely, densely = (
            _SPARSE_PRODUCT * lines.dot(lines),
            order * order * other / 2 / DENSE_SPEED,
        )
        self._is_sparse = bool(sparsely < densely)
        self.stored = float(order) * (order if self._is_sparse else order + other)
        self.work = order**3 / 6 / DENSE_SPEED + min(sparsely, densely) + _PASSES * self.stored

    @cached_property
    def _Q(self) -> Array:
        return self._entries[0].diagonal() if self._is_diagonal else self._entries[0].toarray()

    @cached_property
    def _A(self) -> Matrix:
        A = self._entries[1]
        return (
            sp.csr_array((A.values, (A.rows, A.columns)), A.shape)
            if self._is_sparse
            else A.toarray()
        )

    @cached_property
    def _transpose(self) -> Matrix:
        return self._A.T

    def revalue(self, values: Vector) -> None:
        self._entries = self._entries[0], self._entries[1].revalued(values)
        vars(self).pop("_A", None)
        vars(self).pop("_transpose", None)

    def cost(self, enough: float = 0.0) -> float | None:
        return self.work if fits_in_memory(2 * self.stored) else None

    def times(self, vector: Vector) -> Vector:
        x, y = vector[: self.size], vector[self.size :]
        bent = self._Q * x if self._is_diagonal else self._Q.dot(x)
        return np.concatenate([bent + self._transpose @ y, self._A @ x])

    def factor(self, diagonal: Vector, *, check: bool = False) -> bool:
        own, self._rows = diagonal[: self.size], -diagonal[self.size :]
        if self._is_diagonal:
            own = own + self._Q
        self._own = own
        self._is_by_rows = self._is_diagonal and self._rows.size < self.size and own.min() > 0
        if self._is_by_rows:
            if not self._rows.size:
                return True
            matrix, added = _gram(self._transpose * (own**-0.5)[:, None]), self._rows
        elif not self._is_diagonal and self._rows.size < self.size and self._factor_both(own):
            return True
        else:
            matrix, added = _gram(self._A * (self._rows**-0.5)[:, None]), own
            if not self._is_diagonal:
                matrix += self._Q
        self._half = None
        matrix[np.diag_indices(added.size)] += added
        self._factor, failed = lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
        return not failed

    def _factor_both(self, own: Vector) -> bool:
        """Variables first, which keeps equations, whose d is tiny, from swamping Q."""
        matrix = self._Q.copy()
        matrix[np.diag_indices(own.size)] += own
        self._factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
        self._half = None
        if failed or not self._rows.size:
            return not failed
        half = blas.dtrsm(
            1.0,
            self._factor,
            self._entries[1].toarray().T if self._is_sparse else self._transpose,
            lower=1,
        )
        complement = _gram(half)
        complement[np.diag_indices(self._rows.size)] += self._rows
        self._complement, failed = lapack.dpotrf(complement, lower=1, clean=0, overwrite_a=1)
        self._half = half
        return not failed

    def solve(self, right: Vector) -> Vector:
        top, bottom, A = right[: self.size], right[self.size :], self._A
        if self._is_by_rows:
            y = _solved(self._factor, A @ (top / self._own) - bottom) if bottom.size else bottom
            return np.concatenate([(top - self._transpose @ y) / self._own, y])
        if self._half is not None:
            forward = blas.dtrsv(self._factor, top, lower=1)
            y = _solved(self._complement, forward.dot(self._half) - bottom)
            x = blas.dtrsv(self._factor, forward - self._half.dot(y), lower=1, trans=1)
            return np.concatenate([x, y])
        x = _solved(self._factor, top + self._transpose @ (bottom / self._rows))
        return np.concatenate([x, (A @ x - bottom) / self._rows])


def _gram(matrix: Matrix) -> Array:
    """The lower triangle of matrixᵀ·matrix, in Fortran's order."""
    if sp.issparse(matrix):
        return np.asarray((matrix.T @ matrix).toarray().T, order="F")
    if not len(matrix):
        return np.zeros((matrix.shape[1],) * 2, order="F")
    if matrix.flags.f_contiguous:
        return np.asarray(blas.dsyrk(1.0, matrix, trans=1, lower=1))
    return np.asarray(blas.dsyrk(1.0, matrix.T, lower=1))


def _solved(factor: Array, right: Vector) -> Vector:
    forward = blas.dtrsv(factor, right, lower=1)
    return np.asarray(blas.dtrsv(factor, forward, lower=1, trans=1, overwrite_x=1))
