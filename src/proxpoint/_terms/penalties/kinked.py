"""Penalties that are linear on each side of one kink: the pinball and the hinge."""

from dataclasses import replace
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, as_real, fit_to
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import AnyScales, Regularizer
from proxpoint._terms.contracts.weights import as_weights, fitted, implied_shape


class _Kinked(AnyScales, Regularizer):
    """Σ fallsᵢ (kinkᵢ − xᵢ)₊ + risesᵢ (xᵢ − kinkᵢ)₊."""

    entrywise = True
    has_prox_derivative = True
    has_lift = True
    _argument = "weight"  # what an error calls the slopes

    def __init__(self, falls: Array, rises: Array, kink: Array) -> None:
        self._parts = falls, rises, kink
        self.shape = implied_shape(falls, rises)

    def check(self, shape: Shape) -> None:
        self._fitted(shape)

    def value(self, x: Any) -> float:
        x = np.asarray(x, dtype=np.float64)
        falls, rises, kink = self._fitted(x.shape)
        return float(np.vdot(np.where(x < kink, -falls, rises), x - kink))

    def prox(self, x: Any, step: float) -> Array:
        x = np.asarray(x, dtype=np.float64)
        falls, rises, kink = self._fitted(x.shape)
        return np.asarray(np.minimum(np.maximum(kink, x - step * rises), x + step * falls))

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        falls, rises, kink = self._fitted(x.shape)
        return Derivative.entrywise((x - step * rises >= kink) | (x + step * falls <= kink))

    def lifted(self, shape: Shape) -> Lift:
        falls, rises, kink = self._flat(shape)
        lift = Lift.kinked(falls, rises)
        sides = lift.own @ kink
        return replace(lift, lower=sides, upper=sides)

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array:
        falls, rises, kink = self._fitted(x.shape)
        at_kink = np.minimum(np.maximum(-gradient, -falls), rises)
        return np.where(x == kink, at_kink, np.where(x < kink, -falls, rises))

    def rescaled(self, scales: Array) -> Regularizer:
        falls, rises, kink = self._fitted(scales.shape)
        return _Kinked(falls * scales, rises * scales, kink / scales)

    def chart(self, x: Array, gradient: Array) -> Chart:
        return _SideChart(x, gradient, *self._flat(x.shape))

    def _fitted(self, shape: Shape) -> list[Array]:
        return [fitted(part, shape, self._argument) for part in self._parts]

    def _flat(self, shape: Shape) -> list[Vector]:
        return [fit_to(part, shape, self._argument).ravel() for part in self._parts]


class Pinball(_Kinked):
    """Σ max((1 − q)rᵢ, −q·rᵢ). With r the prediction less the target, it fits the q-quantile.

    Args:
        q: From 0 to 1: a number, or one for each entry.
    """

    _argument = "q"

    _arguments = ("q",)

    def __init__(self, q: Any) -> None:
        self.q = as_real(q, "q")
        self._watch("q", q, self.q)
        if (outside := self.q[(self.q < 0) | (self.q > 1)]).size:
            raise ValueError(f"q must be between 0 and 1, but holds {outside[0]:g}.")
        super().__init__(self.q, np.asarray(1 - self.q), np.zeros(()))


class Hinge(_Kinked):
    """Σ weightᵢ max(1 − zᵢ, 0), the loss of a support vector machine on its margins z.

    Args:
        weight: A number, or one for each entry.
    """

    _arguments = ("weight",)

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = as_weights(weight, "weight")
        self._watch("weight", weight, self.weight)
        super().__init__(self.weight, np.zeros(()), np.ones(()))


class _SideChart(Chart):
    """The entries that are off their kink or about to be, each held to its side."""

    bounds: tuple[Vector, Vector]

    def __init__(
        self, x: Array, gradient: Array, falls: Vector, rises: Vector, kink: Vector
    ) -> None:
        self.shape, self.falls, self.rises, self.kink = x.shape, falls, rises, kink
        self.is_kinked = (falls != 0) | (rises != 0)
        self.sides = self._wanted_sides(x, gradient)
        self.entries: Indices = np.flatnonzero((self.sides != 0) | ~self.is_kinked)
        self.slopes = np.where(self.sides < 0, -falls, rises)[self.entries]
        self.start = x.ravel()[self.entries]
        self.bounds = (
            np.where(self.sides > 0, kink, -np.inf)[self.entries],
            np.where(self.sides < 0, kink, np.inf)[self.entries],
        )

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        x = self.kink.copy()
        value = self.slopes.dot(coordinates - x[self.entries])
        x[self.entries] = coordinates
        return x.reshape(self.shape), float(value)

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return gradient.ravel()[self.entries] + self.slopes

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        return x.ravel()[self.entries] if self.covers(x, gradient) else None

    def covers(self, x: Array, gradient: Array) -> bool:
        sides = self._wanted_sides(x, gradient)
        return bool(np.all((sides == self.sides) | (sides == 0)))

    def within(self, lower: Vector, upper: Vector) -> Chart:
        low, high = self.bounds
        self.bounds = np.maximum(low, lower[self.entries]), np.minimum(high, upper[self.entries])
        return self

    def _wanted_sides(self, x: Array, gradient: Array) -> Vector:
        """The side that each entry is on or is pulled to; 0 if it is held, or has no kink."""
        offset, pull = x.ravel() - self.kink, -gradient.ravel()
        leaves = (pull > self.rises) | (pull < -self.falls)
        return np.asarray(self.is_kinked * np.sign(np.where(offset == 0, leaves * pull, offset)))
