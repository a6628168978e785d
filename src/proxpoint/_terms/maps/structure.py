"""What the entries of a matrix A tell about AᵀDA, for a diagonal D."""

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix


def column_squares(A: Matrix, weights: Vector) -> Vector:
    """The diagonal of Aᵀ·diag(weights)·A."""
    if sp.issparse(A):
        return np.asarray(type(A)((A.data**2, A.indices, A.indptr), A.shape).T @ weights)
    return np.asarray(np.einsum("ij,ij,i->j", A, A, weights))


def has_cheap_gram(A: Matrix) -> bool:
    """Whether forming AᵀA takes a moment, or about as long as some dozens of products with A."""
    if not sp.issparse(A):
        return bool(A.shape[1] <= 200 or (A.shape[1] <= 1000 and A.size * A.shape[1] <= 1e9))
    row_counts = np.diff(A.indptr) if A.format == "csr" else np.bincount(A.indices)
    return bool(np.square(row_counts, dtype=np.float64).sum() <= max(1e6, 30 * A.nnz))


def is_mask(A: Matrix | None) -> bool:
    """Whether each row is known to hold at most one nonzero, which makes AᵀDA diagonal."""
    if A is None:
        return False
    if not sp.issparse(A):
        # The first row settles it for most dense matrices.
        return all((np.count_nonzero(rows, axis=1) <= 1).all() for rows in (A[:1], A))
    if _has_more_nonzeros(A, A.shape[0]):
        return False
    owners = A.indices if A.format == "csc" else np.arange(A.shape[0]).repeat(np.diff(A.indptr))
    return bool(np.bincount(owners[A.data != 0]).max(initial=0) <= 1)


def is_diagonal(Q: Matrix) -> bool:
    if not sp.issparse(Q):
        return not Q[:1, 1:].any() and bool(np.count_nonzero(Q) == np.count_nonzero(Q.diagonal()))
    return not _has_more_nonzeros(Q, int(np.count_nonzero(Q.diagonal())))


def _has_more_nonzeros(A: Matrix, most: int) -> bool:
    # Stored zeros are rare, so the first entries usually settle it.
    return any(np.count_nonzero(data) > most for data in (A.data[: most + 1], A.data))
