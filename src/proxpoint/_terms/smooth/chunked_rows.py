"""The rows of a linear model as a sum over chunks."""

from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter, methodcaller

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._linalg.gram import GramCost
from proxpoint._linalg.operators import Matrix, Operator, extreme_eigenvalue
from proxpoint._linalg.symmetric import Symmetric
from proxpoint._terms.adapters.chunks import Chunks, total
from proxpoint._terms.smooth.rows import CurvedLoss, Loss, Rows


@dataclass(frozen=True, eq=False)
class ChunkedRows:
    """`Rows` whose chunks may be on other machines. Only x and each chunk's sums travel."""

    chunks: Chunks[Rows]
    size: int
    total_weight: float

    @classmethod
    def of(cls, chunks: Chunks[Rows]) -> "ChunkedRows":
        sizes, weights = zip(*chunks.ask(attrgetter("size", "total_weight")), strict=True)
        return cls(chunks, sizes[0], total(weights))

    @cached_property
    def squared_norm(self) -> float:
        def product(x: Vector) -> Vector:
            return self.evaluate(_HalfSquare(), x)[1]

        return max(extreme_eigenvalue(product, self.size, largest=True), 0.0)

    @cached_property
    def gram_cost(self) -> GramCost | None:
        # Memory adds up too, as every chunk's matrix arrives before they are summed.
        costs = self.chunks.ask(attrgetter("gram_cost"))
        return None if None in costs else total(costs)

    def evaluate(self, loss: Loss, x: Vector) -> tuple[float, Vector]:
        values, gradients = zip(*self.chunks.ask(_evaluate, loss, x), strict=True)
        # A vector that has crossed the network may be read-only.
        return total(values), np.array(total(gradients))

    def hessian_at(self, loss: CurvedLoss, x: Vector) -> Operator:
        # Each product finds the curvatures anew, which leaves nothing to keep on the workers.
        x = x.copy()

        def apply(p: Vector) -> Vector:
            return np.array(total(self.chunks.ask(_hessian_product, loss, x, p)))

        def form() -> Matrix | None:
            parts = self.chunks.ask(_hessian_matrix, loss, x)
            return None if any(part is None for part in parts) else total(parts)

        return Symmetric(self.size, apply, form)

    def gram(self) -> Matrix | None:
        # One matrix would travel for each chunk.
        return None

    def diagonal_gram(self) -> None:
        return None

    def column_squares(self) -> Vector:
        return np.array(total(self.chunks.ask(methodcaller("column_squares"))))

    def columns(self, entries: Indices) -> None:
        # A copy of the columns would compete with the data for the workers' memory.
        return None


def _evaluate(rows: Rows, loss: Loss, x: Vector) -> tuple[float, Vector]:
    return rows.evaluate(loss, x)


def _hessian_product(rows: Rows, loss: CurvedLoss, x: Vector, p: Vector) -> Vector:
    return rows.hessian_at(loss, x).apply(p)


def _hessian_matrix(rows: Rows, loss: CurvedLoss, x: Vector) -> Matrix | None:
    return rows.hessian_at(loss, x).matrix


class _HalfSquare:
    """The loss whose gradient is AᵀWAx."""

    curvature = (1.0, 1.0)

    def __call__(self, predictions: Vector, targets: Vector) -> tuple[Vector, Vector]:
        return 0.5 * predictions**2, predictions
