"""Functions of a matrix's singular values, worked out on its short side."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector

PRECISION = 1e-11
"""The error of `Spectrum.scale`, relative to the matrix, when the spectrum resolves its factors."""

# Up to this many entries a plain SVD costs no more than the detours.
_SMALL = 1000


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

    def scale(self, matrix: Array, factors: Vector) -> Array:
        """A new matrix: `matrix` with each singular value multiplied by its factor."""
        kept = np.flatnonzero(factors)
        vectors = self.vectors[:, kept]
        scaled = vectors * factors[kept]
        is_thin = 2 * kept.size < len(vectors)
        if is_wide(matrix):
            return scaled @ (vectors.T @ matrix) if is_thin else (scaled @ vectors.T) @ matrix
        return (matrix @ vectors) @ scaled.T if is_thin else matrix @ (vectors @ scaled.T)


def is_wide(matrix: Array) -> bool:
    """Whether the short side's vectors are the left ones."""
    return bool(matrix.shape[0] <= matrix.shape[1])


def spectrum_of(matrix: Array, resolution: float) -> Spectrum:
    """A spectrum of a finite matrix that resolves `resolution`, by the cheapest route."""
    wide = matrix if is_wide(matrix) else matrix.T
    if not wide[:1].any() and not wide.any():
        return Spectrum(np.zeros(1), np.eye(len(wide), 1))
    if wide.size > _SMALL:
        rough = _through_gram(wide)
        if rough is not None and rough.resolves(resolution):
            return rough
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


def _through_gram(wide: Array) -> Spectrum | None:
    with np.errstate(over="ignore", invalid="ignore"):
        gram = wide @ wide.T
    if not 1e-200 < gram.diagonal().max() < 1e200:
        return None
    squares, vectors = np.linalg.eigh(gram)
    # A square that is lost in rounding is small, which does not make it zero.
    values = np.sqrt(np.maximum(squares[::-1], EPS * squares[-1]))
    # Squaring leaves an error of about EPS·σ₁²/σ in the part of the matrix that belongs to σ.
    return Spectrum(values, vectors[:, ::-1], floor=2 * EPS / PRECISION * float(values[0]))


class LastSpectrum:
    """Remembers one matrix, by its content, with its spectrum. Copies and pickles start empty."""

    def __init__(self) -> None:
        self._known: tuple[Array, Spectrum] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

    def remember(self, matrix: Array, spectrum: Spectrum) -> None:
        self._known = None  # Frees the old copy before the new one is made.
        self._known = matrix.copy(), spectrum

    def of(self, matrix: Array, resolution: float) -> Spectrum:
        """Like `spectrum_of`, with no work if the matrix is the one remembered."""
        known = self._known
        if known is not None and known[1].resolves(resolution) and _equal(known[0], matrix):
            return known[1]
        del known
        spectrum = spectrum_of(matrix, resolution)
        self.remember(matrix, spectrum)
        return spectrum


def _equal(first: Array, second: Array) -> bool:
    # One row tells most matrices apart.
    return np.array_equal(first[:1], second[:1]) and np.array_equal(first, second)
