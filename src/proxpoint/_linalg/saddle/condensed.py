"""A saddle system whose lone variables and rows are folded into the diagonal of the rest.

The parts of a lifted kink are such variables, and would hide a small dense core.
"""

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector, sums_at
from proxpoint._linalg.saddle.dense import DenseSystem
from proxpoint._linalg.saddle.system import Entries, SaddleSystem

# With fewer entries than this in the usual row or column, there is no dense core.
_LEAST_ENTRIES = 4


def condensed(Q: Entries, A: Entries) -> "CondensedSystem | None":
    """None if no variable is in one row only, with no bend down and no tie to another."""
    if A.values.size < _LEAST_ENTRIES * min(A.shape):
        return None
    is_lone = np.bincount(A.columns, minlength=A.shape[1]) == 1
    if not is_lone.any():
        return None
    is_lone[Q.rows[(Q.rows != Q.columns) | (Q.values < 0)]] = False
    return CondensedSystem(Q, A, is_lone) if is_lone.any() and not is_lone.all() else None


class CondensedSystem(SaddleSystem):
    """The lone variables go first, and then the rows that have one entry left."""

    def __init__(self, Q: Entries, A: Entries, is_lone: Indices) -> None:
        (count, self.size), self._A = A.shape, A
        self._of_lone = is_lone[A.columns]
        is_short = np.bincount(A.rows[~self._of_lone], minlength=count) <= 1
        self._of_short = is_short[A.rows] & ~self._of_lone
        self._of_core = ~(self._of_lone | self._of_short)
        self._kept = np.concatenate([~is_lone, ~is_short]).nonzero()[0]
        self._short = self.size + is_short.nonzero()[0]
        rows, columns = (~is_short).cumsum() - 1, (~is_lone).cumsum() - 1
        core, bends = A.where(self._of_core), Q.where(~is_lone[Q.rows])
        shape = int(rows[-1] + 1), int(columns[-1] + 1)
        self._core = DenseSystem(
            Entries(columns[bends.rows], columns[bends.columns], bends.values, (shape[1],) * 2),
            Entries(rows[core.rows], columns[core.columns], core.values, shape),
        )
        self._lone, self._single = (self._placed(own) for own in (self._of_lone, self._of_short))
        self._bends = Q.diagonal()[self._lone.columns]
        self.work = self._core.work + count + self.size

    def _placed(self, is_kept: Indices) -> Entries:
        """Those entries, in the rows that they have in the whole system."""
        own = self._A.where(is_kept)
        return Entries(own.rows + self.size, own.columns, own.values, own.shape)

    def revalue(self, values: Vector) -> None:
        self._core.revalue(values[self._of_core])
        self._lone = self._lone.revalued(values[self._of_lone])
        self._single = self._single.revalued(values[self._of_short])

    def cost(self, enough: float = 0.0) -> float | None:
        return None if self._core.cost(enough) is None else self.work

    def times(self, vector: Vector) -> Vector:
        product = np.zeros(vector.size)
        product[self._kept] = self._core.times(vector[self._kept])
        product[self._lone.columns] = self._bends * vector[self._lone.columns]
        for own in (self._lone, self._single):
            if own.values.size:
                product += sums_at(own.rows, own.values * vector[own.columns], vector.size)
                product += sums_at(own.columns, own.values * vector[own.rows], vector.size)
        return product

    def factor(self, diagonal: Vector, *, check: bool = False) -> bool:
        lone, single = self._lone, self._single
        self._pivots = diagonal[lone.columns] + self._bends
        self._lone_rates = lone.values / self._pivots
        diagonal = diagonal - sums_at(lone.rows, lone.values * self._lone_rates, diagonal.size)
        self._single_rates = single.values / diagonal[single.rows]
        diagonal -= sums_at(single.columns, single.values * self._single_rates, diagonal.size)
        self._diagonal = diagonal
        return self._core.factor(diagonal[self._kept], check=check)

    def solve(self, right: Vector) -> Vector:
        lone, single, order = self._lone, self._single, right.size
        own = right[lone.columns]
        found = right - sums_at(lone.rows, self._lone_rates * own, order)
        if single.values.size:
            found -= sums_at(single.columns, self._single_rates * found[single.rows], order)
        found[self._kept] = self._core.solve(found[self._kept])
        found[self._short] /= self._diagonal[self._short]
        found[single.rows] -= self._single_rates * found[single.columns]
        found[lone.columns] = (own - lone.values * found[lone.rows]) / self._pivots
        return found
