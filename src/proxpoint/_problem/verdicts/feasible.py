"""When the rows hold, if the user gave no `feas_tol`."""

import math

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.units.row_scales import row_scales, row_terms

FEAS_TOL = 1e-6
"""Holds for ‖Ax − s‖ in the user's own units, beside each row's relative bound."""

ROW_ROUNDING = 16 * EPS
"""The error in a row, as a share of its terms."""

# With `tol` given there is no rtol, and each row must hold to this share of its size.
ROW_ACCURACY = 1e-4


def absolute_bound(model: Model, at: Iterate, given_rtol: float | None) -> float:
    """The bound on ‖Ax − s‖. It gives way to the rows' rounding, and to the user's own rtol."""
    bound = max(FEAS_TOL, (given_rtol or 0.0) * norm(at.rows.slack))
    if at.infeasibility <= bound:
        return bound
    # One row's rounding excuses nothing in another.
    rounding = ROW_ROUNDING * row_terms(model, at)
    is_excused = norm(np.maximum(np.abs(at.rows.gap) - rounding, 0.0)) <= bound
    return bound + norm(rounding) if is_excused else bound


def relative_gaps(model: Model, at: Iterate, row_sizes: Vector) -> Vector:
    """Each row's gap as a share of its size. Rows share one unless their term is separable.

    Every x is feasible for a finite penalty, so there a gap counts only by what it is worth.
    """
    gaps = np.abs(at.rows.gap)
    shares = np.where(gaps > 0, gaps / row_sizes, 0.0)
    for block in model.target.blocks:
        if block.is_finite:
            shares[block.entries] = 0.0
        elif not block.is_separable:
            gap, size = (block.part_norms(each[block.entries]) for each in (gaps, row_sizes))
            shares[block.entries] = np.where(gap == 0, 0.0, gap / np.where(size, size, math.nan))
    return shares


def holds_in_users_units(model: Model, at: Iterate) -> bool:
    """The test beside a given `tol`, which accepts the user's units for x but not for the rows."""
    if not at.infeasibility:
        return True
    if model.violation(at.rows) > FEAS_TOL:
        excess = np.maximum(np.abs(at.rows.gap) - ROW_ROUNDING * row_terms(model, at), 0.0)
        if norm(excess / model.row_sizes) > FEAS_TOL:
            return False
    sizes = row_scales(model, at, np.full(at.point.size, max(at.size, FEAS_TOL)))[0]
    return bool(relative_gaps(model, at, sizes).max() <= ROW_ACCURACY)
