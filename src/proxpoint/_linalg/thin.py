"""Products of a square matrix with a thin factor, whose cost is that of a pass over memory."""

import numpy as np

from proxpoint._linalg.arrays import Array

# So many entries stay in the cache from one product to the next.
_CACHED = 64_000
# With more columns than this, a product costs more than a pass that transposes the matrix.
_THIN = 24


def outer_square(factor: Array) -> Array:
    """YYᵀ."""
    # The copy selects the general product, which beats the symmetric one on thin factors.
    # Unlike the operator, `dot` uses BLAS for a single column too.
    return np.asarray(factor.dot(factor.T.copy()))


def symmetric_product(matrix: Array, factor: Array) -> Array:
    """(S + Sᵀ)Y, where S is `matrix` read as a square."""
    size = len(factor)
    square = matrix.reshape(size, size)
    if factor.shape[1] > _THIN:
        return np.asarray((square + square.T) @ factor)
    if square.size <= _CACHED:
        return square @ factor + square.T @ factor
    product, height = np.zeros(factor.shape), max(_CACHED // size, 16)
    for start in range(0, size, height):
        rows = slice(start, start + height)
        product[rows] += square[rows] @ factor
        product += square[rows].T @ factor[rows]
    return product
