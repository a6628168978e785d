"""Partial eigendecompositions of dense symmetric matrices."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from proxpoint._linalg.arrays import EPS, Array, Vector
from proxpoint._linalg.lanczos import ritz_pairs

# Maps descending eigenvalues to new ones: descending too, and zero from some point on.
Shrink = Callable[[Vector], Vector]

# Below this order, reducing the whole matrix is about as quick as a try that may fail.
_LANCZOS_ORDER, _MOST_SURVIVORS = 90, 10


def shrunk_factor(symmetric: Array, shrink: Shrink) -> Array:
    """Y such that YYᵀ is `symmetric` with its eigenvalues shrunk. Overwrites `symmetric`.

    Eigenvalues are cheap once the matrix is tridiagonal, so only the eigenvectors that
    survive are computed.
    """
    size = len(symmetric)
    if size <= 24:
        values, vectors = np.linalg.eigh(symmetric)
        weights = shrink(values[::-1])
        rank = np.count_nonzero(weights)
        return np.asarray(vectors[:, ::-1][:, :rank] * np.sqrt(weights[:rank]))

    if size >= _LANCZOS_ORDER and (factor := _by_lanczos(symmetric, shrink)) is not None:
        return factor

    reduced = Tridiagonal(symmetric)
    weights = shrink(reduced.values)
    rank = np.count_nonzero(weights)
    return np.asarray(reduced.vectors(int(rank)) * np.sqrt(weights[:rank]))


class Tridiagonal:
    """All eigenvalues, descending, and as many leading eigenvectors as are then asked for."""

    def __init__(self, symmetric: Array) -> None:
        """Overwrites `symmetric`."""
        self._reflectors, *self._bands, self._scales, _ = lapack.dsytrd(
            symmetric.T, lower=1, lwork=32 * len(symmetric), overwrite_a=1
        )
        self.values: Vector = lapack.dsterf(*self._bands)[0][::-1]

    def vectors(self, count: int) -> Array:
        size, reflectors = self.values.size, self._reflectors[1:, :-1]
        if count == 0:
            return np.zeros((size, 0))
        vectors = np.array(_leading_vectors(self._bands[0], self._bands[1], count))
        vectors[1:] = lapack.dormqr("L", "N", reflectors, self._scales, vectors[1:], 64 * size)[0]
        return vectors


def _by_lanczos(symmetric: Array, shrink: Shrink) -> Array | None:
    """The same factor with no reduction, if few eigenvalues survive and they stand apart."""
    for ritz in ritz_pairs(symmetric, min(max(len(symmetric) // 6, 18), 120)):
        values = ritz.values
        rank = np.count_nonzero(weights := shrink(values))
        rounding = 1e-14 * max(values[0], -values[-1])
        if rank > _MOST_SURVIVORS:
            return None
        if rank and ritz.errors[:rank].max() <= rounding:
            vectors = ritz.vectors(int(rank))
            # Lanczos can miss an eigenvalue. Cholesky proves that no other is above the cut.
            cut = values[rank - 1] - weights[rank - 1]
            slack = (vectors * (2 * (values[:rank] - cut))) @ vectors.T
            slack -= symmetric
            slack.flat[:: len(slack) + 1] += cut + rounding
            failed = lapack.dpotrf(slack.T, lower=1, clean=0, overwrite_a=1)[1]
            return None if failed else np.asarray(vectors * np.sqrt(weights[:rank]))
    return None


def _leading_vectors(diagonal: Vector, off_diagonal: Vector, count: int) -> Array:
    # Bisection and inverse iteration square the entries, so bring them near 1.
    size, largest = len(diagonal), max(np.abs(diagonal).max(), np.abs(off_diagonal).max()) or 1.0
    diagonal, off_diagonal = diagonal / largest, off_diagonal / largest
    if 8 * count <= size:
        found, values, blocks, splits, failed = lapack.dstebz(
            diagonal, off_diagonal, 2, 0, 0, size - count + 1, size, 0.0, "B"
        )
        if not failed and found == count:
            vectors, failed = lapack.dstein(diagonal, off_diagonal, values[:count], blocks, splits)
            if not failed:
                return np.asarray(vectors[:, np.argsort(-values[:count])])
    banded = np.array([diagonal, np.append(off_diagonal, 0.0)])
    return np.asarray(lapack.dsbevd(banded, lower=1)[1][:, : -count - 1 : -1])


def is_positive_definite(symmetric: Array) -> bool:
    return not lapack.dpotrf(symmetric.T, lower=1, clean=0)[1]


def low_rank_eigenpairs(semidefinite: Array) -> tuple[Vector, Array]:
    """The positive eigenvalues, descending, and their eigenvectors; quick when they are few."""
    size = len(semidefinite)
    floor = 10 * size * EPS * semidefinite.diagonal().max()
    triangle, pivots, rank, _ = lapack.dpstrf(semidefinite.T, tol=floor, lower=1)
    factor = np.empty((size, rank))
    factor[pivots - 1] = np.tril(triangle[:, :rank])
    values, rotation = np.linalg.eigh(factor.T @ factor)
    kept = np.flatnonzero(values > floor)[::-1]
    return values[kept], factor @ (rotation[:, kept] / np.sqrt(values[kept]))
