"""Inequalities on one variable each, which are cheaper to hold as bounds."""

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._linalg.operators import Matrix


class BoundRows:
    """Of these rows of Ax + b ≥ 0, those that become `lower` and `upper`."""

    def __init__(self, A: Matrix, b: Vector, candidates: Indices) -> None:
        rows = candidates[np.diff(A.indptr)[candidates] == 1]
        columns, slopes = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        sides = -b[rows] / slopes
        lower, upper = np.full(A.shape[1], -np.inf), np.full(A.shape[1], np.inf)
        np.maximum.at(lower, columns[slopes > 0], sides[slopes > 0])
        np.minimum.at(upper, columns[slopes < 0], sides[slopes < 0])
        # Bounds that conflict stay rows, so that the solver proves it.
        has_room = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
        self.lower, self.upper = (
            np.where(has_room, lower, -np.inf),
            np.where(has_room, upper, np.inf),
        )
        self.rows = rows[has_room[columns]]
        is_tight = sides == np.where(slopes > 0, lower[columns], upper[columns])
        tight = np.flatnonzero(has_room[columns] & is_tight & np.isfinite(sides))
        # One row for each bound takes all its multiplier.
        _, first = np.unique(2 * columns[tight] + (slopes[tight] > 0), return_index=True)
        self._tight, self._columns, self._slopes = (
            e[tight[first]] for e in (rows, columns, slopes)
        )

    def share(self, normal: Vector, multipliers: Vector) -> None:
        """Write a normal vector of the box into the multipliers of these rows."""
        multipliers[self._tight] = np.minimum(normal[self._columns] / self._slopes, 0.0)
