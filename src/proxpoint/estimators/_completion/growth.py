"""Raising the rank along the directions in which the objective falls."""

from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Vector
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.factors import Factors

_POWER_STEPS = 5
_OVERSAMPLING = 4


def leading_errors(cells: Cells, factors: Factors, count: int) -> tuple[Array, Vector, Array]:
    """The largest singular triples of the errors, outside the spans of the balanced factors.

    By subspace iteration (Halko, Martinsson and Tropp), which never overstates a value.
    """
    errors = cells.holding(factors.errors(cells))
    roots = np.sqrt(factors.singular_values)
    left_span, right_span = factors.left[:, 1:] / roots, factors.right[:, 1:] / roots
    width = min(count + _OVERSAMPLING, min(cells.shape) - factors.rank)
    right = np.random.default_rng(factors.rank).standard_normal((cells.shape[1], width))
    for _ in range(_POWER_STEPS):
        left = np.linalg.qr(_outside(errors @ right, left_span))[0]
        right = _outside(errors.T @ left, right_span)
    right, values, turn = np.linalg.svd(right, full_matrices=False)
    return left @ turn[:count].T, values[:count], right[:, :count]


def _outside(vectors: Any, span: Array) -> Array:
    return np.asarray(vectors - span @ (span.T @ vectors))


def grown(cells: Cells, factors: Factors, slope: float, max_rank: int) -> Factors:
    """Add each direction uvᵀ along which the squared error falls faster than `slope`."""
    count = min(max(factors.rank, 8), max_rank - factors.rank)
    if count <= 0:
        return factors
    left, pulls, right = leading_errors(cells, factors, count)
    is_useful = pulls > 1.02 * slope
    left, pulls, right = left[:, is_useful], pulls[is_useful], right[:, is_useful]
    curvatures = np.sum(left**2 * (cells.holding(np.ones(len(cells))) @ right**2), axis=0)
    roots = np.sqrt((pulls - slope) / curvatures)
    return factors.with_product(
        np.hstack([factors.left[:, 1:], left * roots]),
        np.hstack([factors.right[:, 1:], right * roots]),
    )
