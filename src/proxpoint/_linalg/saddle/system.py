"""Repeated solves with [[Q, Aᵀ], [A, 0]] + diag(d), where d changes, and perhaps the values of A.

d is positive on the variables and negative on the rows. With Q convex the matrix is then
quasi-definite, so any order of elimination serves, even if rows are redundant (Vanderbei, 1995).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, sums_at
from proxpoint._linalg.operators import Matrix

FROZEN = 1e30
"""On the diagonal, this takes a variable or a row out of the system."""

# Dense kernels do about this many multiplications in the time that the sparse one does one.
DENSE_SPEED = 20.0
# Refinement goes on while it halves the residual, but no more than this many times.
_REFINEMENTS = 6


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

    def revalued(self, values: Vector) -> "Entries":
        return Entries(self.rows, self.columns, values, self.shape)

    def padded(self, order: int) -> "Entries":
        """A square matrix, with rows and columns of zeros up to this order."""
        return Entries(self.rows, self.columns, self.values, (order, order))

    def diagonal(self) -> Vector:
        own = (self.rows == self.columns).nonzero()[0]
        return sums_at(self.rows[own], self.values[own], self.shape[0])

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

    @abstractmethod
    def revalue(self, values: Vector) -> None:
        """Take these values for the entries of A, from the next factorisation on."""

    def refined(self, right: Vector, diagonal: Vector, accuracy: float) -> tuple[Vector, float]:
        """The solution after iterative refinement, and its relative residual."""
        if accuracy == np.inf:
            return self.solve(right), np.inf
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
