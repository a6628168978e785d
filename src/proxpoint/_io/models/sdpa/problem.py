"""Maximise ⟨F₀, X⟩ subject to ⟨Fᵢ, X⟩ = cᵢ and X ⪰ 0."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._io.models.problem import ModelProblem
from proxpoint._linalg.arrays import Shape, Vector
from proxpoint._problem.problem import Constraint
from proxpoint._terms.contracts.low_rank import LowRank
from proxpoint._terms.sets.box import NonNegative, Point
from proxpoint._terms.sets.psd import PSDCone
from proxpoint._terms.smooth.quadratic import Quadratic


class SemidefiniteProblem(ModelProblem):
    """Its multipliers y solve the dual: minimise cᵀy subject to Σ yᵢFᵢ − F₀ ⪰ 0.

    Attributes:
        block_sizes: As in the file, where a diagonal block's is negative.
    """

    sense = "max"
    block_sizes: tuple[int, ...]

    def _name_parts(self, shapes: tuple[Shape, ...], constraints: int) -> None:
        self.block_sizes = tuple(shape[0] if len(shape) == 2 else -shape[0] for shape in shapes)
        self.row_names = tuple(f"F{i}" for i in range(1, constraints + 1))


class OneMatrixProblem(SemidefiniteProblem):
    """X is kept as a factor, and no array here has n² entries."""

    def __init__(self, shape: Shape, matrices: Any, c: Vector) -> None:
        flat = matrices[:1]
        F0 = sp.csr_array((flat.data, np.divmod(flat.indices, shape[0])), shape=shape)
        super().__init__(Quadratic(None, -F0), PSDCone(), _equations(matrices, c), shape=shape)
        self._name_parts((shape,), c.size)

    def _default_start(self) -> LowRank:
        return LowRank(np.ones((self.block_sizes[0], 1)))


class BlocksProblem(SemidefiniteProblem):
    """X is a tuple of dense blocks, in which a diagonal one is a vector."""

    def __init__(self, shapes: tuple[Shape, ...], matrices: Any, c: Vector) -> None:
        cones = tuple(PSDCone() if len(shape) == 2 else NonNegative() for shape in shapes)
        cost = _BlockCost(-matrices[:1].toarray(), shapes)
        super().__init__(cost, cones, _equations(matrices, c))
        self._name_parts(shapes, c.size)


class _BlockCost(Quadratic):
    """A linear term that knows the shapes of the blocks, so that `solve` needs no start."""

    def __init__(self, c: Vector, shapes: tuple[Shape, ...]) -> None:
        super().__init__(None, c)
        self._shapes = shapes

    def block_shapes(self) -> dict[Hashable, Shape]:
        return dict(enumerate(self._shapes))


def _equations(matrices: Any, c: Vector) -> Constraint:
    A = matrices[1:]
    A.indices, A.indptr = (part.astype(np.int64, copy=False) for part in (A.indices, A.indptr))
    return Constraint(A, Point(c))
