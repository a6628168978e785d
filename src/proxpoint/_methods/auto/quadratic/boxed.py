"""A quadratic program with boxes, in units where its entries, sides and costs are about one."""

import math
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import Vector, power_of_two, sums_at
from proxpoint._linalg.saddle import Entries, SaddleSystem, saddle_system
from proxpoint._linalg.updated import Terms, UpdatedSystem
from proxpoint._methods.auto.quadratic.estimate import Solution

_GEOMETRIC_SWEEPS, _NORM_SWEEPS = 20, 3
# The geometric sweeps end once no scale moves by more than this in its logarithm.
_SETTLED = 0.5
# No curvature is left above this many times the usual cost: it would make the damping irrelevant.
_STIFFEST = 1e2
# An eigenvalue this far below zero, relative to its rows, may be the rounding of the data.
_ROUNDED = 1e-9


class BoxedProgram:
    """Minimise ½xᵀQx + cᵀx with lower ≤ (x, Ax) ≤ upper."""

    def __init__(
        self,
        Q: Entries,
        c: Vector,
        A: Entries,
        lower: Vector,
        upper: Vector,
        terms: Terms | None = None,
    ) -> None:
        """`terms` are added to Q, and must leave it convex."""
        self.size, self.linear = c.size, c
        rows, columns = _equilibrated(A, np.abs(diagonal := Q.diagonal()))
        units = np.concatenate([columns, 1 / rows])
        sides = np.abs(np.concatenate([lower / units, upper / units]))
        length = _typical(sides[(sides > 0) & (sides < np.inf)])
        columns = length * columns
        costs = np.abs(c) * columns + np.abs(diagonal) * columns * columns
        self.cost = _typical(costs[costs > 0])
        # A variable that its rows hardly touch is measured by its curvature instead.
        stiffness = np.abs(diagonal) * columns * columns / (_STIFFEST * self.cost)
        columns = columns / power_of_two(np.sqrt(np.maximum(stiffness, 1)))
        self.units = np.concatenate([columns, length / rows])
        self.lower, self.upper = lower / self.units, upper / self.units
        self.c = c * columns / self.cost
        self.is_fixed, self.is_curved = lower == upper, bool((diagonal > 0).all())
        self._Q = Q.scaled(columns, columns / self.cost)
        self.system: SaddleSystem = saddle_system(self._Q, A.scaled(rows / length, columns))
        if terms and terms.signs.size:
            scaled = Terms(terms.vectors * (columns / math.sqrt(self.cost)), terms.signs)
            self.system = UpdatedSystem(self.system, scaled)

    def inward(self, solution: Solution) -> Solution:
        return Solution(solution.values / self.units, solution.multipliers * self.units / self.cost)

    def outward(self, solution: Solution) -> Solution:
        return Solution(solution.values * self.units, solution.multipliers * self.cost / self.units)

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


def _equilibrated(A: Entries, curvatures: Vector) -> tuple[Vector, Vector]:
    """Powers of two for the rows and columns: geometric means, then norms as by Ruiz."""
    (count, size), logs = A.shape, np.log(np.abs(A.values))
    in_rows, in_columns = np.bincount(A.rows, None, count), np.bincount(A.columns, None, size)
    is_alone = in_columns == 0
    in_rows, in_columns = np.maximum(in_rows, 1), np.maximum(in_columns, 1)
    columns = np.zeros(size)
    for _ in range(_GEOMETRIC_SWEEPS):
        rows = sums_at(A.rows, logs - columns[A.columns], count) / in_rows
        previous, columns = columns, np.bincount(A.columns, logs - rows[A.rows], size) / in_columns
        if np.abs(columns - previous).max() < _SETTLED:
            break
    squares, columns = A.values * A.values, np.exp(-2 * columns)
    for sweep in range(_NORM_SWEEPS + 1):
        rows = sums_at(A.rows, squares * columns[A.columns], count)
        rows = 1 / (rows + (rows == 0))
        if sweep < _NORM_SWEEPS:
            columns = np.sqrt(
                columns / (np.bincount(A.columns, squares * rows[A.rows], size) + is_alone)
            )
    if is_alone.any() and (is_curved := curvatures > 0).any():
        is_usual = is_curved if is_alone.all() else is_curved & ~is_alone
        usual = _typical((curvatures * columns)[is_usual])
        columns = np.where(is_alone & is_curved, usual / curvatures, columns)
    return power_of_two(np.sqrt(rows)), power_of_two(np.sqrt(columns))


def _typical(sizes: Vector) -> float:
    """The power of two at the median, which a few huge or tiny sizes do not move."""
    if not sizes.size:
        return 1.0
    return math.ldexp(1.0, math.frexp(np.partition(sizes, sizes.size // 2)[sizes.size // 2])[1])
