"""Repeated solves with [[Q, Aᵀ], [A, 0]] + diag(d), where only d changes.

d is positive on the variables and negative on the rows. With Q convex the matrix is then
quasi-definite, so any order of elimination serves, even if rows are redundant (Vanderbei, 1995).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, sums_at
from proxpoint._linalg.fill import Fill, factor_size, fits_in_memory
from proxpoint._linalg.operators import Matrix

FROZEN = 1e30
"""On the diagonal, this takes a variable or a row out of the system."""

# Up to this order, a dense factorisation with pivots takes less than a sparse one's overhead.
_SMALL = 110
# Dense kernels do about this many multiplications in the time that the sparse one does one.
DENSE_SPEED = 20.0
# Fill is looked at if the dense form is not trivial, and is at most this many times a bare factor.
_WORTH_CHECKING, _FULLEST = 1e6, 3e3
# Refinement goes on while it halves the residual, but no more than this many times.
_REFINEMENTS = 6
# The work on each stored entry, beside the elimination: in the sparse form, and in the dense one.
_PER_ENTRY, _PASSES = 30, 3
# A sparse product does a multiplication in about the time of this many of the sparse LDLᵀ's.
_SPARSE_PRODUCT = 10.0


@dataclass(frozen=True)
class Entries:
    """The nonzeros of a matrix."""

    rows: Indices
    columns: Indices
    values: Vector
    shape: Shape

    @classmethod
    def of(cls, matrix: Matrix) -> "Entries":
        if not sp.issparse(matrix):
            rows, columns = matrix.nonzero()
            return cls(rows, columns, matrix[rows, columns], matrix.shape)
        matrix = matrix if matrix.format in ("csr", "csc") else sp.csr_array(matrix)
        major = np.arange(matrix.indptr.size - 1).repeat(matrix.indptr[1:] - matrix.indptr[:-1])
        minor = matrix.indices.astype(np.intp)
        rows, columns = (major, minor) if matrix.format == "csr" else (minor, major)
        found = cls(rows, columns, matrix.data, matrix.shape)
        return found if matrix.data.all() else found.where(matrix.data != 0)

    def where(self, is_kept: Any) -> "Entries":
        return Entries(self.rows[is_kept], self.columns[is_kept], self.values[is_kept], self.shape)

    def scaled(self, rows: Vector, columns: Vector) -> "Entries":
        values = self.values * rows[self.rows] * columns[self.columns]
        return Entries(self.rows, self.columns, values, self.shape)

    def diagonal(self) -> Vector:
        return sums_at(self.rows, self.values * (self.rows == self.columns), self.shape[0])

    def toarray(self) -> Array:
        places = self.rows * self.shape[1] + self.columns
        return (sums_at(places, self.values, self.shape[0] * self.shape[1])).reshape(self.shape)


class SaddleSystem(ABC):
    size: int  # the number of variables

    @abstractmethod
    def cost(self, enough: float = 0.0) -> float | None:
        """A factorisation's work, or any bound below `enough`; None if it would not fit."""

    @abstractmethod
    def times(self, vector: Vector) -> Vector:
        """The product with the matrix, less its d."""

    @abstractmethod
    def factor(self, diagonal: Vector, *, check: bool = False) -> bool:
        """False if it breaks down, or if `check` finds Q + d not convex on the rows' null space."""

    @abstractmethod
    def solve(self, right: Vector) -> Vector: ...

    def refined(self, right: Vector, diagonal: Vector, accuracy: float) -> tuple[Vector, float]:
        """The solution after iterative refinement, and its relative residual."""
        solution, size = self.solve(right), np.abs(right).max()
        best, error = solution, np.inf
        for _ in range(_REFINEMENTS):
            left = right - self.times(solution) - diagonal * solution
            previous, found = error, float(np.abs(left).max() / size) if size else 0.0
            if found < error:
                best, error = solution, found
            if not accuracy < found < 0.5 * previous:
                break
            solution = solution + self.solve(left)
        return best, error


