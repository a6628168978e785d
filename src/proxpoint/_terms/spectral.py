"""Penalties on the singular values of a matrix."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxpoint._linalg.arrays import Array, Shape, Vector, all_finite, as_positive
from proxpoint._linalg.svd import (
    PRECISION,
    LastSpectrum,
    Spectrum,
    is_wide,
    spectrum_of,
    spectrum_of_product,
)
from proxpoint._terms.chart import Chart
from proxpoint._terms.concave import ConcavePenalty
from proxpoint._terms.norms import L1, ElasticNet
from proxpoint._terms.regularizer import Regularizer
from proxpoint._terms.smooth import SmoothTerm


class Spectral(Regularizer):
    """A penalty applied to the singular values of a matrix, which lowers its rank.

    Args:
        penalty: `L1`, `ElasticNet`, `MCP`, `SCAD` or `LogSum`, with one weight for all values.
    """

    decomposes = True
    precision = PRECISION

    def __init__(self, penalty: L1 | ElasticNet | ConcavePenalty) -> None:
        if not isinstance(penalty, L1 | ElasticNet | ConcavePenalty):
            raise TypeError(
                "penalty must be an L1, ElasticNet, MCP, SCAD or LogSum object, "
                f"not {type(penalty).__name__}."
            )
        if penalty.shape is not None:
            raise ValueError("penalty must have one weight for all singular values.")
        self.penalty = penalty
        self._last = LastSpectrum()

    def check(self, shape: Shape) -> None:
        if len(shape) != 2:
            raise ValueError(
                f"{type(self).__name__} acts on a matrix, but the variable has shape {shape}."
            )

    def value(self, x: Any) -> float:
        x = np.asarray(x, dtype=np.float64)
        self.check(x.shape)
        return self.penalty.value(self._last.of(x, 0.0).values) if all_finite(x) else math.nan

    def prox(self, x: Any, step: float) -> Array:
        x = np.asarray(x, dtype=np.float64)
        self.check(x.shape)
        if not all_finite(x):
            return np.full(x.shape, np.nan)
        spectrum = spectrum_of(x, self._threshold(step))
        shrunk = self.penalty.prox(spectrum.values, step)
        result = spectrum.scale(x, _ratio(shrunk, spectrum.values))
        self._last.remember(result, Spectrum(shrunk[shrunk > 0], spectrum.vectors[:, shrunk > 0]))
        return result

    def split(self, shape: Shape) -> tuple[Regularizer, SmoothTerm | None]:
        if isinstance(self.penalty, L1):
            return Nuclear(self.penalty.weight.item()), None
        if isinstance(self.penalty, ElasticNet):
            return self, None
        convex = Nuclear(self.penalty.slope.item())
        convex._is_shared = True
        return convex, _SpectralRemainder(self.penalty, shape, convex._last)

    def _threshold(self, step: float) -> float:
        """A size up to which the prox sends every singular value to zero, or nearly so."""
        if isinstance(self.penalty, ConcavePenalty):
            return min(step * self.penalty.slope.item(), self.penalty.knee)
        return step * self.penalty.entry_slopes((1,)).item()


class Nuclear(Spectral):
    """The sum of a matrix's singular values, times `weight`."""

    # Whether a concave remainder will ask for the spectrum of each point of a chart.
    _is_shared = False

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = as_positive(weight, "weight", allow_zero=True)
        super().__init__(L1(self.weight))

    def split(self, shape: Shape) -> tuple[Regularizer, None]:
        return self, None

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        if not 0 < 3 * _is_significant(self._last.of(x, 0.0)).sum() <= min(x.shape):
            return None
        return _FactorChart(self, _balanced_factors(x, self._last), len(x))


class _FactorChart(Chart):
    """X = LRᵀ with L stacked on R. The least (‖L‖² + ‖R‖²)/2 over such factors is ‖X‖_*."""

    def __init__(self, norm: Nuclear, factors: Array, rows: int) -> None:
        self.norm, self.rows, self.shape = norm, rows, factors.shape
        self.start = factors.ravel()

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        left, right = self._factors(coordinates)
        x = left @ right.T
        value = 0.5 * self.norm.weight * float(coordinates.dot(coordinates))
        if self.norm._is_shared and math.isfinite(value):
            self.norm._last.remember(x, spectrum_of_product(left, right))
        return x, value

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        left, right = self._factors(coordinates)
        pulled = np.concatenate([gradient @ right, gradient.T @ left]).ravel()
        return pulled + self.norm.weight * coordinates

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        factors = _balanced_factors(x, self.norm._last)
        if factors.shape != self.shape:
            return None
        # Turning both factors alike leaves X as it is: take the turn that comes closest.
        first, _, second = np.linalg.svd(factors.T @ near.reshape(self.shape))
        return np.ravel(factors @ (first @ second))

    def _factors(self, coordinates: Vector) -> tuple[Array, Array]:
        factors = coordinates.reshape(self.shape)
        return factors[: self.rows], factors[self.rows :]


class _SpectralRemainder(SmoothTerm):
    """Σ q(σᵢ): a concave spectral penalty less its nuclear norm, whose spectra it reuses."""

    def __init__(self, penalty: ConcavePenalty, shape: Shape, last: LastSpectrum) -> None:
        self.penalty, self.shape, self.last = penalty, shape, last
        self.size = math.prod(shape)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        if not all_finite(x):
            return math.nan, np.full(x.shape, np.nan)
        matrix = x.reshape(self.shape)
        spectrum = self.last.of(matrix, self.penalty.knee)
        values, relief = self.penalty.remainder(spectrum.values, self.penalty.weight.ravel())
        return float(values.sum()), spectrum.scale(matrix, -_ratio(relief, spectrum.values)).ravel()

    @property
    def lipschitz(self) -> float:
        return self.penalty.curvature

    @property
    def weak_convexity(self) -> float:
        return self.penalty.curvature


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


def _ratio(new: Vector, old: Vector) -> Vector:
    return np.asarray(np.divide(new, old, out=np.zeros_like(old), where=old > 0))
