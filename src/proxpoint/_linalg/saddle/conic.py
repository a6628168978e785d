"""A saddle system whose last rows have the block −(W² + δI) for each cone, not a diagonal.

In the plane of a cone's head and of W's own direction w, that block is −[[P, S], [S, P]].
Taking S/P of the tail along w from the head's row uncouples the two. What is left on the tail is
a multiple of the identity plus wwᵀ, which gets a column of its own. Nothing here cancels, and a
cone adds only as many entries as its rows have.
"""

from collections.abc import Callable

import numpy as np

from proxpoint._linalg.arrays import Vector, sums_at
from proxpoint._linalg.cones import Cones, Scaling
from proxpoint._linalg.saddle.system import Entries, SaddleSystem


class ConicSystem:
    def __init__(self, A: Entries, cones: Cones, build: Callable[[Entries], SaddleSystem]) -> None:
        (count, size), self.cones = A.shape, cones
        self._size, first = size, count - cones.size
        own, self._plain = A.where(A.rows >= first), A.where(A.rows < first)
        self._own = own = Entries(own.rows - first, own.columns, own.values, own.shape)
        tails = own.where(cones.in_tail[own.rows] > 0)
        # A head's row has an entry wherever any row of its cone has.
        cells, self._cells = np.unique(
            cones.owners[own.rows] * size + own.columns, return_inverse=True
        )
        self._tails, self._tail_values = cones.in_tail.nonzero()[0], tails.values
        rows = [tails.rows, cones.heads[cells // size], self._tails]
        columns = [tails.columns, cells % size, size + cones.owners[self._tails]]
        down = np.concatenate([self._plain.rows, first + np.concatenate(rows)])
        across = np.concatenate([self._plain.columns, *columns])
        self.system = build(Entries(down, across, np.ones(down.size), (count, size + cones.count)))

    def factor(self, diagonal: Vector, scaling: Scaling, dual: float, *, check: bool) -> bool:
        """`diagonal` is not read on the cones' rows, and `dual` is δ."""
        cones, unit, squares, own = self.cones, scaling.unit, scaling.sizes**2, self._own
        lead, width = unit[cones.heads], np.sqrt(cones.tail_dots(unit, unit))
        stretch, mean = (lead + width) ** 2, squares * (1 + 2 * width**2) + dual
        self._shares = (2 * squares * lead / mean)[cones.owners] * unit * cones.in_tail
        heads = sums_at(self._cells, own.values * (cones.identity - self._shares)[own.rows], 0)
        column = (np.sqrt(2 * squares)[cones.owners] * unit)[self._tails]
        self.system.revalue(np.concatenate([self._plain.values, self._tail_values, heads, column]))

        softness = (squares + dual)[cones.owners]
        softness[cones.heads] = (squares * stretch + dual) * (squares / stretch + dual) / mean
        own_part, rows = diagonal[: self._size], diagonal[self._size : -cones.size]
        self._diagonal = np.concatenate([own_part, np.ones(cones.count), rows, -softness])
        return self.system.factor(self._diagonal, check=check)

    def refined(self, right: Vector, accuracy: float) -> tuple[Vector, float]:
        cones, size = self.cones, self._size
        right = np.concatenate([right[:size], np.zeros(cones.count), right[size:]])
        own = right[-cones.size :]
        own[cones.heads] -= cones.sums(self._shares * own)
        found, error = self.system.refined(right, self._diagonal, accuracy)
        own = found[-cones.size :]
        own -= self._shares * own[cones.heads][cones.owners]
        return np.concatenate([found[:size], found[size + cones.count :]]), error
