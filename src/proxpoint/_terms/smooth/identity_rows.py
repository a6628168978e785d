"""The rows of a linear model whose matrix is the identity."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._linalg.fused import pieces
from proxpoint._linalg.gram import GramCost
from proxpoint._linalg.operators import Matrix, Operator
from proxpoint._linalg.symmetric import diagonal
from proxpoint._terms.smooth.rows import CurvedLoss, Loss


@dataclass(frozen=True, eq=False)
class IdentityRows:
    """`Rows` in which each entry of the variable is its own prediction."""

    targets: Vector
    weights: Vector | None

    @property
    def size(self) -> int:
        return self.targets.size

    @property
    def total_weight(self) -> float:
        return float(self.size if self.weights is None else self.weights.sum())

    @property
    def squared_norm(self) -> float:
        return 1.0 if self.weights is None else float(self.weights.max(initial=0.0))

    @property
    def gram_cost(self) -> GramCost:
        return GramCost(float(self.size), float(self.size), 12.0 * self.size)

    def evaluate(self, loss: Loss, x: Vector) -> tuple[float, Vector]:
        value, gradient = 0.0, np.empty(self.size)
        for part in pieces(self.size):
            values, slopes = loss(x[part], self.targets[part])
            if self.weights is None:
                value += float(values.sum())
                gradient[part] = slopes
            else:
                value += float(values.dot(self.weights[part]))
                np.multiply(slopes, self.weights[part], out=gradient[part])
        return value, gradient

    def half_squares(self, x: Vector) -> tuple[float, Vector]:
        """`evaluate` for least squares, which needs no array of each row's loss."""
        value, gradient = 0.0, np.empty(self.size)
        for part in pieces(self.size):
            slopes = residuals = np.subtract(x[part], self.targets[part], out=gradient[part])
            if self.weights is not None:
                residuals = residuals.copy()
                slopes *= self.weights[part]
            value += float(residuals.dot(slopes))
        return 0.5 * value, gradient

    def hessian_at(self, loss: CurvedLoss, x: Vector) -> Operator:
        curvatures = np.empty(self.size)
        for part in pieces(self.size):
            curvatures[part] = loss.second_derivatives(x[part], self.targets[part])
        if self.weights is not None:
            curvatures *= self.weights
        return diagonal(curvatures)

    def gram(self) -> Matrix:
        return sp.diags_array(self.column_squares().copy(), format="csr")

    def diagonal_gram(self) -> Vector:
        return self.column_squares()

    def column_squares(self) -> Vector:
        return np.broadcast_to(1.0, self.size) if self.weights is None else self.weights

    def columns(self, entries: Indices) -> None:
        # The other rows would stay, at their full cost. `only` drops them.
        return None

    def only(self, entries: Indices) -> "IdentityRows":
        """These rows, on their own variables."""
        weights = None if self.weights is None else self.weights[entries]
        return IdentityRows(self.targets[entries], weights)