def saddle_system(Q: Entries, A: Entries) -> SaddleSystem:
    """Nothing is factorised yet."""
    rows, size = A.shape
    if rows + size <= _SMALL:
        return _Small(Q, A)
    dense = _Dense(Q, A)
    # However well it is ordered, a factor has the matrix's own entries.
    entries = A.values.size + Q.values.size / 2
    least = max(entries * entries / (rows + size), _PER_ENTRY * entries)
    if dense.work <= least:
        return dense
    return _Sparse(Q, A, dense if _WORTH_CHECKING < dense.work < _FULLEST * least else None)


class _Small(SaddleSystem):
    """Bunch and Kaufman's pivots, on the whole matrix."""

    def __init__(self, Q: Entries, A: Entries) -> None:
        rows, self.size = A.shape
        self._matrix = np.zeros((rows + self.size,) * 2)
        self._matrix[: self.size, : self.size] = Q.toarray()
        self._matrix[self.size :, : self.size] = dense = A.toarray()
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


class _Dense(SaddleSystem):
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


class _Sparse(SaddleSystem):
    """LDLᵀ with one ordering throughout. Dense rows and columns come last in it, at little cost."""

    def __init__(self, Q: Entries, A: Entries, dense: _Dense | None) -> None:
        """`dense` takes over if the factor proves to fill in."""
        self._dense, self._is_full = dense, False
        rows, self.size = A.shape
        order = rows + self.size
        everywhere, above = np.arange(order), Q.where(Q.rows < Q.columns)
        down = np.concatenate([above.rows, A.columns, everywhere])
        across = np.concatenate([above.columns, A.rows + self.size, everywhere])
        values = np.concatenate([above.values, A.values, np.ones(order)])
        self.upper = sp.csc_matrix((values, (down, across)), (order, order))
        self._places = self.upper.indptr[1:] - 1
        self._own = np.concatenate([Q.diagonal(), np.zeros(rows)])
        self._solver: Any = None
        self._entries, self._fill = (Q, A), Fill(math.inf, math.inf)

    @cached_property
    def _whole(self) -> Matrix:
        Q, A = self._entries
        rows = np.concatenate([Q.rows, A.columns, A.rows + self.size])
        columns = np.concatenate([Q.columns, A.rows + self.size, A.columns])
        return sp.csr_array(
            (np.concatenate([Q.values, A.values, A.values]), (rows, columns)), self.upper.shape
        )

    def cost(self, enough: float = 0.0) -> float | None:
        if self._fill.work > enough:
            self._fill = factor_size(self.upper, enough)
        if self._dense and self._fill.work > max(enough, self._dense.work) and self._dense.cost():
            self._is_full = True
            return self._dense.work
        return (
            max(self._fill.work, self._fill.entries) if fits_in_memory(self._fill.entries) else None
        )

    def times(self, vector: Vector) -> Vector:
        product: Vector = self._whole @ vector
        return product

    def factor(self, diagonal: Vector, *, check: bool = False) -> bool:
        import qdldl

        if self._dense and self._solver is not None and not self._is_full:
            fill = Fill.of_columns(np.diff(self._solver.factors()[0].indptr))
            self._is_full = fill.work > 2 * self._dense.work and self._dense.cost() is not None
            self._dense = self._dense if self._is_full else None
        if self._dense and self._is_full:
            return self._dense.factor(diagonal, check=check)
        self.upper.data[self._places] = self._own + diagonal
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self.upper, upper=True)
            else:
                self._solver.update(self.upper, upper=True)
        except (RuntimeError, ValueError):
            return False
        return not check or np.count_nonzero(self._solver.factors()[1] > 0) == self.size

    def solve(self, right: Vector) -> Vector:
        solver = self._dense if self._dense and self._is_full else self._solver
        solution: Vector = solver.solve(right)
        return solution
