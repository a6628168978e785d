"""When a sum counts as zero, and how to sharpen an approximate null vector."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Mask, Vector
from proxpoint._linalg.operators import Matrix

CANCELLED = 1e-11
"""A sum counts as zero when it is this small beside its terms. A proof is then exact for a
matrix whose entries differ from A's by this relative amount."""

FAINT = 1e3 * CANCELLED
"""A term this small beside the others could be made up by that allowance, so it proves nothing."""

HORIZON = 1e120
"""How far a direction is followed: as far as leaves room for a square in any usual units."""


# Given the products, marks those that have to vanish.
MustVanish = Callable[[Vector], Mask]


def zeroed(sums: Vector, error: Vector) -> Vector:
    return np.where(np.abs(sums) <= error, 0.0, sums)


def hides_terms(matrix: Matrix, vector: Vector) -> bool:
    """Whether some entries of `vector` are lost in sums of `matrix @ vector` that others cancel.

    Entries vouch for each other where they are plain terms of one sum. A faint term with no such
    chain to its own sum could be scaled at will, so that sum's cancelling says nothing about it.
    """
    from scipy.sparse.csgraph import connected_components

    terms = sp.coo_array(matrix)
    sizes = np.abs(terms.data * vector[terms.col])
    is_plain = sizes > FAINT * np.bincount(terms.row, sizes, terms.shape[0])[terms.row]
    is_faint = (sizes > 0) & ~is_plain
    sums, entries, count = terms.row, terms.shape[0] + terms.col, sum(terms.shape)
    links = sp.coo_array((sizes[is_plain], (sums[is_plain], entries[is_plain])), (count, count))
    group = connected_components(links, directed=False)[1]
    return bool(np.any(group[sums[is_faint]] != group[entries[is_faint]]))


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
        factors = 1 - least_norm(terms, sums)
        vector = vector.copy()
        vector[support] *= np.where(factors > 1e-6, factors, 0.0)
    return vector


def least_norm(matrix: Matrix, right: Vector) -> Vector:
    if matrix.shape[0] * matrix.shape[1] <= 250_000:
        return np.asarray(np.linalg.lstsq(matrix.toarray(), right, rcond=1e-11)[0])

    from scipy.sparse.linalg import lsqr

    return np.asarray(lsqr(matrix, right, atol=1e-12, btol=1e-8, iter_lim=1000)[0])
