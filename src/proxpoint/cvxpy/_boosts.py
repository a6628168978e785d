"""Units for the cones uv ≥ ‖w‖², in which CVXPY states squares, roots and quotients.

It writes them as ‖(u − v, 2w)‖ ≤ u + v, where the smaller of u and v loses its digits to the
larger. Putting u/β and βv in their places keeps the cone, and can make the two alike.
"""

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector, power_of_two
from proxpoint._linalg.operators import Matrix

# A u or v that is bound for zero says nothing of its units, so one change of β is at most this.
_MOST = 1e3


class Boosts:
    """For the cones of these sizes in Ax + b, from row `first` on."""

    def __init__(self, A: Matrix, b: Vector, first: int, sizes: Indices) -> None:
        heads = (first + sizes.cumsum() - sizes)[sizes > 2]
        rows = sp.hstack([A, sp.csr_array(b[:, None])], format="csr")
        sums, differences = rows[heads], rows[heads + 1]
        is_rotated = abs(abs(sums) - abs(differences)).sum(axis=1) == 0
        self._heads, self._rows = heads[is_rotated], b.size
        self._u, self._v = ((sums + sign * differences)[is_rotated] for sign in (1, -1))
        self.count = self._heads.size

    def matrix(self, betas: Vector) -> Matrix:
        """What the rows are multiplied by. It is symmetric."""
        heads, diagonal, beside = self._heads, np.ones(self._rows), np.zeros(self._rows)
        diagonal[heads] = diagonal[heads + 1] = (1 / betas + betas) / 2
        beside[heads] = (1 / betas - betas) / 2
        return sp.diags_array([beside[:-1], diagonal, beside[:-1]], offsets=[-1, 0, 1]).tocsr()

    def balancing(self, x: Vector, betas: Vector) -> Vector:
        """The β that make u and v alike at x, as far as those are from `betas`."""
        u, v = (np.abs(side @ np.append(x, 1.0)) for side in (self._u, self._v))
        is_known = (u > 0) & (v > 0) & np.isfinite(u + v)
        wanted = np.sqrt(np.divide(u, v, out=betas**2, where=is_known))
        return power_of_two(wanted.clip(betas / _MOST, betas * _MOST))
