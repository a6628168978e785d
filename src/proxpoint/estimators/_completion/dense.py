"""The paper's model with offsets: a full matrix, of any rank, with every cell within the bounds."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._problem.problem import Constraint, Problem
from proxpoint._terms.penalties.concave import LogSum
from proxpoint._terms.penalties.spectral import Spectral
from proxpoint._terms.sets.box import Box
from proxpoint._terms.smooth.losses import LeastSquares
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.factors import Factors, Penalty
from proxpoint.estimators._completion.fit import FEASIBILITY, Fit, Fitter, tolerance

MOST_CELLS = 10_000
"""Up to here, a singular value decomposition in each iteration is cheap."""


def fit_dense(fitter: Fitter, cells: Cells, penalty: Penalty, start: Factors) -> Fit:
    """The variable is (X, a, b), with each offset in units that give it curvature 1."""
    rows, columns = cells.shape
    ridges = np.repeat([penalty.row_ridge, penalty.column_ridge], cells.shape)
    counts = np.bincount(np.append(cells.rows, rows + cells.columns), minlength=rows + columns)
    units = (counts + ridges) ** -0.5
    every_cell = _cell_map(cells.shape, units)
    ridge_rows = sp.diags_array(
        np.sqrt(ridges) * units, offsets=rows * columns, shape=(len(units), every_cell.shape[1])
    )
    misfit = LeastSquares(
        sp.vstack([every_cell[cells.rows * columns + cells.columns], ridge_rows], format="csr"),
        np.append(cells.values - cells.mean, np.zeros_like(units)),
    )
    spectral = Spectral(LogSum(penalty.slope * penalty.theta, penalty.theta))
    box = Box(*(side - cells.mean for side in fitter.bounds))
    problem = Problem(
        misfit, (spectral, None, None), [Constraint(every_cell, box)] if fitter.is_bounded else []
    )
    product = start.left[:, 1:] @ start.right[:, 1:].T
    x0 = product, start.left[:, 0] / units[:rows], start.right[:, 0] / units[rows:]
    tol = tolerance(cells, misfit.value(x0) + spectral.value(product), fitter.accuracy)
    result = fitter.solve(problem, x0, tol, feas_tol=FEASIBILITY * cells.spread)

    product, row_offsets, column_offsets = result.x
    u, values, vt = np.linalg.svd(product, full_matrices=False)
    left = np.column_stack([row_offsets * units[:rows], u * values])
    right = np.column_stack([column_offsets * units[rows:], vt.T])
    factors = Factors(cells.mean, left, right).balanced(1e-9 * cells.spread)
    subject = "the offsets and the full matrix, of any rank"
    return Fit(factors, problem, result, subject, "all" if fitter.is_bounded else "none")


def _cell_map(shape: tuple[int, int], units: Vector) -> Any:
    """The matrix that takes the flat variable to Xᵢⱼ + aᵢ + bⱼ, for all cells, row by row."""
    size = shape[0] * shape[1]
    rows, columns = np.divmod(np.arange(size), shape[1])
    entries = np.column_stack([np.arange(size), size + rows, size + shape[0] + columns]).ravel()
    weights = np.append(np.ones(size), units)[entries]
    return sp.csr_array((weights, entries, 3 * np.arange(size + 1)), (size, size + len(units)))
