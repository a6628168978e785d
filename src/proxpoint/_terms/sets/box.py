"""Boxes: bounds on each entry."""

import math
from typing import Any, ClassVar

import numpy as np

from proxpoint._linalg.arrays import Array, Mask, Shape, Vector, as_real, fit_to
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import AnyScales, ConvexSet


class Box(AnyScales, ConvexSet):
    """The set lower ≤ x ≤ upper.

    Args:
        lower: A number, or one for each entry. None or −∞ leaves that side open.
        upper: Likewise, with +∞.
    """

    entrywise = True
    has_prox_derivative = True
    has_lift = True

    _arguments: ClassVar[tuple[str, ...]] = ("lower", "upper")

    def __init__(self, lower: Any = None, upper: Any = None) -> None:
        self.lower = as_side(lower, -np.inf, "lower")
        self._watch("lower", lower, self.lower)
        self.upper = as_side(upper, np.inf, "upper")
        self._watch("upper", upper, self.upper)
        try:
            low, high = np.broadcast_arrays(self.lower, self.upper)
        except ValueError:
            raise ValueError(
                f"lower has shape {self.lower.shape}, but upper has shape {self.upper.shape}."
            ) from None
        empty = (low > high) | (low == np.inf) | (high == -np.inf)
        if empty.any():
            at = int(empty.argmax())
            shown = (repr(float(side.flat[at])).removesuffix(".0") for side in (low, high))
            raise ValueError(
                f"lower = {' and upper = '.join(shown)} leave no value for entry {at}."
            )
        self.shape = low.shape if low.size > 1 else None

    def check(self, shape: Shape) -> None:
        self._fitted(shape)

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        lower, upper = self.lower, self.upper
        if x.shape != self.shape and (lower.ndim or upper.ndim):
            lower, upper = self._fitted(x.shape)
        nearest = np.asarray(np.maximum(x, lower))
        np.minimum(nearest, upper, out=nearest)
        return nearest

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return Derivative.entrywise(self.free_entries(x))

    def lifted(self, shape: Shape) -> Lift:
        return Lift.box(*self.interval(shape))

    def free_entries(self, x: Array) -> Mask:
        """Which flat entries lie strictly between their bounds."""
        lower, upper = self.lower, self.upper
        if x.shape != self.shape and (lower.ndim or upper.ndim):
            lower, upper = self._fitted(x.shape)
        return np.ravel((lower < x) & (x < upper))

    def interval(self, shape: Shape) -> tuple[Array, Array]:
        lower, upper = self._fitted(shape)
        return lower.reshape(-1), upper.reshape(-1)

    def within(self, lower: Array, upper: Array) -> "Box":
        own_lower, own_upper = self._fitted(lower.shape)
        return Box(np.maximum(own_lower, lower), np.minimum(own_upper, upper))

    def rescaled(self, scales: Array) -> "Box":
        lower, upper = self._fitted(scales.shape)
        return Box(lower / scales, upper / scales)

    def chart(self, x: Array, gradient: Array) -> Chart:
        return BoxChart(x, self.interval(x.shape))

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array:
        lower, upper = self._fitted(x.shape)
        return np.where(x == np.where(gradient > 0, lower, upper), -gradient, 0.0)

    def _fitted(self, shape: Shape) -> tuple[Array, Array]:
        return fit_to(self.lower, shape, "lower"), fit_to(self.upper, shape, "upper")


class Point(Box):
    """The single point `b`: as a constraint set, the equation A x = b."""

    _arguments = ("b",)

    def __init__(self, b: Any) -> None:
        self.b = as_real(b, "b")
        self._watch("b", b, self.b)
        super().__init__(self.b, self.b)

    def _fitted(self, shape: Shape) -> tuple[Array, Array]:
        b = fit_to(self.b, shape, "b")
        return b, b


class NonNegative(Box):
    """The set x ≥ 0."""

    def __init__(self) -> None:
        super().__init__(0.0, None)


class WholeSpace(Box):
    """No bounds at all: h = 0."""

    _arguments = ()

    def __init__(self) -> None:
        self.lower, self.upper = np.array(-np.inf), np.array(np.inf)

    def check(self, shape: Shape) -> None:
        pass

    def project(self, x: Any) -> Array:
        return np.array(x, dtype=np.float64)

    def rescaled(self, scales: Array) -> Box:
        return self

    def chart(self, x: Array, gradient: Array) -> Chart:
        return BoxChart(x, None)

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array:
        return np.zeros(x.shape)

    def interval(self, shape: Shape) -> tuple[Array, Array]:
        size = math.prod(shape)
        if size <= 1000:  # Quicker than broadcasting, which a large variable needs to save memory.
            return np.full(size, -np.inf), np.full(size, np.inf)
        return np.broadcast_to(self.lower, size), np.broadcast_to(self.upper, size)


class BoxChart(Chart):
    """The entries themselves, where h is zero."""

    is_identity = True

    def __init__(self, x: Array, bounds: tuple[Vector, Vector] | None) -> None:
        self.shape = x.shape
        self.start = x.ravel()
        self.bounds = bounds

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        return coordinates.reshape(self.shape), 0.0

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return gradient.ravel()

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector:
        return x.ravel()


def as_side(values: Any, open_end: float, name: str) -> Array:
    if values is None:
        values = open_end
    elif isinstance(values, np.ndarray) and values.dtype == object:
        values = np.where(np.equal(values, None), open_end, values)  # type: ignore[call-overload]
    elif isinstance(values, list | tuple):
        values = [open_end if value is None else value for value in values]
    return as_real(values, name, allow_infinite=True)
