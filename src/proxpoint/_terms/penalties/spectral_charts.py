"""Low-rank charts for penalties on singular values."""

import math

import numpy as np

from proxpoint._linalg.arrays import Array, Mask, Shape, Vector
from proxpoint._linalg.svd import LastSpectrum, Spectrum, is_wide, spectrum_of_product
from proxpoint._terms.contracts.chart import Chart, ScaledChart

# In multiplications of a matrix product: L-BFGS's work on one coordinate, and an
# eigendecomposition's for each cube of its order.
_PER_COORDINATE, _PER_CUBE = 400, 25


class NuclearChart(Chart):
    """X = LRᵀ with L stacked on R. The least (‖L‖² + ‖R‖²)/2 over such factors is ‖X‖_*."""

    degree = 2
    has_preconditioner = True

    def __init__(self, x: Array, weight: float, last: LastSpectrum) -> None:
        factors = _balanced_factors(x, last)
        self.weight, self.last, self.rows, self.shape = weight, last, len(x), factors.shape
        self.start = factors.ravel()

    @classmethod
    def pays(cls, rank: int, shape: Shape) -> bool:
        """Whether two steps on the factors, which do the work of one prox, cost less than it."""
        entries, order = math.prod(shape), min(shape)
        by_factors = 2 * rank * (6 * entries + _PER_COORDINATE * sum(shape))
        return _is_thin(rank, shape) or by_factors <= order * (4 * entries + _PER_CUBE * order**2)

    @classmethod
    def at(cls, x: Array, weight: float, last: LastSpectrum) -> Chart | None:
        rank = int(_is_significant(last.of(x, 0.0)).sum())
        return cls(x, weight, last) if rank and cls.pays(rank, x.shape) else None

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

    def preconditioned(self, x: Array, gradient: Array, curvature: float) -> Chart | None:
        """The Hessian multiplies a column of either factor by about cσ + s.

        s lies between 0 and the weight, so take the middle.
        """
        values = 0.5 * (self.start.reshape(self.shape) ** 2).sum(axis=0)
        curvatures = curvature * values + 0.5 * self.weight
        if not curvatures.min() > 0:
            return None
        return ScaledChart(self, np.broadcast_to(curvatures, self.shape))

    def _factors(self, coordinates: Vector) -> tuple[Array, Array]:
        factors = coordinates.reshape(self.shape)
        return factors[: self.rows], factors[self.rows :]


class SharingChart(NuclearChart):
    """Leaves each point's spectrum for the concave term in f, which asks for it next."""

    @classmethod
    def pays(cls, rank: int, shape: Shape) -> bool:
        """Each step decomposes the factors too."""
        return _is_thin(rank, shape)

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        x, value = super().point(coordinates)
        if math.isfinite(value):
            self.last.remember(x, spectrum_of_product(*self._factors(coordinates)))
        return x, value


def _is_thin(rank: int, shape: Shape) -> bool:
    return 3 * rank <= min(shape)


def _balanced_factors(x: Array, last: LastSpectrum) -> Array:
    """U√Σ stacked on V√Σ, over the singular values that are not rounding."""
    spectrum = last.of(x, 0.0)
    kept = _is_significant(spectrum)
    vectors, roots = spectrum.vectors[:, kept], np.sqrt(spectrum.values[kept])
    if is_wide(x):
        return np.concatenate([vectors * roots, x.T @ (vectors / roots)])
    return np.concatenate([x @ (vectors / roots), vectors * roots])


def _is_significant(spectrum: Spectrum) -> Mask:
    return spectrum.values > 1e-13 * float(spectrum.values.max(initial=0.0))
