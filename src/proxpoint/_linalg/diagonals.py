"""Sparse maps that consist of a few diagonals, as differences and copies of a variable do."""

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.operators import Operator

_LEAST_ENTRIES, _MOST_DIAGONALS = 5000, 16


def by_diagonals(operator: Operator) -> Operator:
    """The same map with products that need no indices, and so take half the time, if it can be."""
    if operator.is_identity or operator.absolute is not None:
        return operator
    if getattr(matrix := operator.matrix, "format", None) != "csr":
        return operator
    assert matrix is not None
    rows, columns = matrix.shape
    if not _LEAST_ENTRIES <= matrix.nnz <= _MOST_DIAGONALS * min(rows, columns):
        return operator
    owners = np.arange(rows).repeat(np.diff(matrix.indptr))
    places = matrix.indices - owners + rows
    is_used = np.bincount(places, minlength=rows + columns) > 0
    offsets = np.flatnonzero(is_used) - rows
    lengths = np.minimum(rows + offsets, columns) - np.maximum(offsets, 0)
    is_full = offsets.size <= _MOST_DIAGONALS and lengths.sum() <= 1.25 * matrix.nnz
    if not (is_full and matrix.has_canonical_format):
        return operator
    slots = (is_used.cumsum() - 1)[places]
    forward, backward = np.zeros((offsets.size, columns)), np.zeros((offsets.size, rows))
    forward[slots, matrix.indices] = backward[slots, owners] = matrix.data
    apply = sp.dia_array((forward, offsets), (rows, columns)).__matmul__
    adjoint = sp.dia_array((backward, -offsets), (columns, rows)).__matmul__
    quick = Operator(operator.shape, apply, adjoint, matrix)
    quick.row_norms = operator.row_norms
    return quick
