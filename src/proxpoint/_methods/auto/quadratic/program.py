"""A problem with a constant Hessian and box sets, equilibrated for the Newton phase."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.kkt import (
    DenseSystem,
    NewtonSystem,
    SparseSystem,
    is_affordable,
    prefers_dense,
)
from proxpoint._linalg.operators import Matrix, Operator, scaled_matrix
from proxpoint._problem.oracle.model import Model


@dataclass
class QuadraticProgram:
    """In the variable x/columns, with each row of A multiplied by `rows`.

    The bounds on x follow those on Ax in `lower` and `upper`, as further rows.
    """

    model: Model
    Q: Matrix
    A: Operator
    columns: Vector
    rows: Vector
    lower: Vector
    upper: Vector
    system: NewtonSystem

    @classmethod
    def of(cls, model: Model) -> "QuadraticProgram | None":
        if model.regularizer.interval is None or model.target.interval is None:
            return None
        A: Matrix = (
            np.empty((0, model.layout.size)) if model.operator is None else model.operator.matrix
        )
        if A is None or (Q := model.smooth.hessian()) is None or not is_affordable(Q, A):
            return None
        system: NewtonSystem
        if prefers_dense(Q, A):
            Q, A = (m.toarray() if sp.issparse(m) else m for m in (Q, A))
            rows, columns = _equilibrate(A)
            Q, A = columns[:, None] * Q * columns, rows[:, None] * A * columns
            system = DenseSystem(Q, A)
        else:
            Q, A = sp.csr_array(Q), sp.csr_array(A)
            rows, columns = _equilibrate(A)
            Q, A = scaled_matrix(Q, columns, columns), scaled_matrix(A, rows, columns)
            system = SparseSystem(Q, A)
        sides = zip(model.target.interval, model.regularizer.interval, strict=True)
        lower, upper = (np.concatenate([on_rows * rows, on_x / columns]) for on_rows, on_x in sides)
        return cls(model, Q, Operator.of_matrix(A), columns, rows, lower, upper, system)

    def apply(self, x: Vector) -> Vector:
        return np.concatenate([self.A.apply(x), x])

    def adjoint(self, y: Vector) -> Vector:
        return self.A.adjoint(y[: len(self.rows)]) + y[len(self.rows) :]

    @cached_property
    def curvature(self) -> float:
        """An upper bound on ‖Q‖."""
        return float(abs(self.Q).sum(axis=1).max())

    @cached_property
    def weak_convexity(self) -> float:
        """An m that makes Q + mI positive definite, at most twice too large; 0 if Q is convex."""

        def is_definite(shift: float) -> bool:
            diagonal = np.full(len(self.columns), shift * self.curvature)
            return self.system.factor(diagonal, np.zeros(len(self.rows)), check=True)

        low, high = -36, 1
        if self.curvature == 0 or is_definite(2.0**low):
            return 0.0
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if is_definite(2.0**middle) else (middle, high)
        return 2.0**high * self.curvature


def _equilibrate(A: Matrix) -> tuple[Vector, Vector]:
    """Ruiz's scaling: factors for the rows and columns that bring each norm near 1."""
    squares = A.power(2) if sp.issparse(A) else A * A
    transposed = squares.T
    rows, columns = np.ones(A.shape[0]), np.ones(A.shape[1])

    def balanced(factors: Vector, sums: Vector, power: float) -> Vector:
        norms = factors * sums
        return factors / np.where(norms > 0, norms, 1.0) ** power

    rows = balanced(rows, squares @ columns, 1.0)
    for _ in range(3):
        columns = balanced(columns, transposed @ rows, 0.5)
        rows = balanced(rows, squares @ columns, 1.0)
    return np.sqrt(rows), np.sqrt(columns)
