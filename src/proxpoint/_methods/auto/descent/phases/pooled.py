"""L-BFGS from a diagonal that follows the curvature of a matrix variable's rows and columns."""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.lbfgs import WeightedInverse
from proxpoint._methods.auto.descent.line_search import ChartObjective, Position
from proxpoint._methods.auto.descent.phases.chart import ChartPhase
from proxpoint._problem.units.pooled import pooled_curvatures

# The diagonal is measured after this many steps, and whenever they have grown by this factor.
_FIRST_LOOK, _GROWTH = 10, 1.5
# The pairs are given up for a diagonal whose scales have moved by more than this among themselves.
_MOVED = 1.5


class PooledPhase(ChartPhase):
    """For a box. Where one factor of a product grows, the other's curvature does, all the way."""

    def __init__(self) -> None:
        super().__init__()
        self._steps, self._next_look = 0, float(_FIRST_LOOK)
        self._scales: Vector | None = None

    def _step(self, along: ChartObjective, here: Position) -> Position | None:
        self._steps += 1
        if self._steps >= self._next_look:
            self._next_look = max(_GROWTH * self._steps, self._steps + _FIRST_LOOK)
            scales = np.ones(here.gradient.size) if self._scales is None else self._scales
            if (found := pooled_curvatures(along.objective.model, here.iterate, scales)) is None:
                self._next_look = math.inf
            elif (factors := scales * np.sqrt(found)).max() > _MOVED * factors.min():
                self._scales = np.sqrt(found.max() / found)
                self._inverse = WeightedInverse(self._scales)
                self._inverse.scale = 1 / float(found.max())
        return super()._step(along, here)
