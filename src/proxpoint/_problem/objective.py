"""The counted oracle φ = g + h, where g is f plus the penalty on the constraints."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import Vector, all_finite, norm
from proxpoint._problem.model import Model

_NO_ROWS: Vector = np.empty(0)
_SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)


@dataclass
class Iterate:
    """A point of dom h with everything known about it. Its arrays are never modified.

    With a subgradient it is a whole certificate: x, v = ∇f(x) + Aᵀq + subgradient, s and q.
    """

    point: Vector
    loss: float  # f(x)
    loss_gradient: Vector  # ∇f(x)
    regularization: float  # h(x)
    subgradient: Vector | None  # a member of ∂h(x), when one is known
    gradient: Vector  # ∇g(x) = ∇f(x) + Aᵀq
    penalty: float = 0.0  # g(x) − f(x)
    slack: Vector = field(default_factory=lambda: _NO_ROWS)  # s ∈ S
    multiplier: Vector = field(default_factory=lambda: _NO_ROWS)  # q ∈ N_S(s)
    gap: Vector = field(default_factory=lambda: _NO_ROWS)  # Ax − s
    stationarity: float = math.inf  # ‖v‖, or ∞ with no subgradient
    infeasibility: float = 0.0  # ‖Ax − s‖

    @property
    def fun(self) -> float:
        """f + h."""
        return self.loss + self.regularization

    @property
    def smooth(self) -> float:
        """g."""
        return self.loss + self.penalty

    @property
    def merit(self) -> float:
        """φ; infinite where f or its gradient is not finite."""
        return self.loss + self.penalty + self.regularization

    @property
    def residual(self) -> Vector:
        assert self.subgradient is not None
        return self.gradient + self.subgradient

    def value_rounding(self, precision: float) -> float:
        # A value that single precision holds exactly was most likely computed in it.
        if float(np.float32(self.loss)) == self.loss:
            precision = max(precision, _SINGLE_PRECISION)
        return precision * (abs(self.loss) + abs(self.penalty) + abs(self.regularization))

    def certify(self, subgradient: Vector) -> "Iterate":
        self.subgradient = subgradient
        self.stationarity = norm(self.gradient + subgradient)
        return self


class Objective:
    """g(x) = f(x) + Σᵢ (cᵢ/2)(Ax + q/c − s)ᵢ² − qᵢ²/(2cᵢ), where s = Π_S(Ax + q/c).

    With no multipliers q and one penalty c, this is the paper's f + (c/2) dist(Ax, S)².
    """

    def __init__(
        self, model: Model, penalty: float | Vector = 0.0, multipliers: Vector | None = None
    ) -> None:
        self.model = model
        self.penalty = penalty
        self.multipliers = multipliers
        self.fence = math.inf
        """φ counts as infinite where the constraints are violated by more than this."""
        self._is_active = isinstance(penalty, np.ndarray) or penalty != 0

    @cached_property
    def _shift(self) -> Vector | None:
        return None if self.multipliers is None else self.multipliers / self.penalty

    @cached_property
    def lipschitz(self) -> float | None:
        """M = L + c‖A‖², if f knows its L."""
        own, operator = self.model.smooth.lipschitz, self.model.operator
        if own is None or operator is None:
            return own
        return own + float(np.max(self.penalty)) * operator.norm**2

    @property
    def weak_convexity(self) -> float | None:
        """m, if f knows it. The penalty is convex and adds nothing."""
        return self.model.smooth.weak_convexity

    def evaluate(self, point: Vector, regularization: float | None = None) -> Iterate:
        """One gradient, at a point of dom h. Pass h(point) if it is known."""
        if not all_finite(point) or regularization == math.inf:
            return Iterate(point, math.inf, point, 0.0, None, point)
        self.model.counts.add_gradient()
        loss, gradient = self.model.smooth.evaluate(point)
        if not (math.isfinite(loss) and all_finite(gradient)):
            return Iterate(point, math.inf, gradient, 0.0, None, gradient)
        if regularization is None:
            regularization = self.model.regularizer.value_inside(point)
        iterate = self._penalized(point, loss, gradient, regularization)
        if self.fence < math.inf and self.model.violation(iterate.gap) > self.fence:
            iterate.loss = math.inf
        return iterate

    def adopt(self, other: Iterate) -> Iterate:
        """The same point under this penalty and these multipliers, at no cost in gradients."""
        own = self._penalized(other.point, other.loss, other.loss_gradient, other.regularization)
        return own if other.subgradient is None else own.certify(other.subgradient)

    def prox(self, target: Vector, step: float) -> Vector:
        if not all_finite(target):
            return target
        self.model.counts.proxes += 1
        return self.model.regularizer.prox(target, step)

    def evaluate_prox(self, target: Vector, step: float) -> Iterate:
        """Evaluate at x = prox(target), where (target − x)/step ∈ ∂h(x) gives an exact residual."""
        iterate = self.evaluate(self.prox(target, step))
        if iterate.loss == math.inf:
            return iterate
        subgradient = target - iterate.point
        subgradient /= step
        return iterate.certify(subgradient)

    def certify_in_place(self, at: Iterate) -> bool:
        """Give `at` its smallest residual, if h can tell that without a prox step."""
        subgradient = self.model.regularizer.nearest_subgradient(at.point, at.gradient)
        if subgradient is not None:
            at.certify(subgradient)
        return subgradient is not None

    def rounding(self, at: Iterate, curvature: float = 0.0) -> float:
        """How far rounding may move φ near `at`, relative to the size of its terms."""
        size = norm(at.point)
        # A small value can be the difference of terms as large as these.
        hidden = size * (norm(at.loss_gradient) + curvature * size)
        return at.value_rounding(self.model.precision) + self.model.precision * hidden

    def curvature(self, start: Iterate, end: Iterate, expected: float = 0.0) -> float:
        """The M for which g(end) = ℓ(end; start) + (M/2)‖end − start‖²."""
        if end.loss == math.inf:
            return math.inf
        move = end.point - start.point
        if (square := float(move.dot(move))) == 0:
            return 0.0
        slope = float(start.gradient.dot(move))
        excess = end.smooth - start.smooth - slope
        # Values cancel near a solution and gradients do not, so there measure on gradients.
        if abs(excess) <= 10 * self.rounding(start, expected):
            return float((end.gradient - start.gradient).dot(move)) / square
        return 2 * excess / square

    def distrust_values(self) -> bool:
        """Assume more noise in f, as single precision has. False once that is exhausted."""
        if self.model.precision > 1e-7:
            return False
        self.model.precision *= 1e3
        return True

    def _penalized(self, point: Vector, loss: float, gradient: Vector, h: float) -> Iterate:
        operator = self.model.operator
        if operator is None:
            return Iterate(point, loss, gradient, h, None, gradient)
        image = operator.apply(point)
        if (slack := self.model.right_side) is not None:
            gap = np.subtract(image, slack, out=image)
            multiplier = self.penalty * gap
            if self.multipliers is not None:
                multiplier += self.multipliers
        else:
            shifted = image if self._shift is None else image + self._shift
            slack = self.model.target.project(shifted)
            multiplier = np.subtract(shifted, slack, out=None if shifted is image else shifted)
            multiplier *= self.penalty
            gap = np.subtract(image, slack, out=image)
        penalty = 0.5 * float(multiplier.dot(gap))
        if self.multipliers is not None:
            penalty += 0.5 * float(self.multipliers.dot(gap))
        total = gradient
        if self._is_active:
            total = operator.adjoint(multiplier)
            total += gradient
        return Iterate(
            point,
            loss,
            gradient,
            h,
            None,
            total,
            penalty,
            slack,
            multiplier,
            gap,
            math.inf,
            norm(gap),
        )


def with_multiplier(model: Model, at: Iterate, slack: Vector, multiplier: Vector) -> Iterate:
    """The point of `at` with a slack and a multiplier that were found elsewhere."""
    assert model.operator is not None
    gap = model.operator.apply(at.point) - slack
    gradient = at.loss_gradient + model.operator.adjoint(multiplier)
    own = at.point, at.loss, at.loss_gradient, at.regularization
    iterate = Iterate(*own, None, gradient, 0.0, slack, multiplier, gap, math.inf, norm(gap))
    return iterate if at.subgradient is None else iterate.certify(at.subgradient)
