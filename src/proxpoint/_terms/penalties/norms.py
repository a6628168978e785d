"""The ℓ₁ norm and the elastic net."""

from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, fit_to
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import AnyScales, Regularizer
from proxpoint._terms.contracts.weights import as_weights, fitted, implied_shape, selected


class L1(AnyScales, Regularizer):
    """Σ weightᵢ |xᵢ|, which sets entries to zero.

    Args:
        weight: A number, or one for each entry. Zero leaves an entry unpenalised.
    """

    entrywise = True
    has_prox_derivative = True
    has_lift = True

    _arguments = ("weight",)

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = as_weights(weight, "weight")
        self._watch("weight", weight, self.weight)
        self.shape = implied_shape(self.weight)

    def check(self, shape: Shape) -> None:
        fitted(self.weight, shape)

    def value(self, x: Any) -> float:
        x = np.asarray(x, dtype=np.float64)
        return _weighted_sum(fitted(self.weight, x.shape), np.abs(x))

    def prox(self, x: Any, step: float) -> Array:
        x = np.asarray(x, dtype=np.float64)
        return soft_threshold(x, step * fitted(self.weight, x.shape))

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return Derivative.entrywise(np.abs(x) >= step * fitted(self.weight, x.shape))

    def lifted(self, shape: Shape) -> Lift:
        slopes = self.entry_slopes(shape)
        return Lift.kinked(slopes, slopes)

    def entry_slopes(self, shape: Shape) -> Array:
        return fit_to(self.weight, shape, "weight").flatten()

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array:
        return _l1_subgradient(x, gradient, fitted(self.weight, x.shape))

    def restricted(self, shape: Shape, entries: Indices) -> "L1":
        return L1(selected(self.weight, shape, entries))

    def rescaled(self, scales: Array) -> "L1":
        return L1(fitted(self.weight, scales.shape) * scales)

    def chart(self, x: Array, gradient: Array) -> Chart:
        return OrthantChart(x, gradient, self.entry_slopes(x.shape), np.zeros(()))


class ElasticNet(AnyScales, Regularizer):
    """Σ l1ᵢ |xᵢ| + ½ Σ l2ᵢ xᵢ².

    Args:
        l1: The weight of the ℓ₁ norm: a number, or one for each entry.
        l2: The weight of half the squared norm, likewise.
    """

    entrywise = True
    has_prox_derivative = True
    has_lift = True

    _arguments = ("l1", "l2")

    def __init__(self, l1: Any = 1.0, l2: Any = 1.0) -> None:
        self.l1, self.l2 = as_weights(l1, "l1"), as_weights(l2, "l2")
        self._watch("l1", l1, self.l1)
        self._watch("l2", l2, self.l2)
        self.shape = implied_shape(self.l1, self.l2)

    def check(self, shape: Shape) -> None:
        self._fitted(shape)

    def value(self, x: Any) -> float:
        x = np.asarray(x, dtype=np.float64)
        l1, l2 = self._fitted(x.shape)
        return _weighted_sum(l1, np.abs(x)) + 0.5 * _weighted_sum(l2, x * x)

    def prox(self, x: Any, step: float) -> Array:
        x = np.asarray(x, dtype=np.float64)
        l1, l2 = self._fitted(x.shape)
        shrunk = soft_threshold(x, step * l1)
        shrunk /= 1 + step * l2
        return shrunk

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        l1, l2 = self._fitted(x.shape)
        return Derivative.entrywise((np.abs(x) >= step * l1) / (1 + step * l2))

    def lifted(self, shape: Shape) -> Lift:
        slopes = self.entry_slopes(shape)
        return Lift.kinked(slopes, slopes, curvatures=fit_to(self.l2, shape, "l2").ravel())

    @property
    def has_tilted_minimum(self) -> bool:  # type: ignore[override]
        return bool((self.l2 > 0).all())

    def tilted_minimum(self, slopes: Array) -> tuple[Array, float]:
        l1, l2 = self._fitted(slopes.shape)
        pull = soft_threshold(-slopes, l1)
        x = pull / l2
        return x, -0.5 * float(np.vdot(pull, x))

    def softness(self, x: Array) -> Array:
        l1, l2 = self._fitted(x.shape)
        return np.asarray(((x != 0) | (l1 == 0)) / l2)

    def entry_slopes(self, shape: Shape) -> Array:
        return fit_to(self.l1, shape, "l1").flatten()

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array:
        l1, l2 = self._fitted(x.shape)
        return _l1_subgradient(x, gradient, l1) + l2 * x

    def restricted(self, shape: Shape, entries: Indices) -> "ElasticNet":
        return ElasticNet(selected(self.l1, shape, entries), selected(self.l2, shape, entries))

    def rescaled(self, scales: Array) -> "ElasticNet":
        l1, l2 = self._fitted(scales.shape)
        return ElasticNet(l1 * scales, l2 * scales * scales)

    def chart(self, x: Array, gradient: Array) -> Chart:
        return OrthantChart(x, gradient, self.entry_slopes(x.shape), self.l2)

    def _fitted(self, shape: Shape) -> tuple[Array, Array]:
        return fitted(self.l1, shape, "l1"), fitted(self.l2, shape, "l2")


