"""Equations on the diagonal of YYᵀ, which normalising rows of Y meets exactly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Vector, sums_at
from proxpoint._linalg.pattern import Pattern
from proxpoint._problem.oracle.model import Model


@dataclass(frozen=True)
class Spheres:
    """Disjoint groups of the factor's rows. In units of `scales`, each has a mean square of 1."""

    groups: Indices  # for each row of the factor; the free ones have the last label
    scales: Vector
    sides: Vector
    equations: Indices  # the row of the model behind each group; none for the trace of h

    @cached_property
    def is_held(self) -> np.ndarray:
        return np.asarray(self.groups < self.sides.size)

    @cached_property
    def sizes(self) -> Vector:
        return sums_at(self.groups, np.ones(self.groups.size), self.sides.size + 1)

    def means(self, first: Array, second: Array) -> Vector:
        """For each group, the mean product of its rows in the two. It is 0 for the free rows."""
        totals = sums_at(self.groups, np.einsum("ij,ij->i", first, second), self.sizes.size)
        return np.append(totals[:-1] / self.sizes[:-1], 0.0)

    def shrinkage(self, factor: Array) -> Array:
        """The column that takes the factor's rows to their spheres."""
        squares = self.means(factor, factor)
        squares[-1] = 1.0
        return np.asarray(squares**-0.5)[self.groups, None]


def of_trace(order: int, trace: float) -> Spheres:
    scales = np.full(order, np.sqrt(trace / order))
    return Spheres(np.zeros(order, np.intp), scales, np.array([trace]), np.empty(0, np.intp))


def of_equations(model: Model, pattern: Pattern) -> Spheres:
    """Each equation Σ wᵢXᵢᵢ = b whose terms all have the sign of b, the shortest first."""
    groups, scales = np.full(pattern.order, -1), np.ones(pattern.order)
    equations: list[int] = []
    sides: list[float] = []
    if model.operator is not None:
        A, (side, upper) = sp.csr_array(model.operator.matrix), model.target.box_hull
        is_equation = side == upper
        for block in model.target.blocks:
            is_equation[block.entries] &= block.is_set
        side = side if model.offset is None else side + model.offset
        lengths = np.diff(A.indptr)
        owners = np.repeat(np.arange(model.rows), lengths)
        fits = (pattern.rows == pattern.columns)[A.indices] & (A.data * side[owners] > 0)
        found = np.flatnonzero(is_equation & (sums_at(owners, ~fits, model.rows) == 0))
        for row in found[np.argsort(lengths[found], kind="stable")]:
            own = slice(A.indptr[row], A.indptr[row + 1])
            members = pattern.rows[A.indices[own]]
            if members.size and (groups[members] < 0).all():
                groups[members] = len(sides)
                scales[members] = np.sqrt(side[row] / A.data[own] / members.size)
                equations.append(row)
                sides.append(side[row])
    groups[groups < 0] = len(sides)
    return Spheres(groups, scales, np.array(sides), np.array(equations, np.intp))
