"""The data of a linear model, and the losses that act on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector, all_finite
from proxpoint._linalg.gram import GramCost, weighted_gram
from proxpoint._linalg.operators import Matrix, Operator
from proxpoint._linalg.symmetric import Symmetric
from proxpoint._terms.adapters.chunks import aligned
from proxpoint._terms.contracts.watched import current_norm
from proxpoint._terms.maps.structure import column_squares, has_cheap_gram, is_mask

# A larger Hessian is offered by its products alone.
MOST_HESSIAN_BYTES = 1e9


class Loss(Protocol):
    """A small picklable function of each row's prediction and target."""

    @property
    def curvature(self) -> tuple[float, float]:
        """The least and greatest second derivative in the prediction."""

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        """Each row's loss, and its derivative in the prediction."""


@runtime_checkable
class CurvedLoss(Protocol):
    """A loss that knows its second derivative."""

    def second_derivatives(self, predictions: Vector, targets: Vector) -> Vector:
        """Each row's second derivative in the prediction."""


class Rows(Protocol):
    """The data of a linear model, wherever it is kept. W is the diagonal of the row weights."""

    @property
    def size(self) -> int:
        """The number of columns."""

    @property
    def total_weight(self) -> float:
        """The trace of W."""

    @property
    def squared_norm(self) -> float:
        """The largest eigenvalue of AᵀWA."""

    @property
    def gram_cost(self) -> GramCost | None:
        """What the Hessian costs, if the entries are known."""

    def evaluate(self, loss: Loss, x: Vector) -> tuple[float, Vector]:
        """The weighted sum of the losses and its gradient, in one pass."""

    def hessian_at(self, loss: CurvedLoss, x: Vector) -> Operator:
        """AᵀWDA, where D is the diagonal of the second derivatives at x."""

    def gram(self) -> Matrix | None:
        """AᵀWA, if it is cheap to form."""

    def diagonal_gram(self) -> Vector | None:
        """The diagonal of AᵀWA, if it is known to have no other entries."""

    def column_squares(self) -> Vector | None:
        """The diagonal of AᵀWA, if the entries are known."""

    def columns(self, entries: Indices) -> "Rows | None":
        """The same rows with only these columns, if they can be picked out."""


@dataclass(frozen=True, eq=False)
class LocalRows:
    """Rows held by this process."""

    operator: Operator
    targets: Vector
    weights: Vector | None

    @property
    def size(self) -> int:
        return self.operator.shape[1]

    @property
    def total_weight(self) -> float:
        return float(self.targets.size if self.weights is None else self.weights.sum())

    @property
    def squared_norm(self) -> float:
        if self.weights is None:
            return current_norm(self, self.operator) ** 2
        A, roots = self.operator, np.sqrt(self.weights)
        weighted = Operator(A.shape, lambda x: roots * A.apply(x), lambda y: A.adjoint(roots * y))
        return current_norm(self, weighted) ** 2

    @cached_property
    def gram_cost(self) -> GramCost | None:
        return None if (A := self.operator.matrix) is None else GramCost.of(A)

    def evaluate(self, loss: Loss, x: Vector) -> tuple[float, Vector]:
        values, slopes = loss(self.operator.apply(x), self.targets)
        if self.weights is None:
            return float(values.sum()), self.operator.adjoint(slopes)
        return float(values.dot(self.weights)), self.operator.adjoint(slopes * self.weights)

    def hessian_at(self, loss: CurvedLoss, x: Vector) -> Operator:
        A, curvatures = self.operator, loss.second_derivatives(self.operator.apply(x), self.targets)
        if self.weights is not None:
            curvatures *= self.weights

        def form() -> Matrix | None:
            is_known = A.matrix is not None and all_finite(curvatures)
            return weighted_gram(A.matrix, curvatures) if is_known else None

        return Symmetric(self.size, lambda p: A.adjoint(curvatures * A.apply(p)), form)

    def gram(self) -> Matrix | None:
        A = self.operator.matrix
        if A is None or not has_cheap_gram(A):
            return None
        return A.T @ (A if self.weights is None else sp.diags_array(self.weights) @ A)

    def diagonal_gram(self) -> Vector | None:
        return self.column_squares() if is_mask(self.operator.matrix) else None

    def column_squares(self) -> Vector | None:
        if (A := self.operator.matrix) is None:
            return None
        return column_squares(A, np.ones(A.shape[0]) if self.weights is None else self.weights)

    def columns(self, entries: Indices) -> "LocalRows | None":
        operator = self.operator.columns(entries)
        return None if operator is None else LocalRows(operator, self.targets, self.weights)

    def __reduce__(self) -> tuple[Any, ...]:
        # An operator's products hold a matrix and its transpose, which would both be pickled.
        matrix = self.operator.matrix
        return _unpickled, (self.operator if matrix is None else matrix, self.targets, self.weights)


def _unpickled(A: Any, targets: Vector, weights: Vector | None) -> LocalRows:
    operator = A if isinstance(A, Operator) else Operator.of_matrix(aligned(A))
    return LocalRows(operator, aligned(targets), aligned(weights))
