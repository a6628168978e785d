"""The negative entropy."""

import copy
from typing import Any

import numpy as np
from scipy.special import wrightomega

from proxpoint._linalg.arrays import Array, Shape, Vector, fit_to
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.regularizer import AnyScales, Regularizer
from proxpoint._terms.contracts.weights import as_weights, fitted, implied_shape
from proxpoint._terms.sets.box import NonNegative

# Entries below this have underflowed, and stand for any smaller positive number.
_TINY = float(np.finfo(np.float64).tiny)


class Entropy(AnyScales, Regularizer):
    """Σ weightᵢ xᵢ log xᵢ on x ≥ 0, where 0 log 0 = 0. It spreads mass over the entries.

    Args:
        weight: A number, or one for each entry. Zero leaves only xᵢ ≥ 0.
    """

    entrywise = True
    has_prox_derivative = True

    _arguments = ("weight",)

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = as_weights(weight, "weight")
        self._watch("weight", weight, self.weight)
        self.shape = implied_shape(self.weight)
        self.has_tilted_minimum = bool((self.weight > 0).all())
        # In other units, the function is Σ weight·x·(log x + shift).
        self._shift: Array = np.zeros(())

    def check(self, shape: Shape) -> None:
        fitted(self.weight, shape)

    def value(self, x: Any) -> float:
        x = np.asarray(x, dtype=np.float64)
        return np.inf if (x < 0).any() else self.value_inside(x)

    def value_inside(self, x: Array) -> float:
        weight, shift = self._fitted(x.shape)
        return float(np.vdot(weight * x, _log(x) + shift))

    def prox(self, x: Any, step: float) -> Array:
        """With τ = step·weight, u/τ + log u = x/τ − 1, which Wright's ω solves for u/τ."""
        x = np.asarray(x, dtype=np.float64)
        weight, shift = self._fitted(x.shape)
        with np.errstate(all="ignore"):
            force = step * weight
            exponent = x / force - 1 - shift
            ratio = wrightomega(exponent - np.log(force))
            # A small ω may underflow, or carry the rounding of log τ, where u itself need not.
            point = np.where(ratio < 1, np.exp(exponent - ratio), force * ratio)
        return np.asarray(np.where(np.isfinite(ratio), point, np.maximum(x, 0.0)))

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        point, force = self.prox(x, step), step * fitted(self.weight, x.shape)
        return Derivative.entrywise(point / np.where(point > 0, point + force, 1.0))

    def tilted_minimum(self, slopes: Array) -> tuple[Array, float]:
        weight, shift = self._fitted(slopes.shape)
        with np.errstate(over="ignore"):
            x = np.asarray(slopes / -weight)
            x -= 1 + shift
            np.exp(x, out=x)
            return x, -float(np.vdot(weight, x) if weight.ndim else weight * x.sum())

    def softness(self, x: Array) -> Array:
        return x / fitted(self.weight, x.shape)

    def domain(self) -> NonNegative:
        return NonNegative()

    def within(self, lower: Array, upper: Array) -> Regularizer | None:
        return self if (lower <= 0).all() and (upper == np.inf).all() else None

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array:
        weight, shift = self._fitted(x.shape)
        slopes = weight * (_log(x) + shift + 1)
        return np.where(x < _TINY, np.minimum(-gradient, slopes), slopes)

    def rescaled(self, scales: Array) -> "Entropy":
        weight, shift = self._fitted(scales.shape)
        term = copy.copy(self)
        term.weight, term._shift = weight * scales, shift + np.log(scales)
        return term

    def chart(self, x: Array, gradient: Array) -> Chart:
        flat = (fit_to(part, x.shape, "weight").ravel() for part in self._fitted(x.shape))
        return _RootChart(x, *flat)

    def _fitted(self, shape: Shape) -> tuple[Array, Array]:
        return fitted(self.weight, shape), fitted(self._shift, shape)


class _RootChart(Chart):
    """x = y², in which the entropy's curvature at a minimum is 4·weight, however small x is."""

    degree = 2

    def __init__(self, x: Array, weight: Vector, shift: Vector) -> None:
        self.shape, self.weight, self.shift = x.shape, weight, shift
        self.start = np.sqrt(x.ravel())
        self.limits: tuple[Vector, Vector] | None = None

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        x = coordinates * coordinates
        if self.limits is not None:  # The square of a bound's root may pass it.
            x = np.clip(x, *self.limits)
        return x.reshape(self.shape), float((self.weight * x).dot(_log(x) + self.shift))

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        slopes = self.weight * (_log(coordinates * coordinates) + self.shift + 1)
        return 2 * coordinates * (gradient.ravel() + slopes)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector:
        return np.asarray(np.copysign(np.sqrt(x.ravel()), near))

    def within(self, lower: Vector, upper: Vector) -> Chart:
        # A bound at zero would trap y, whose gradient vanishes there.
        highest = np.sqrt(upper)
        self.limits = lower, upper
        self.bounds = np.where(lower > 0, np.sqrt(lower), -highest), highest
        return self


def _log(x: Array) -> Array:
    return np.log(np.maximum(x, _TINY))
