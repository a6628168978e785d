"""The term that the rows add to f in the augmented Lagrangian."""

import math
from functools import cached_property, partial

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.fused import LONG, pieces
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.nonlinear import Tangent
from proxpoint._problem.oracle.rows import DeferredRows, Rows


class AugmentedTerm:
    """g(s) + Σᵢ (cᵢ/2)(z + q/c − s)ᵢ² − qᵢ²/(2cᵢ), where z = Ax − b and s = prox_{g/c}(z + q/c).

    For a set, g(s) is zero and the prox is the projection.
    """

    def __init__(self, model: Model, penalty: float | Vector, multipliers: Vector | None) -> None:
        assert model.operator is not None
        self.model, self.operator = model, model.operator
        self.penalty, self.multipliers = penalty, multipliers
        self._is_active = isinstance(penalty, np.ndarray) or penalty != 0
        is_long_identity = self.operator.is_identity and model.rows > LONG and model.offset is None
        self._bounds = model.target.interval if is_long_identity else None

    @cached_property
    def _shift(self) -> Vector | None:
        return None if self.multipliers is None else self.multipliers / self.penalty

    @cached_property
    def _step(self) -> float | Vector:
        return 1 / self.penalty

    def evaluate(
        self, point: Vector, gradient: Vector, tangent: Tangent | None
    ) -> tuple[float, Vector, Rows]:
        """The term's value, its gradient plus the given one, and the rows at the point."""
        if self._bounds is not None:
            return self._evaluate_in_pieces(point, gradient)
        image = self.model.image(point, tangent)
        if (slack := self.model.right_side) is not None:
            gap = np.subtract(image, slack, out=image)
            multiplier = self.penalty * gap
            if self.multipliers is not None:
                multiplier += self.multipliers
        else:
            shifted = image if self._shift is None else image + self._shift
            if self._is_active and self.model.has_penalties:
                slack = self.model.target.prox(shifted, self._step)
            else:
                slack = self.model.target.project(shifted)
            multiplier = np.subtract(shifted, slack, out=None if shifted is image else shifted)
            multiplier *= self.penalty
            gap = np.subtract(image, slack, out=image)
        total = gradient
        if self._is_active:
            total = self.model.jacobian(tangent).adjoint(multiplier)
            total += gradient
        rows = self.model.rows_of(slack, multiplier, gap)
        return self._value(multiplier, gap, slice(None)) + rows.slack_value, total, rows

    def _evaluate_in_pieces(self, point: Vector, gradient: Vector) -> tuple[float, Vector, Rows]:
        """Bounds on a long variable take one pass, and only the total is stored."""
        total = np.empty(point.size) if self._is_active else gradient
        value = square = 0.0
        for part in pieces(point.size):
            _, multiplier, gap = self._piece(point, part)
            square += float(gap.dot(gap))
            if self._is_active:
                value += self._value(multiplier, gap, part)
                np.add(gradient[part], multiplier, out=total[part])
        rows = DeferredRows(partial(self._piece, point), point.size, math.sqrt(square))
        return value, total, rows

    def _piece(self, point: Vector, part: slice) -> tuple[Vector, Vector, Vector]:
        assert self._bounds is not None
        penalty = self.penalty[part] if isinstance(self.penalty, np.ndarray) else self.penalty
        image = shifted = point[part]
        if self.multipliers is not None:
            shifted = image + self.multipliers[part] * (1 / penalty)
        slack = shifted.clip(self._bounds[0][part], self._bounds[1][part])
        excess = shifted - slack
        return slack, penalty * excess, excess if shifted is image else image - slack

    def _value(self, multiplier: Vector, gap: Vector, part: slice) -> float:
        value = float(multiplier.dot(gap))
        if self.multipliers is not None:
            value += float(self.multipliers[part].dot(gap))
        return 0.5 * value
