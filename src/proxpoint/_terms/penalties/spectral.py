"""Penalties on the singular values of a matrix."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Shape, Vector, all_finite, as_positive
from proxpoint._linalg.svd import (
    PRECISION,
    LastSpectrum,
    Spectrum,
    compressed,
    ratio,
    spectrum_of,
)
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.contracts.watched import Labels, renewed
from proxpoint._terms.penalties.concave import ConcavePenalty
from proxpoint._terms.penalties.norms import L1, ElasticNet
from proxpoint._terms.penalties.spectral_charts import NuclearChart, SharingChart


class Spectral(Regularizer):
    """A penalty applied to the singular values of a matrix, which lowers its rank.

    Args:
        penalty: `L1`, `ElasticNet`, `MCP`, `SCAD` or `LogSum`, with one weight for all values.
    """

    decomposes = True
    precision = PRECISION

    _arguments = ("penalty",)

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

    def _renew(self, owner: str) -> Labels:
        renewed(self.penalty, owner)
        return super()._renew(owner)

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
        matrix = compressed(x)
        threshold = self._threshold(step)
        vanishes = not self.penalty.prox(np.array([threshold]), step).any()
        spectrum = spectrum_of(matrix, threshold, threshold * vanishes)
        shrunk = self.penalty.prox(spectrum.values, step)
        result = spectrum.scale(matrix, ratio(shrunk, spectrum.values))
        self._last.remember(result, Spectrum(shrunk[shrunk > 0], spectrum.vectors[:, shrunk > 0]))
        return result

    def split(self, shape: Shape) -> tuple[Regularizer, SmoothTerm | None]:
        if isinstance(self.penalty, L1):
            return Nuclear(self.penalty.weight.item()), None
        if isinstance(self.penalty, ElasticNet):
            return self, None
        convex = Nuclear(self.penalty.slope.item())
        convex._chart = SharingChart
        return convex, _SpectralRemainder(self.penalty, shape, convex._last)

    def _threshold(self, step: float) -> float:
        """A size up to which the prox sends every singular value to zero, or nearly so."""
        if isinstance(self.penalty, ConcavePenalty):
            return min(step * self.penalty.slope.item(), self.penalty.knee)
        return step * self.penalty.entry_slopes((1,)).item()


class Nuclear(Spectral):
    """The sum of a matrix's singular values, times `weight`."""

    _chart: type[NuclearChart] = NuclearChart

    _arguments = ("weight",)

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = as_positive(weight, "weight", allow_zero=True)
        super().__init__(L1(self.weight))

    def split(self, shape: Shape) -> tuple[Regularizer, None]:
        return self, None

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        return self._chart.at(x, self.weight, self._last)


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
        return float(values.sum()), spectrum.scale(matrix, -ratio(relief, spectrum.values)).ravel()

    @property
    def lipschitz(self) -> float:
        return self.penalty.curvature

    @property
    def weak_convexity(self) -> float:
        return self.penalty.curvature
