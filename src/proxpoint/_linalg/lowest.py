"""The low end of a large sparse symmetric matrix's spectrum, on the complement of a basis.

Lanczos keeps three vectors here, so a vector that is wanted afterwards takes a second pass.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh_tridiagonal, orth

from proxpoint._linalg.arrays import EPS, Array, Vector, norm
from proxpoint._linalg.operators import Matrix

# Up to this order a dense decomposition is quicker, and takes about a megabyte.
_DENSE_ORDER = 300
# The chance that the random start is too nearly orthogonal to an eigenvector to show it:
# for a verdict, and for a search that will be repeated.
_MISS, _SEARCH_MISS = 1e-6, 0.1

# A vector, its diagonal entry, and the length of what leads to the next.
_Step = tuple[Vector, float, float]


def spread(matrix: Matrix) -> float:
    """A bound on the size of every eigenvalue."""
    return float(abs(matrix).sum(axis=1).max())


def least_shift(
    matrix: Matrix, basis: Array, shifts: Vector, most_steps: int, seed: int = 0
) -> float:
    """The least of the shifts that is shown to make the matrix semidefinite; or ∞."""
    if _is_trivial(matrix, basis):
        is_enough = shifts >= 0
    elif len(basis) <= _DENSE_ORDER:
        is_enough = shifts >= -_dense_pairs(matrix, basis)[0][0]
    else:
        walk = itertools.islice(_lanczos(matrix, basis, seed), most_steps)
        is_enough = _are_enough(walk, shifts, len(basis) / _MISS**2)[0]
    return float(shifts[is_enough].min(initial=math.inf))


def lowest_pairs(
    matrix: Matrix, basis: Array, count: int, ceiling: float, most_steps: int
) -> tuple[Vector, Array]:
    """Up to `count` ascending Ritz values below the ceiling, with orthonormal vectors."""
    values, vectors = np.empty(0), basis[:, :0]
    if _is_trivial(matrix, basis):
        return values, vectors
    if len(basis) <= _DENSE_ORDER:
        values, vectors = _dense_pairs(matrix, basis)
    else:
        seed = 1 + basis.shape[1] + most_steps
        walk = itertools.islice(_lanczos(matrix, basis, seed), most_steps)
        is_clear, steps = _are_enough(walk, np.array([-ceiling]), len(basis) / _SEARCH_MISS**2)
        if not is_clear[0]:
            vectors = _ritz_vectors(matrix, basis, count, 2 * (steps + count) + 20, seed)
            values, rotation = np.linalg.eigh(vectors.T @ (matrix @ vectors))
            vectors = vectors @ rotation
    count = min(count, int(np.sum(values < ceiling)))
    return values[:count], vectors[:, :count]


def _is_trivial(matrix: Matrix, basis: Array) -> bool:
    return basis.shape[1] == len(basis) or not matrix.data.any()


def _are_enough(walk: Iterator[_Step], shifts: Vector, odds: float) -> tuple[np.ndarray, int]:
    """Which shifts leave no negative eigenvalue, and the steps that it took to tell.

    If the Lanczos polynomials have no root below t, the start has at most the weight 1/Σpₖ(t)² on
    eigenvalues below t (Chebyshev and Markov). A random start has more than 1/odds on any vector.
    """
    before, value, total = np.zeros_like(shifts), np.ones_like(shifts), np.ones_like(shifts)
    is_shown, is_open = np.zeros(shifts.size, bool), np.ones(shifts.size, bool)
    last, steps = 0.0, 0
    for _, diagonal, length in walk:
        before, value = value, ((diagonal + shifts) * value - last * before) / length
        last, steps = length, steps + 1
        total += value * value
        is_open &= value > 0
        is_shown |= is_open & (total > odds)
        is_open &= ~is_shown
        if not is_open.any():
            break
    return is_shown, steps


def _dense_pairs(matrix: Matrix, basis: Array) -> tuple[Vector, Array]:
    rest = np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]
    values, vectors = np.linalg.eigh(rest.T @ matrix.toarray() @ rest)
    return values, rest @ vectors


def _ritz_vectors(matrix: Matrix, basis: Array, count: int, steps: int, seed: int) -> Array:
    walk = itertools.islice(_lanczos(matrix, basis, seed), steps)
    diagonal, lengths = np.array([step[1:] for step in walk]).T
    # Lost orthogonality repeats eigenvalues, so ask for spares.
    wanted = 0, min(2 * count, diagonal.size) - 1
    values, weights = eigh_tridiagonal(diagonal, lengths[:-1], select="i", select_range=wanted)
    weights = weights[:, values < 0]
    vectors = np.zeros((len(basis), weights.shape[1]))
    if not vectors.size:
        return vectors
    again = (vector for vector, _, _ in _lanczos(matrix, basis, seed))
    for first in range(0, len(weights), 16):
        part = weights[first : first + 16]
        vectors += np.array(list(itertools.islice(again, len(part)))).T @ part
    return np.asarray(orth(vectors - basis @ (basis.T @ vectors), rcond=1e-4))


def _lanczos(matrix: Matrix, basis: Array, seed: int) -> Iterator[_Step]:
    vector = np.random.default_rng(seed).standard_normal(len(basis))
    vector -= basis @ (vector @ basis)
    vector /= norm(vector)
    before, length, least = vector, 0.0, EPS * spread(matrix)
    while True:
        image = matrix @ vector
        image -= length * before
        diagonal = float(image.dot(vector))
        image -= diagonal * vector
        if basis.size:
            image -= basis @ (image @ basis)
        length = norm(image)
        yield vector, diagonal, max(length, least)
        if not length:
            return
        image /= length
        before, vector = vector, image
