"""The completion objective as a smooth function of the offsets and factors."""

import math

import numpy as np

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint.estimators._completion.cells import Cells
from proxpoint.estimators._completion.factors import Factors, Penalty


class FactoredObjective(SmoothTerm):
    """Half the squared error, the offsets' ridges, and (λθ/2) Σ logdet(I + FᵀF/θ) for F = L, R.

    Over all factors of one product, the least value of that sum is λθ Σ log(1 + σₖ/θ).

    The variable is [a, L] stacked on [b, R], divided entry by entry by `units`. These make the
    Hessian's diagonal about 1 at `near`, however unevenly the cells are spread.
    """

    def __init__(self, cells: Cells, penalty: Penalty, near: Factors) -> None:
        self.mean, self.matrix, self.penalty = cells.mean, cells.centered, penalty
        pattern, slopes = cells.holding(np.ones(len(cells))), penalty.slopes(near.singular_values)
        curvatures = [
            pattern @ _squared_design(near.right) + [penalty.row_ridge, *slopes],
            pattern.T @ _squared_design(near.left) + [penalty.column_ridge, *slopes],
        ]
        self.units: Array = np.vstack(curvatures) ** -0.5
        self.size = self.units.size

    def variable(self, factors: Factors) -> Array:
        return np.vstack([factors.left, factors.right]) / self.units

    def factors(self, x: Array) -> Factors:
        return Factors(self.mean, *self._sides(x.reshape(self.units.shape) * self.units))

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        at, gradient = self.factors(x), np.empty_like(self.units)
        left_gradient, right_gradient = self._sides(gradient)
        value = self._penalize(at.left, self.penalty.row_ridge, left_gradient)
        value += self._penalize(at.right, self.penalty.column_ridge, right_gradient)
        value += self.matrix.add_misfit(at.left, at.right, left_gradient, right_gradient)
        gradient *= self.units
        return value, gradient.ravel()

    def _sides(self, stacked: Array) -> tuple[Array, Array]:
        return stacked[: self.matrix.shape[0]], stacked[self.matrix.shape[0] :]

    def _penalize(self, side: Array, ridge: float, gradient: Array) -> float:
        """One side's penalty. Its gradient overwrites `gradient`."""
        slope, theta, gram = self.penalty.slope, self.penalty.theta, side.T @ side
        if not np.isfinite(gram).all():
            return math.inf
        squares, axes = np.linalg.eigh(gram[1:, 1:])
        weights = np.zeros_like(gram)
        weights[0, 0], weights[1:, 1:] = ridge, (axes * self.penalty.slopes(squares)) @ axes.T
        np.matmul(side, weights, out=gradient)
        return 0.5 * float(ridge * gram[0, 0] + slope * theta * np.log1p(squares / theta).sum())


def _squared_design(side: Array) -> Array:
    """The squared derivatives of a cell in the other side's offset and factors."""
    squares = np.square(side)
    squares[:, 0] = 1.0
    return squares
