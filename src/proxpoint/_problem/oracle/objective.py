"""The counted oracle φ = g + h, where g is f plus the penalty on the constraints."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import Vector, all_finite, norm
from proxpoint._linalg.fused import along, norm_of_sum, pieces
from proxpoint._problem.oracle.augmented import AugmentedTerm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.nonlinear import Tangent
from proxpoint._problem.oracle.rows import NO_ROWS, Rows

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
    size: float  # ‖x‖
    slope: float  # ‖∇f(x)‖
    penalty: float = 0.0  # g(x) − f(x)
    rows: Rows = NO_ROWS
    stationarity: float = math.inf  # ‖v‖, or ∞ with no subgradient
    scaled: "Iterate | None" = None  # the same iterate in the method's own units, if they differ
    tangent: Tangent | None = None  # of rows that are not linear
    is_offered: bool = False  # the method asks for a verdict, whatever the goal says
    is_provisional: bool = False  # if refused, the method would rather go on than take a lead

    @property
    def infeasibility(self) -> float:
        """‖Ax − s‖."""
        return self.rows.infeasibility

    @property
    def fun(self) -> float:
        """f + h, with the penalties of maps."""
        return self.loss + self.regularization + self.rows.value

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
        parts = self.loss, self.penalty, self.regularization, self.rows.slack_value
        return precision * sum(map(abs, parts))

    def certify(self, subgradient: Vector) -> "Iterate":
        self.subgradient = subgradient
        self.stationarity = norm_of_sum(self.gradient, subgradient)
        return self

    def under(self, penalty: float, gradient: Vector, rows: Rows) -> "Iterate":
        """The same point, f and h, with another term for the constraints."""
        own = self.point, self.loss, self.loss_gradient, self.regularization
        other = Iterate(*own, None, gradient, self.size, self.slope, penalty, rows)
        other.tangent = self.tangent
        return other if self.subgradient is None else other.certify(self.subgradient)


class Objective:
    """g is f plus the augmented Lagrangian's term for the penalties c and the multipliers q.

    With no multipliers and one penalty, this is the paper's f + (c/2) dist(Ax, S)².
    """

    def __init__(
        self, model: Model, penalty: float | Vector = 0.0, multipliers: Vector | None = None
    ) -> None:
        self.model = model
        self.penalty = penalty
        self.multipliers = multipliers
        self.fence = math.inf
        """φ counts as infinite where the constraints are violated by more than this."""
        self._term = AugmentedTerm(model, penalty, multipliers) if model.rows else None

    @cached_property
    def lipschitz(self) -> float | None:
        """M = L + c‖A‖², if f knows its L."""
        own, operator = self.model.smooth.lipschitz, self.model.operator
        if own is None or operator is None or self.model.nonlinear:
            return None if self.model.nonlinear else own
        return own + float(np.max(self.penalty)) * operator.norm**2

    @property
    def weak_convexity(self) -> float | None:
        """m, if f knows it. The penalty on linear rows is convex and adds nothing."""
        return None if self.model.nonlinear else self.model.smooth.weak_convexity

    def evaluate(self, point: Vector, regularization: float | None = None) -> Iterate:
        """One gradient, at a point of dom h. Pass h(point) if it is known."""
        size = norm(point)
        if regularization == math.inf or not (size < math.inf or all_finite(point)):
            return Iterate(point, math.inf, point, 0.0, None, point, size, size)
        self.model.counts.add_gradient()
        nonlinear, tangent = self.model.nonlinear, None
        if nonlinear is not None and (tangent := nonlinear.tangent(point)) is None:
            return Iterate(point, math.inf, point, 0.0, None, point, size, size)
        loss, gradient = self.model.smooth.evaluate(point)
        slope = norm(gradient)
        if not (math.isfinite(loss) and (slope < math.inf or all_finite(gradient))):
            return Iterate(point, math.inf, gradient, 0.0, None, gradient, size, slope)
        if regularization is None:
            regularization = self.model.regularizer.value_inside(point)
        iterate = Iterate(point, loss, gradient, regularization, None, gradient, size, slope)
        if self._term is not None:
            found, iterate.tangent = self._term.evaluate(point, gradient, tangent), tangent
            iterate.penalty, iterate.gradient, iterate.rows = found
            if self.fence < math.inf and self.model.violation(iterate.rows) > self.fence:
                iterate.loss = math.inf
        return iterate

    def adopt(self, other: Iterate) -> Iterate:
        """The same point under this penalty and these multipliers, at no cost in gradients."""
        if self._term is None:
            return other.under(0.0, other.loss_gradient, NO_ROWS)
        is_plain = other.gradient is other.loss_gradient and other.rows is not NO_ROWS
        is_inside = other.infeasibility == 0 and not self.model.has_penalties
        if is_plain and is_inside and self.multipliers is None:
            return replace(other)  # Inside the constraints, a penalty adds nothing.
        if self.model.nonlinear and other.tangent is None:
            return self.evaluate(other.point)
        return other.under(*self._term.evaluate(other.point, other.loss_gradient, other.tangent))

    def prox(self, target: Vector, step: float) -> Vector:
        if not all_finite(target):
            return target
        self.model.counts.proxes += 1
        return self.model.regularizer.prox(target, step)

    def evaluate_prox(self, target: Vector, step: float) -> Iterate:
        """Evaluate at x = prox(target), where (target − x)/step ∈ ∂h(x) gives an exact residual.

        That subgradient overwrites `target`.
        """
        iterate = self.evaluate(self.prox(target, step))
        if iterate.loss == math.inf:
            return iterate
        for part in pieces(target.size):
            piece = target[part]
            piece -= iterate.point[part]
            piece /= step
        return iterate.certify(target)

    def certify_in_place(self, at: Iterate) -> bool:
        """Give `at` its smallest residual, if h can tell that without a prox step."""
        subgradient = self.model.regularizer.nearest_subgradient(at.point, at.gradient)
        if subgradient is not None:
            at.certify(subgradient)
        return subgradient is not None

    def rounding(self, at: Iterate, curvature: float = 0.0) -> float:
        """How far rounding may move φ near `at`, relative to the size of its terms."""
        # A small value can be the difference of terms as large as these.
        hidden = at.size * (at.slope + curvature * at.size)
        return at.value_rounding(self.model.precision) + self.model.precision * hidden

    def curvature(self, start: Iterate, end: Iterate, expected: float = 0.0) -> float:
        """The M for which g(end) = ℓ(end; start) + (M/2)‖end − start‖²."""
        if end.loss == math.inf:
            return math.inf
        square, slope = along(start.point, end.point, start.gradient)
        if square == 0:
            return 0.0
        excess = end.smooth - start.smooth - slope
        # Values cancel near a solution and gradients do not, so there measure on gradients.
        if abs(excess) <= 10 * self.rounding(start, expected):
            return along(start.point, end.point, end.gradient - start.gradient)[1] / square
        return 2 * excess / square

    def distrust_values(self) -> bool:
        """Assume more noise in f, as single precision has. False once that is exhausted."""
        if self.model.precision > 1e-7:
            return False
        self.model.precision *= 1e3
        return True


def with_multiplier(model: Model, at: Iterate, slack: Vector, multiplier: Vector) -> Iterate:
    """The point of `at` with a slack and a multiplier that were found elsewhere."""
    if model.nonlinear is not None and at.tangent is None:
        at = replace(at, tangent=model.nonlinear.tangent(at.point))
        at.loss = math.inf if at.tangent is None else at.loss
    gap = model.image(at.point, at.tangent)
    gap -= slack
    rows = model.rows_of(slack, multiplier, gap)
    return at.under(0.0, at.loss_gradient + model.jacobian(at.tangent).adjoint(multiplier), rows)