class OrthantChart(Chart):
    """The entries that are nonzero or about to be, each held to its sign, where |xᵢ| is linear."""

    bounds: tuple[Vector, Vector]

    def __init__(self, x: Array, gradient: Array, weights: Vector, ridge: Array) -> None:
        self.shape, self.size, self.weights = x.shape, x.size, weights
        self.entries, signs = _wanted_signs(x.ravel(), gradient.ravel(), weights)
        self.signs = np.zeros(x.size)
        self.signs[self.entries] = signs
        self.slopes = signs * weights[self.entries]
        self.ridge = selected(ridge, x.shape, self.entries)
        self.start = x.ravel()[self.entries]
        self.bounds = (
            np.where(self.slopes > 0, 0.0, -np.inf),
            np.where(self.slopes < 0, 0.0, np.inf),
        )

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        x = np.zeros(self.size)
        x[self.entries] = coordinates
        value = coordinates.dot(self.slopes + 0.5 * self.ridge * coordinates)
        return x.reshape(self.shape), float(value)

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return gradient.ravel()[self.entries] + self.slopes + self.ridge * coordinates

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        return x.ravel()[self.entries] if self.covers(x, gradient) else None

    def covers(self, x: Array, gradient: Array) -> bool:
        entries, signs = _wanted_signs(x.ravel(), gradient.ravel(), self.weights)
        return bool(np.all((signs == self.signs[entries]) | (self.weights[entries] == 0)))

    def within(self, lower: Vector, upper: Vector) -> Chart:
        low, high = self.bounds
        self.bounds = np.maximum(low, lower[self.entries]), np.minimum(high, upper[self.entries])
        return self


def soft_threshold(x: Array, threshold: Array | float) -> Array:
    """Each entry moved towards zero by `threshold`, and no further than zero."""
    return np.asarray(x - np.minimum(np.maximum(x, -threshold), threshold))


def _l1_subgradient(x: Array, gradient: Array, weight: Array) -> Array:
    at_zero = np.minimum(np.maximum(-gradient, -weight), weight)
    return np.where(x == 0, at_zero, np.copysign(weight, x))


def _wanted_signs(x: Vector, gradient: Vector, weights: Vector) -> tuple[Indices, Vector]:
    """The entries that h does not hold at zero, and the side that each is on or is pulled to."""
    entries = np.flatnonzero((x != 0) | (np.abs(gradient) > weights) | (weights == 0))
    return entries, np.sign(np.where(x[entries] == 0, -gradient[entries], x[entries]))


def _weighted_sum(weights: Array, values: Array) -> float:
    return float(weights * values.sum() if weights.ndim == 0 else np.vdot(weights, values))
