"""Repeated solves with A·diag(p)·Aᵀ + diag(d), for p and d with no negative entry."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from proxpoint._linalg.arrays import Indices, Vector, sums_at
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle.choice import saddle_system
from proxpoint._linalg.saddle.system import DENSE_SPEED, FROZEN, Entries, SaddleSystem

# Each pivot is raised by this share of its row's diagonal, since rows may be redundant.
_LEAST_DAMPING = 1e-12
# The matrix is kept dense if it has at most this many entries for each product that sums to it,
# and those products are listed if there are at most as many for each entry of A.
_FEW = 8


class NormalSystem:
    def __init__(self, A: Matrix) -> None:
        self._A = A = sp.csc_array(A)
        self._heights = np.diff(A.indptr)
        products = float(np.square(self._heights, dtype=np.float64).sum())
        self._is_listed = A.shape[0] ** 2 <= _FEW * products <= _FEW**2 * A.nnz

    def cost(self, enough: float) -> float | None:
        order = self._A.shape[0]
        return (
            order**3 / 6 / DENSE_SPEED + order**2 if self._is_listed else self._saddle.cost(enough)
        )

    def solve(self, softness: Vector, damping: Vector, right: Vector) -> Vector:
        """A row whose damping is infinite stays at zero. NaN if the factorisation breaks down."""
        diagonal = self._squares @ softness
        damping = np.minimum(damping + _LEAST_DAMPING * diagonal, FROZEN)
        damping[damping == 0] = FROZEN
        if self._is_listed:
            return np.where(
                damping < FROZEN, self._solve_listed(softness, diagonal + damping, right), 0.0
            )
        if not self._saddle.factor(
            np.concatenate([1 / np.maximum(softness, 1 / FROZEN), -damping])
        ):
            return np.full(right.size, np.nan)
        found = self._saddle.solve(np.concatenate([np.zeros(softness.size), -right]))
        return np.where(damping < FROZEN, found[softness.size :], 0.0)

    @cached_property
    def _saddle(self) -> SaddleSystem:
        size = self._A.shape[1]
        return saddle_system(Entries.of(sp.csr_array((size, size))), Entries.of(self._A))

    @cached_property
    def _squares(self) -> Matrix:
        A = self._A
        return sp.csr_array(sp.csc_array((A.data**2, A.indices, A.indptr), A.shape))

    @cached_property
    def _pairs(self) -> tuple[Indices, Indices, Vector]:
        """For every two entries of one column: their cell, the column and their product."""
        A = self._A.sorted_indices()
        columns = np.arange(A.shape[1]).repeat(self._heights)
        found = []
        for apart in range(1, int(self._heights.max(initial=0))):
            first = np.flatnonzero(columns[apart:] == columns[:-apart])
            cells = A.indices[first + apart].astype(np.intp) * A.shape[0] + A.indices[first]
            found.append((cells, columns[first], A.data[first] * A.data[first + apart]))
        nothing = np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
        cells, owners, products = (
            np.concatenate(part) for part in zip(nothing, *found, strict=True)
        )
        self._lead = int(cells.min(initial=A.shape[0] ** 2)) // A.shape[0]
        return cells - self._lead * A.shape[0], owners, products

    def _solve_listed(self, softness: Vector, diagonal: Vector, right: Vector) -> Vector:
        """The leading rows share no column, so their block is diagonal, and is eliminated first."""
        (cells, columns, products), order, lead = self._pairs, right.size, self._lead
        below = sums_at(cells, products * softness[columns], (order - lead) * order)
        below, roots = below.reshape(-1, order), diagonal[:lead] ** -0.5
        border, top = below[:, :lead] * roots, right[:lead] * roots
        rest = below[:, lead:] - border @ border.T
        rest[np.diag_indices(order - lead)] += diagonal[lead:]
        bottom = right[lead:] - border @ top
        if bottom.size:
            _, bottom, failed = lapack.dposv(rest.T, bottom, overwrite_a=1)
            if failed:
                return np.full(order, np.nan)
        return np.concatenate([(top - bottom @ border) * roots, bottom])
