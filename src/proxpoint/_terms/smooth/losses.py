"""Terms that fit a linear model to data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Vector, as_positive
from proxpoint._linalg.operators import Matrix
from proxpoint._terms.smooth.identity_rows import IdentityRows
from proxpoint._terms.smooth.linear_model import DataTerm


class LeastSquares(DataTerm):
    """½‖Ax − b‖².

    Args:
        A: An array, a sparse matrix or an operator, acting on the flattened variable; a
            dictionary of them, by block; or None, which gives the variable the shape of `b`.
        b: One target for each row.
        weights: A factor for each row's square.
    """

    has_exact_stiffness = True

    def __init__(self, A: Any, b: Any, *, weights: Any = None) -> None:
        super().__init__(_SquareLoss(), A, b, weights)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        if isinstance(self._rows, IdentityRows):
            return self._rows.half_squares(x)
        return super().evaluate(x)

    def hessian(self) -> Matrix | None:
        return self._rows.gram()

    def diagonal_hessian(self, size: int) -> Vector | None:
        return self._rows.diagonal_gram()


class Logistic(DataTerm):
    """The mean over rows of log(1 + exp(−y·Xx)).

    Args:
        X: An array, a sparse matrix or an operator, with one row for each sample; a
            dictionary of them, by block; or None, which gives the variable the shape of `y`.
        y: The labels: −1 and 1, or 0 and 1.
        weights: One for each row, to take a weighted mean.
    """

    def __init__(self, X: Any, y: Any, *, weights: Any = None) -> None:
        super().__init__(LogisticLoss(), X, y, weights, labels=True)


class Sigmoid(DataTerm):
    """The mean over rows of 1 − tanh(y·Xx): nonconvex, and no row costs more than 2.

    Args:
        X: An array, a sparse matrix or an operator, with one row for each sample; a
            dictionary of them, by block; or None, which gives the variable the shape of `y`.
        y: The labels: −1 and 1, or 0 and 1.
        weights: One for each row, to take a weighted mean.
    """

    def __init__(self, X: Any, y: Any, *, weights: Any = None) -> None:
        super().__init__(SigmoidLoss(), X, y, weights, labels=True)


class Huber(DataTerm):
    """The sum over r = Ax − b of r²/2 up to |r| = scale, and scale·(|r| − scale/2) beyond.

    Args:
        A: An array, a sparse matrix or an operator, acting on the flattened variable; a
            dictionary of them, by block; or None, which gives the variable the shape of `b`.
        b: One target for each row.
        scale: Where residuals start to count as outliers. The default suits noise of variance 1.
        weights: A factor for each row's loss.
    """

    def __init__(self, A: Any, b: Any, scale: float = 1.345, *, weights: Any = None) -> None:
        loss = _HuberLoss(as_positive(scale, "scale"))
        super().__init__(loss, A, b, weights)


class Cauchy(DataTerm):
    """The sum over r = Ax − b of (scale²/2)·log(1 + (r/scale)²), which is nonconvex.

    Args:
        A: An array, a sparse matrix or an operator, acting on the flattened variable; a
            dictionary of them, by block; or None, which gives the variable the shape of `b`.
        b: One target for each row.
        scale: The residual that pulls hardest. The default suits noise of variance 1.
        weights: A factor for each row's loss.
    """

    def __init__(self, A: Any, b: Any, scale: float = 2.385, *, weights: Any = None) -> None:
        loss = _CauchyLoss(as_positive(scale, "scale"))
        super().__init__(loss, A, b, weights)


class Tukey(DataTerm):
    """The sum over r = Ax − b of (scale²/6)·(1 − (1 − (r/scale)²)³), level beyond |r| = scale.

    Rows with larger residuals have no pull at all, so start from a rough fit, such as `Huber`'s.

    Args:
        A: An array, a sparse matrix or an operator, acting on the flattened variable; a
            dictionary of them, by block; or None, which gives the variable the shape of `b`.
        b: One target for each row.
        scale: Where residuals stop counting. The default suits noise of variance 1.
        weights: A factor for each row's loss.
    """

    def __init__(self, A: Any, b: Any, scale: float = 4.685, *, weights: Any = None) -> None:
        loss = _TukeyLoss(as_positive(scale, "scale"))
        super().__init__(loss, A, b, weights)


class Poisson(DataTerm):
    """The sum over z = Ax of z − b·log z: the negative log-likelihood of counts b with means z.

    It is infinite where a row with b > 0 has z ≤ 0, so start where those rows are positive. A row
    with b = 0 is linear, and only bounds or constraints keep its z from going negative.

    Args:
        A: An array, a sparse matrix or an operator, acting on the flattened variable; a
            dictionary of them, by block; or None, which gives the variable the shape of `b`.
        b: One count for each row: at least 0, and not necessarily whole.
        weights: A factor for each row's loss.
    """

    def __init__(self, A: Any, b: Any, *, weights: Any = None) -> None:
        super().__init__(_PoissonLoss(), A, b, weights, counts=True)


class _PoissonLoss:
    curvature = (0.0, math.inf)

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        is_positive = predictions > 0
        means = np.where(is_positive, predictions, 1.0)
        values = predictions - targets * np.log(means)
        if not is_positive.all():
            values[~is_positive & (targets > 0)] = math.inf
        with np.errstate(over="ignore"):
            return values, 1 - targets / means

    def second_derivatives(self, predictions: Vector, targets: Vector) -> Vector:
        means = np.where(predictions > 0, predictions, math.nan)
        with np.errstate(over="ignore"):
            return np.where(targets > 0, targets / means / means, 0.0)


class _SquareLoss:
    curvature = (1.0, 1.0)

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        residuals = predictions - targets
        return 0.5 * residuals**2, residuals

    def second_derivatives(self, predictions: Vector, targets: Vector) -> Vector:
        return np.ones_like(predictions)


class LogisticLoss:
    curvature = (0.0, 0.25)

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        margins = targets * predictions
        odds = np.exp(-np.abs(margins))
        miss_chance = np.where(margins > 0, odds, 1.0) / (1 + odds)
        return np.log1p(odds) - np.minimum(margins, 0.0), -targets * miss_chance

    def second_derivatives(self, predictions: Vector, targets: Vector) -> Vector:
        odds = np.exp(-np.abs(predictions))
        return np.asarray(odds / (1 + odds) ** 2)


class SigmoidLoss:
    curvature = (-4 / math.sqrt(27), 4 / math.sqrt(27))

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        agreement = np.tanh(targets * predictions)
        return 1 - agreement, targets * (agreement**2 - 1)

    def second_derivatives(self, predictions: Vector, targets: Vector) -> Vector:
        agreement = np.tanh(targets * predictions)
        return np.asarray(2 * agreement * (1 - agreement**2))


@dataclass(frozen=True)
class _HuberLoss:
    scale: float
    curvature = (0.0, 1.0)

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        residuals = predictions - targets
        slopes = np.minimum(np.maximum(residuals, -self.scale), self.scale)
        return slopes * (residuals - 0.5 * slopes), slopes

    def second_derivatives(self, predictions: Vector, targets: Vector) -> Vector:
        return np.where(np.abs(predictions - targets) <= self.scale, 1.0, 0.0)


@dataclass(frozen=True)
class _CauchyLoss:
    scale: float
    curvature = (-0.125, 1.0)

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        residuals = predictions - targets
        squares = (residuals / self.scale) ** 2
        return 0.5 * self.scale**2 * np.log1p(squares), residuals / (1 + squares)

    def second_derivatives(self, predictions: Vector, targets: Vector) -> Vector:
        damping = 1 / (1 + ((predictions - targets) / self.scale) ** 2)
        return damping * (2 * damping - 1)


@dataclass(frozen=True)
class _TukeyLoss:
    scale: float
    curvature = (-0.8, 1.0)

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        residuals = np.minimum(np.maximum(predictions - targets, -self.scale), self.scale)
        squares = (residuals / self.scale) ** 2
        # Multiplied out, so that small residuals do not cancel.
        values = residuals**2 * (3 - squares * (3 - squares)) / 6
        return values, residuals * (1 - squares) ** 2

    def second_derivatives(self, predictions: Vector, targets: Vector) -> Vector:
        squares = np.minimum(np.abs(predictions - targets) / self.scale, 1.0) ** 2
        return np.asarray((1 - squares) * (1 - 5 * squares))
