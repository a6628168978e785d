"""AᵀDA for a diagonal D of any signs, and what it takes to form."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix, scaled_matrix
from proxpoint._linalg.symmetric import symmetrized

# Rows are scaled this many entries at a time, so that a tall matrix is never copied whole.
_BATCH_ENTRIES = 2**22


@dataclass(frozen=True)
class GramCost:
    """Multiplications in a product with AᵀDA and in forming it, and a bound on its bytes."""

    product: float
    forming: float
    memory: float

    @classmethod
    def of(cls, A: Matrix) -> "GramCost":
        square = float(A.shape[1]) ** 2
        if not sp.issparse(A):
            return cls(2.0 * A.size, A.shape[0] * square / 2, 8 * square)
        row_counts = np.diff(A.indptr) if A.format == "csr" else np.bincount(A.indices)
        pairs = float(np.square(row_counts, dtype=np.float64).sum())
        return cls(2.0 * A.nnz, pairs, 12 * min(pairs, square))

    def __add__(self, other: "GramCost") -> "GramCost":
        return GramCost(
            self.product + other.product, self.forming + other.forming, self.memory + other.memory
        )


def weighted_gram(A: Matrix, weights: Vector) -> Matrix:
    """Aᵀ·diag(weights)·A, exactly symmetric."""
    rows, columns = A.shape
    if sp.issparse(A):
        return symmetrized(A.T @ scaled_matrix(A, weights, np.ones(columns)))
    gram = np.zeros((columns, columns))
    batch = max(columns, _BATCH_ENTRIES // max(columns, 1))
    # BLAS forms BᵀB in half the time of a general product, so take each sign by itself.
    for combine, chosen in ((np.add, weights > 0), (np.subtract, weights < 0)):
        for start in range(0, rows, batch):
            if (picked := start + np.flatnonzero(chosen[start : start + batch])).size:
                B = A[picked]
                B *= np.sqrt(np.abs(weights[picked]))[:, None]
                combine(gram, B.T @ B, out=gram)
    return gram
