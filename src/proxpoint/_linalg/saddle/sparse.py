"""A saddle system by sparse LDLᵀ."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._linalg.fill import Fill, factor_size, fits_in_memory
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle.condensed import CondensedSystem
from proxpoint._linalg.saddle.dense import DenseSystem
from proxpoint._linalg.saddle.system import Entries, SaddleSystem


class SparseSystem(SaddleSystem):
    """LDLᵀ with one ordering throughout. Dense rows and columns come last in it, at little cost."""

    def __init__(self, Q: Entries, A: Entries, dense: DenseSystem | CondensedSystem | None) -> None:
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

    @cached_property
    def _slots(self) -> tuple[Indices, Indices]:
        """Where the entries of A are kept in the triangle, and both their copies in the whole."""
        rows, columns = self._entries[1].rows + self.size, self._entries[1].columns
        both = np.concatenate([rows, columns]), np.concatenate([columns, rows])
        return _slots(self.upper, rows, columns), _slots(self._whole, *both)

    def revalue(self, values: Vector) -> None:
        """A must have no entry twice."""
        self.upper.data[self._slots[0]] = values
        self._whole.data[self._slots[1]] = np.tile(values, 2)
        if self._dense:
            self._dense.revalue(values)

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


def _slots(matrix: Matrix, major: Indices, minor: Indices) -> Indices:
    """The places of these cells in the data of a square compressed matrix with sorted indices."""
    order = matrix.shape[0]
    keys = np.arange(order).repeat(np.diff(matrix.indptr)) * order + matrix.indices
    return np.asarray(keys.searchsorted(major * order + minor))
