"""A quadratic program with boxes, in units where its entries, sides and costs are about one."""

import math
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector, power_of_two
from proxpoint._linalg.cone_product import ConeProduct
from proxpoint._linalg.saddle.choice import saddle_system
from proxpoint._linalg.saddle.product import ProductSystem
from proxpoint._linalg.saddle.system import FROZEN, Entries, SaddleSystem
from proxpoint._linalg.saddle.turned import TurnedSystem
from proxpoint._linalg.saddle.updated import Terms, UpdatedSystem
from proxpoint._methods.auto.quadratic.equilibrium import (
    equilibrated,
    equilibrated_in_groups,
    typical,
)
from proxpoint._methods.auto.quadratic.estimate import Solution

# No curvature is left above this many times the usual cost: it would make the damping irrelevant.
_STIFFEST = 1e2
# An eigenvalue this far below zero, relative to its rows, may be the rounding of the data.
_ROUNDED = 1e-9


class BoxedProgram:
    """Minimise ½xᵀQx + cᵀx with lower ≤ (x, Ax) ≤ upper.

    The last rows may be held by cones instead, whose apexes are in `lower`.
    """

    def __init__(
        self,
        Q: Entries,
        c: Vector,
        A: Entries,
        lower: Vector,
        upper: Vector,
        terms: Terms | None = None,
        cones: ConeProduct | None = None,
        reach: float | None = None,
        held: Indices | None = None,
    ) -> None:
        """`terms` are added to Q, and must leave it convex. `reach` is the ‖x‖ to expect.

        `held` is the variable that each semidefinite row merely repeats, or else −1.
        """
        self.size, self.linear, self.cones = c.size, c, cones
        diagonal, self._held = Q.diagonal(), held
        if cones and held is not None:
            rows, columns = equilibrated_in_groups(
                A, cones, held, np.abs(diagonal), c, (lower, upper)
            )
        else:
            rows, columns = equilibrated(
                A, cones, np.abs(diagonal), c, None if reach else (lower, upper)
            )
        units = np.concatenate([columns, 1 / rows])
        sides = np.abs(np.concatenate([lower / units, upper / units]))
        if reach:
            length = typical(reach / math.sqrt(c.size) / columns)
        else:
            length = typical(sides[(sides > 0) & (sides < np.inf)])
        columns = length * columns
        costs = np.abs(c) * columns + np.abs(diagonal) * columns * columns
        self.cost = typical(costs[costs > 0])
        # A variable that its rows hardly touch is measured by its curvature instead.
        stiffness = np.abs(diagonal) * columns * columns / (_STIFFEST * self.cost)
        columns = columns / power_of_two(np.sqrt(np.maximum(stiffness, 1)))
        self.units = np.concatenate([columns, length / rows])
        self.lower, self.upper = lower / self.units, upper / self.units
        self.c = c * columns / self.cost
        self.is_fixed, self.is_curved = lower == upper, bool((diagonal > 0).all())
        self.has_curvature = bool(Q.values.size)
        self._Q = Q.scaled(columns, columns / self.cost)
        self.A, self._terms = A.scaled(rows / length, columns), None
        if terms and terms.signs.size:
            self._terms = Terms(terms.vectors * (columns / math.sqrt(self.cost)), terms.signs)
        self.system = self.system_with(self.A)

    def system_with(self, A: Entries) -> SaddleSystem:
        """The saddle system of Q with these rows, which may have further columns."""
        if not (self.cones and self.cones.semidefinite and self._held is not None):
            return self._plain_system(A)
        cones, first = self.cones.semidefinite, A.shape[0] - self.cones.size
        return TurnedSystem(self._Q, A, cones, first, self._held, self._plain_system)

    def _plain_system(self, A: Entries) -> SaddleSystem:
        system, terms = saddle_system(self._Q.padded(A.shape[1]), A), self._terms
        return system if terms is None else UpdatedSystem(system, terms.padded(A.shape[1]))

    @cached_property
    def conic_system(self) -> ProductSystem:
        assert self.cones is not None
        return ProductSystem(self.A, self.cones, self.system, self.system_with)

    def step_cost(self, enough: float) -> float | None:
        return (self.conic_system.system if self.cones else self.system).cost(enough)

    @cached_property
    def bounded(self) -> tuple[Indices, Indices]:
        """The values with an upper bound that is no equation, and those with a lower one."""
        above, below = (np.isfinite(side) & ~self.is_fixed for side in (self.upper, self.lower))
        return above.nonzero()[0], below.nonzero()[0]

    def inward(self, solution: Solution) -> Solution:
        return self._converted(solution, 1 / self.units, 1 / self.cost)

    def outward(self, solution: Solution) -> Solution:
        return self._converted(solution, self.units, self.cost)

    def _converted(self, solution: Solution, units: Vector, cost: float) -> Solution:
        pairs = None
        if solution.pairs is not None:
            own = units[np.concatenate(self.bounded)]
            pairs = solution.pairs[0] * own, solution.pairs[1] * cost / own
        return Solution(solution.values * units, solution.multipliers * cost / units, None, pairs)

    def is_convex_on_equations(self, ridge: Vector) -> bool:
        """With this added to the leading entries of Q's diagonal, in the caller's units."""
        size, diagonal = self.size, np.where(self.is_fixed, -_ROUNDED, -FROZEN)
        own = np.pad(ridge, (0, size - ridge.size)) * self.units[:size] ** 2 / self.cost
        diagonal[:size] = np.where(self.is_fixed[:size], FROZEN, own + _ROUNDED)
        return self.system.factor(diagonal, check=True)

    @cached_property
    def is_convex(self) -> bool:
        Q = self._Q
        diagonal, sums = Q.diagonal(), np.bincount(Q.rows, np.abs(Q.values), self.size)
        if (2 * diagonal >= sums).all():
            return True
        if (diagonal[sums > 0] <= 0).any():
            return False
        nothing = Entries(Q.rows[:0], Q.rows[:0], Q.values[:0], (0, self.size))
        return saddle_system(Q, nothing).factor(_ROUNDED * sums + (sums == 0), check=True)
