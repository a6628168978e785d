"""Penalties joined with bounds, where the sum still has an exact prox."""

from collections.abc import Callable
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Mask, Shape
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.sets.box import Box


class PenaltyInBox(Regularizer):
    """A finite penalty on a box. `joint_prox(x, step, box)` is the prox of the two together.

    `derivative_at(point, step, is_free)` is the derivative of that prox where it gives `point`.
    """

    def __init__(
        self,
        penalty: Regularizer,
        box: Box,
        joint_prox: Callable[[Array, float, Box], Array],
        derivative_at: Callable[[Array, float, Mask], Derivative] | None = None,
    ) -> None:
        self.penalty, self.box, self.joint_prox = penalty, box, joint_prox
        self.precision, self.has_lift = penalty.precision, penalty.has_lift
        self.derivative_at, self.has_prox_derivative = derivative_at, derivative_at is not None

    def value(self, x: Any) -> float:
        return self.penalty.value(x) + self.box.value(x)

    def value_inside(self, x: Array) -> float:
        return self.penalty.value(x)

    def prox(self, x: Any, step: float) -> Array:
        return self.joint_prox(np.asarray(x, dtype=np.float64), step, self.box)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        assert self.derivative_at is not None
        point = self.prox(x, step)
        return self.derivative_at(point, step, self.box.free_entries(point))

    def lifted(self, shape: Shape) -> Lift:
        return self.penalty.lifted(shape).within(*self.box.interval(shape))

    def domain(self) -> Box:
        return self.box

    def scale_groups(self, shape: Shape) -> Indices | None:
        return self.penalty.scale_groups(shape)

    def rescaled(self, scales: Array) -> Regularizer:
        box = self.box.rescaled(scales)
        joined = self.penalty.rescaled(scales).within(box.lower, box.upper)
        assert joined is not None
        return joined
