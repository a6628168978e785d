"""Low-rank charts for penalties on singular values."""

import math

import numpy as np
from numpy.typing import NDArray

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._linalg.svd import LastSpectrum, Spectrum, is_wide, spectrum_of_product
from proxpoint._terms.contracts.chart import Chart


def is_thin(x: Array, last: LastSpectrum) -> bool:
    """Whether factors of `x` are enough smaller than `x` to pay."""
    return bool(0 < 3 * _is_significant(last.of(x, 0.0)).sum() <= min(x.shape))


class NuclearChart(Chart):
    """X = LRᵀ with L stacked on R. The least (‖L‖² + ‖R‖²)/2 over such factors is ‖X‖_*."""

    degree = 2

    def __init__(self, x: Array, weight: float, last: LastSpectrum) -> None:
        factors = _balanced_factors(x, last)
        self.weight, self.last, self.rows, self.shape = weight, last, len(x), factors.shape
        self.start = factors.ravel()

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        left, right = self._factors(coordinates)
        return left @ right.T, 0.5 * self.weight * float(coordinates.dot(coordinates))

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        left, right = self._factors(coordinates)
        pulled = np.concatenate([gradient @ right, gradient.T @ left]).ravel()
        return pulled + self.weight * coordinates

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        factors = _balanced_factors(x, self.last)
        if factors.shape != self.shape:
            return None
        # Turning both factors alike leaves X as it is: take the turn that comes closest.
        first, _, second = np.linalg.svd(factors.T @ near.reshape(self.shape))
        return np.ravel(factors @ (first @ second))

    def _factors(self, coordinates: Vector) -> tuple[Array, Array]:
        factors = coordinates.reshape(self.shape)
        return factors[: self.rows], factors[self.rows :]


class SharingChart(NuclearChart):
    """Leaves each point's spectrum for the concave term in f, which asks for it next."""

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        x, value = super().point(coordinates)
        if math.isfinite(value):
            self.last.remember(x, spectrum_of_product(*self._factors(coordinates)))
        return x, value


def _balanced_factors(x: Array, last: LastSpectrum) -> Array:
    """U√Σ stacked on V√Σ, over the singular values that are not rounding."""
    spectrum = last.of(x, 0.0)
    kept = _is_significant(spectrum)
    vectors, roots = spectrum.vectors[:, kept], np.sqrt(spectrum.values[kept])
    if is_wide(x):
        return np.concatenate([vectors * roots, x.T @ (vectors / roots)])
    return np.concatenate([x @ (vectors / roots), vectors * roots])


def _is_significant(spectrum: Spectrum) -> NDArray[np.bool_]:
    return spectrum.values > 1e-13 * float(spectrum.values.max(initial=0.0))
