"""Scales in which a method should work, found far from the answer."""

import math

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.operators import Matrix
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate

_SWEEPS, _SETTLED = 50, 0.05
# Costs are uneven in any units, so they count only where the rows say nothing.
_COST_WEIGHT = 0.01
# A variable's curvature sets its scale, unless it would then outweigh its rows by more than this.
_DOMINANCE = 30.0


def balanced_scales(model: Model, at: Iterate, curvatures: Vector) -> Vector:
    """Even curvatures, then even columns of A and even costs, at a level where x is about one."""
    is_curved = curvatures > 0
    own = -0.5 * np.log(curvatures)
    logs = own if is_curved.all() and not model.rows else _geometric(model, at, own)
    scales = np.exp(logs)
    sizes = [norm(at.point / scales), norm((at.loss_gradient * scales)[is_curved])]
    if at.infeasibility:
        sizes.append(_move_for(at.rows.gap, model, scales))
    if model.offset is not None:
        sizes.append(_move_for(model.offset, model, scales))
    return np.asarray(scales * (max(sizes) or 1 / math.exp(logs.mean())))


def _move_for(changes: Vector, model: Model, scales: Vector) -> float:
    """How far the scaled x must go to change the rows so. No move changes a row of zeros."""
    spans = model.magnitudes.apply(scales)
    return norm(changes[spans > 0] / spans[spans > 0])


def _geometric(model: Model, at: Iterate, own: Vector) -> Vector:
    """Bring the logarithms of the entries near zero (Curtis and Reid, 1972).

    Unlike a balance of norms, that has one answer, whatever units it starts from.
    """
    is_curved = own < np.inf
    sizes, A = _logarithms(model, at.loss_gradient[None])
    weights = np.append(np.ones(A.shape[0] - 1), 0.0 if is_curved.all() else _COST_WEIGHT)
    row_sums, column_sums = sizes.sum(axis=1), weights @ sizes
    transposed, row_counts, column_counts = A.T, np.maximum(A.sum(axis=1), 1), weights @ A
    is_used = column_counts > 0
    ceiling = np.where(is_curved, math.log(_DOMINANCE), 0.0)
    logs = np.where(is_curved, own, 0.0)
    for _ in range(_SWEEPS):
        row_logs = (row_sums + A @ logs) / row_counts
        by_rows = (transposed @ (weights * row_logs) - column_sums) / column_counts
        previous, logs = logs, np.where(is_used, np.minimum(own, by_rows + ceiling), logs)
        logs = model.regularizer.shared(logs)
        if np.ptp(logs - previous) < _SETTLED:
            break
    is_known = is_used | is_curved
    return np.where(is_known, logs, logs[is_known].mean() if is_known.any() else 0.0)


def _logarithms(model: Model, costs: Matrix) -> tuple[Matrix, Matrix]:
    """Those of the entries of A and the costs, and a one wherever there is an entry."""
    if not model.rows:
        return np.log(np.abs(costs) + (costs == 0)), (costs != 0) + 0.0
    logs = sp.vstack([sp.csr_array(_entries(model)), sp.csr_array(costs)], format="csr").copy()
    logs.eliminate_zeros()
    logs.data = np.log(np.abs(logs.data))
    return logs, sp.csr_array((np.ones(logs.nnz), logs.indices, logs.indptr), logs.shape)


def _entries(model: Model) -> Matrix:
    """A itself; for an operator, one row that stands for the sizes of its columns."""
    assert model.operator is not None
    if model.operator.matrix is not None:
        return model.operator.matrix
    return model.magnitudes.adjoint(1 / model.row_sizes)[None]
