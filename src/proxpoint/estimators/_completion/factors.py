"""A matrix held as a mean, offsets and low-rank factors, and the penalty on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Vector
from proxpoint._linalg.sampled import sampled_product
from proxpoint.estimators._completion.cells import Cells

_BLOCK_CELLS = 2**20


@dataclass(frozen=True)
class Penalty:
    """λθ Σ log(1 + σₖ/θ) + (r/2)‖a‖² + (s/2)‖b‖²."""

    slope: float  # λ
    theta: float
    row_ridge: float  # r
    column_ridge: float  # s

    def slopes(self, singular_values: Vector) -> Vector:
        """The derivative in each singular value: the ridge that its factors feel."""
        return self.slope / (1 + singular_values / self.theta)


@dataclass(frozen=True, eq=False)
class Factors:
    """Cell (i, j) is mean + aᵢ + bⱼ + Lᵢ·Rⱼ, where `left` is [a, L] and `right` is [b, R]."""

    mean: float
    left: Array
    right: Array

    @property
    def rank(self) -> int:
        return int(self.left.shape[1]) - 1

    @property
    def singular_values(self) -> Vector:
        """Those of LRᵀ, once the factors are `balanced`."""
        return np.asarray(np.square(self.right[:, 1:]).sum(axis=0))

    def at(self, rows: Indices, columns: Indices) -> Vector:
        """The given cells. Position −1 is an unknown row or column, with no offset or factors."""
        values = sampled_product(self.left, self.right, np.maximum(rows, 0), np.maximum(columns, 0))
        new = np.flatnonzero((rows < 0) | (columns < 0))
        values[new] = np.where(rows[new] < 0, 0.0, self.left[rows[new], 0])
        values[new] += np.where(columns[new] < 0, 0.0, self.right[columns[new], 0])
        return values + self.mean

    def errors(self, cells: Cells) -> Vector:
        return cells.values - self.at(cells.rows, cells.columns)

    def whole_rows(self, left: Array) -> Array:
        """Every cell of the rows that have these offsets and factors."""
        block: Array = left[:, 1:] @ self.right[:, 1:].T
        block += self.mean + left[:, :1]
        block += self.right[:, 0]
        return block

    def blocks(self, count: int) -> Iterator[slice]:
        """`count` rows, in groups that are small enough to form whole."""
        height = max(_BLOCK_CELLS // len(self.right), 1)
        return (slice(first, first + height) for first in range(0, count, height))

    def with_product(self, left: Array, right: Array) -> "Factors":
        """The same offsets, with other factors L and R."""
        sides = np.hstack([self.left[:, :1], left]), np.hstack([self.right[:, :1], right])
        return Factors(self.mean, *map(np.ascontiguousarray, sides))

    def balanced(self, floor: float = 0.0) -> "Factors":
        """L = U√Σ and R = V√Σ, over the singular values of LRᵀ that exceed `floor`."""
        (left, first), (right, second) = (np.linalg.qr(s[:, 1:]) for s in (self.left, self.right))
        u, values, vt = np.linalg.svd(first @ second.T, full_matrices=False)
        kept = values > max(floor, 1e-12 * values.max(initial=0.0))
        roots = np.sqrt(values[kept])
        return self.with_product(left @ (u[:, kept] * roots), right @ (vt[kept].T * roots))

    def fold_in(self, rows: Any, ridges: list[float]) -> Array:
        """[a, L] for new rows, given in CSR form, with the columns' side held fixed.

        This is the ridge regression that each training row satisfies at a stationary point.
        """
        ridge, design = np.diag(ridges), self.right.copy()
        design[:, 0] = 1.0
        targets = rows.data - self.mean - self.right[rows.indices, 0]
        left = np.empty((rows.shape[0], self.rank + 1))
        for row in range(len(left)):
            own = slice(*rows.indptr[row : row + 2])
            seen = design[rows.indices[own]]
            left[row] = np.linalg.solve(seen.T @ seen + ridge, targets[own] @ seen)
        return left
