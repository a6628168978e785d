"""What a program is spared by the symmetry of its semidefinite matrices."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle.system import Entries
from proxpoint._linalg.semidefinite import Triangle
from proxpoint._terms.contracts.lift import Lift

# Data that are symmetric to this share of their largest entry are meant to be symmetric.
_ROUNDED = 1e-13


def packing(lifts: list[Lift]) -> Matrix:
    """Orthonormal rows that take x to the program's variable, which has each matrix's triangle."""
    parts = [
        Triangle(lift.order).symmetric_rows() if lift.order else sp.eye_array(lift.own.shape[1])
        for lift in lifts
    ]
    return sp.csr_array(sp.block_diag(parts, format="csr"))


def without_skew_rows(lift: Lift, A: Matrix | None = None, b: Vector | None = None) -> Lift:
    """Less the rows of symmetry that Ax − b meets for every x, or less all if there is no A."""
    count = lift.order * (lift.order - 1) // 2
    is_kept = np.arange(lift.lower.size) >= count
    if A is not None:
        data = A if b is None else sp.hstack([A, sp.csr_array(b[:, None])], format="csr")
        skew, largest = (Entries.of(abs(rows @ data)) for rows in (lift.own[:count], lift.own))
        sizes = np.zeros(data.shape[1])
        np.maximum.at(sizes, largest.columns, largest.values)
        is_kept[skew.rows[skew.values > _ROUNDED * sizes[skew.columns]]] = True
    kept = is_kept.nonzero()[0]
    own, extra = sp.csr_array(lift.own)[kept], sp.csr_array((kept.size, 0))
    return replace(lift, own=own, extra=extra, lower=lift.lower[kept], upper=lift.upper[kept])


def held_variables(rows: Entries, owners: Indices, is_free: Indices) -> Indices:
    """For each of the cones' rows the variable that it repeats, or −1 in a cone that does more.

    A cone repeats variables if each row has one of its own, all with the same coefficient.
    """
    count, size = rows.shape
    held, values = np.full(count, -1), np.zeros(count)
    held[rows.rows], values[rows.rows] = rows.columns, rows.values
    is_own = is_free & (np.bincount(rows.columns, minlength=size) == 1)
    is_alike = np.isclose(values, values[owners.searchsorted(owners)], rtol=_ROUNDED, atol=0)
    is_repeat = (np.bincount(rows.rows, minlength=count) == 1) & is_own[held] & is_alike
    return np.where(np.bincount(owners, ~is_repeat)[owners] == 0, held, -1)
