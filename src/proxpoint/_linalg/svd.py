"""Functions of a matrix's singular values, worked out on its short side."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import EPS, Array, Shape, Vector, generic_vector
from proxpoint._linalg.eigen import Tridiagonal
from proxpoint._linalg.operators import Matrix

PRECISION = 1e-11
"""The error of `Spectrum.scale`, relative to the matrix, when the spectrum resolves its factors."""

# Up to this many entries a plain SVD costs no more than the detours.
_SMALL = 1000
# From this many entries, sparse products pay when at most this share of them is nonzero.
_LARGE, _SPARSE = 250_000, 0.03
# From this order, it pays to find only the vectors that are needed.
_PARTIAL_ORDER = 60


@dataclass(frozen=True)
class Spectrum:
    """Singular values, largest first, and their vectors on the short side. Zeros may be left out.

    `floor` is the size below which values from a Gram matrix are too rough to tell apart.
    """

    values: Vector
    vectors: Array
    floor: float = 0.0

    def resolves(self, size: float) -> bool:
        """Whether it serves a function of σ that bends no sooner than at `size`."""
        return self.floor == 0 or max(size, self.values[-1]) >= self.floor

    def scale(self, matrix: Matrix, factors: Vector) -> Array:
        """A new matrix: `matrix` with each singular value multiplied by its factor."""
        kept = np.flatnonzero(factors)
        vectors = self.vectors[:, kept]
        scaled = vectors * factors[kept]
        is_thin = 2 * kept.size < len(vectors)
        if not is_wide(matrix):
            tall = (matrix @ vectors) @ scaled.T if is_thin else matrix @ (vectors @ scaled.T)
            return np.asarray(tall)
        if is_thin:
            return np.asarray(scaled @ (vectors.T @ matrix))
        return _times(scaled @ vectors.T, matrix)


def compressed(matrix: Array) -> Matrix:
    """The matrix in sparse form if that is quicker to decompose, as are observations alone."""
    if matrix.size < _LARGE or np.count_nonzero(matrix[::16]) > 2 * _SPARSE * matrix[::16].size:
        return matrix
    entries = np.flatnonzero(matrix != 0)
    if not 0 < entries.size <= _SPARSE * matrix.size:
        return matrix
    cells = np.divmod(entries, matrix.shape[1])
    return sp.csr_array((matrix[cells], cells), matrix.shape)


def _times(square: Array, wide: Matrix) -> Array:
    if not sp.issparse(wide):
        return np.asarray(square @ wide)
    # SciPy forms the transpose of this product. A few rows at a time are turned in the cache.
    product, tall = np.empty(wide.shape), wide.T.tocsr()
    for row in range(0, len(square), 32):
        product[row : row + 32] = (tall @ square[row : row + 32].T).T
    return product


def ratio(new: Vector, old: Vector) -> Vector:
    """The factors that take singular values from `old` to `new`."""
    return np.asarray(np.divide(new, old, out=np.zeros_like(old), where=old > 0))


def is_wide(matrix: Matrix) -> bool:
    """Whether the short side's vectors are the left ones."""
    return bool(matrix.shape[0] <= matrix.shape[1])


def spectrum_of(matrix: Matrix, resolution: float, least: float = 0.0) -> Spectrum:
    """A spectrum of a finite matrix that resolves `resolution`, by the cheapest route.

    Values up to `least` may be left out.
    """
    wide = matrix if is_wide(matrix) else matrix.T
    if not sp.issparse(wide) and not wide[:1].any() and not wide.any():
        return Spectrum(np.zeros(1), np.eye(len(wide), 1))
    if math.prod(wide.shape) > _SMALL:
        rough = _through_gram(wide, least if least >= resolution else 0.0)
        if rough is not None and rough.resolves(resolution):
            return rough
        wide = wide.toarray() if sp.issparse(wide) else wide
        if wide.shape[1] > 1.2 * wide.shape[0]:
            # The triangle has the same values and short-side vectors, to full accuracy.
            wide = _triangle(wide.T).T
    vectors, values, _ = np.linalg.svd(wide, full_matrices=False)
    return Spectrum(values, vectors)


def spectrum_of_product(left: Array, right: Array) -> Spectrum:
    """The spectrum of left·rightᵀ, from its thin factors."""
    short, long = (left, right) if len(left) <= len(right) else (right, left)
    vectors, values, _ = np.linalg.svd(short @ _triangle(long).T, full_matrices=False)
    return Spectrum(values, vectors)


def _triangle(tall: Array) -> Array:
    return np.asarray(np.linalg.qr(tall, mode="r"))


def _through_gram(wide: Matrix, least: float) -> Spectrum | None:
    with np.errstate(over="ignore", invalid="ignore"):
        gram = wide @ wide.T
    gram = gram.toarray() if sp.issparse(gram) else gram
    if not 1e-200 < gram.diagonal().max() < 1e200:
        return None
    if least and len(gram) >= _PARTIAL_ORDER:
        squares = (reduced := Tridiagonal(gram)).values
        # One more than is needed shows that no other is too rough to be left out.
        count = min(int(np.count_nonzero(squares > least * least)) + 1, squares.size)
        squares, vectors = squares[:count][::-1], reduced.vectors(count)[:, ::-1]
    else:
        squares, vectors = np.linalg.eigh(gram)
    # A square that is lost in rounding is small, which does not make it zero.
    values = np.sqrt(np.maximum(squares[::-1], EPS * squares[-1]))
    # Squaring leaves an error of about EPS·σ₁²/σ in the part of the matrix that belongs to σ.
    return Spectrum(values, vectors[:, ::-1], floor=2 * EPS / PRECISION * float(values[0]))


class LastSpectrum:
    """Remembers the spectrum of one matrix. Copies and pickles start empty.

    The matrix is known again by its product with a random vector, which is far cheaper than
    a copy. A change that this product rounds away is within a decomposition's own error.
    """

    def __init__(self) -> None:
        self._known: tuple[Shape, Vector, Spectrum] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

    def remember(self, matrix: Array, spectrum: Spectrum) -> None:
        self._known = matrix.shape, _fingerprint(matrix), spectrum

    def known(self, matrix: Array) -> Spectrum | None:
        """The spectrum, if the matrix is the one remembered."""
        if self._known is None:
            return None
        shape, fingerprint, spectrum = self._known
        is_same = shape == matrix.shape and np.array_equal(fingerprint, _fingerprint(matrix))
        return spectrum if is_same else None

    def of(self, matrix: Array, resolution: float) -> Spectrum:
        """Like `spectrum_of`, with no work if the matrix is the one remembered."""
        if (spectrum := self.known(matrix)) is None or not spectrum.resolves(resolution):
            spectrum = spectrum_of(matrix, resolution)
            self.remember(matrix, spectrum)
        return spectrum


def _fingerprint(matrix: Array) -> Vector:
    return matrix @ generic_vector(matrix.shape[1])
