"""Sharpen an approximate null vector."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix

# Given the products, marks those that have to vanish.
MustVanish = Callable[[Vector], NDArray[np.bool_]]


def sharpened(
    vector: Vector, weights: Vector, matrix: Matrix | None, must_vanish: MustVanish
) -> Iterator[Vector]:
    """Versions of `vector` with its small entries dropped and marked products cancelled.

    `weights` make the entries comparable. Signs are kept, so a vector in an orthant stays there.
    """
    sizes = np.abs(vector) * weights
    seen = -1
    for floor in (0.0, 1e-12, 1e-9, 1e-6, 1e-3):
        is_kept = sizes > floor * sizes.max()
        if is_kept.sum() != seen:
            seen = int(is_kept.sum())
            yield vector * is_kept
            if matrix is not None:
                yield _cancelled(vector * is_kept, matrix, must_vanish)


def _cancelled(vector: Vector, matrix: Matrix, must_vanish: MustVanish) -> Vector:
    """Scale each entry by a factor as near 1 as cancels the marked products."""
    matrix = sp.csr_array(matrix)
    is_marked = np.zeros(matrix.shape[0], dtype=bool)
    for _ in range(6):
        is_marked |= must_vanish(matrix @ vector)
        support = np.flatnonzero(vector)
        terms = matrix[np.flatnonzero(is_marked)][:, support] @ sp.diags_array(vector[support])
        sizes = abs(terms).sum(axis=1)
        terms = sp.diags_array(1 / sizes[sizes > 0]) @ terms[np.flatnonzero(sizes)]
        if not terms.shape[0] or np.abs(sums := terms.sum(axis=1)).max() < 1e-14:
            break
        factors = 1 - _least_norm(terms, sums)
        vector = vector.copy()
        vector[support] *= np.where(factors > 1e-6, factors, 0.0)
    return vector


def _least_norm(matrix: Matrix, right: Vector) -> Vector:
    if matrix.shape[0] * matrix.shape[1] <= 250_000:
        return np.asarray(np.linalg.lstsq(matrix.toarray(), right, rcond=1e-11)[0])

    from scipy.sparse.linalg import lsqr

    return np.asarray(lsqr(matrix, right, atol=1e-12, btol=1e-8, iter_lim=1000)[0])
