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
# The chance that the random start is too nearly orthogonal to an eigenvector to show it.
_MISS = 1e-6


def spread(matrix: Matrix) -> float:
    """A bound on the size of every eigenvalue."""
    return float(abs(matrix).sum(axis=1).max())


def least_shift(matrix: Matrix, basis: Array, shifts: Vector, most_steps: int) -> float:
    """The least of the ascending shifts that is shown to make the matrix semidefinite; or ∞.

    If the Lanczos polynomials have no root below t, the start has at most the weight 1/Σpₖ(t)² on
    eigenvalues below t (Chebyshev and Markov). A random start has more than that on any vector.
    """
    order = matrix.shape[0]
    if order <= _DENSE_ORDER or basis.shape[1] == order or not matrix.data.any():
        least = _dense_pairs(matrix, basis)[0].min(initial=0.0) if order <= _DENSE_ORDER else 0.0
        return float(shifts[shifts >= -least].min(initial=math.inf))
    before, value, total = np.zeros_like(shifts), np.ones_like(shifts), np.ones_like(shifts)
    is_shown, is_open, last = np.zeros(shifts.size, bool), np.ones(shifts.size, bool), 0.0
    for _, diagonal, length in itertools.islice(_lanczos(matrix, basis, seed=0), most_steps):
        before, value, last = value, ((diagonal + shifts) * value - last * before) / length, length
        total += value * value
        is_open &= value > 0
        is_shown |= is_open & (total > order / _MISS**2)
        is_open &= ~is_shown
        if not is_open.any():
            break
    return float(shifts[is_shown].min(initial=math.inf))


def lowest_pairs(matrix: Matrix, basis: Array, count: int, steps: int) -> tuple[Vector, Array]:
    """Up to `count` ascending negative Ritz values, with orthonormal vectors."""
    if matrix.shape[0] <= _DENSE_ORDER:
        values, vectors = _dense_pairs(matrix, basis)
    elif basis.shape[1] == len(basis) or not matrix.data.any():
        return np.empty(0), basis[:, :0]
    else:
        vectors = _ritz_vectors(matrix, basis, count, steps)
        values, rotation = np.linalg.eigh(vectors.T @ (matrix @ vectors))
        vectors = vectors @ rotation
    count = min(count, int(np.sum(values < 0)))
    return values[:count], vectors[:, :count]


def _dense_pairs(matrix: Matrix, basis: Array) -> tuple[Vector, Array]:
    rest = np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]
    values, vectors = np.linalg.eigh(rest.T @ matrix.toarray() @ rest)
    return values, rest @ vectors


def _ritz_vectors(matrix: Matrix, basis: Array, count: int, steps: int) -> Array:
    seed = 1 + basis.shape[1] + steps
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


def _lanczos(matrix: Matrix, basis: Array, seed: int) -> Iterator[tuple[Vector, float, float]]:
    """Each vector, its diagonal entry, and the length of what leads to the next."""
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
