"""A line search along a projected path in a chart."""

import math
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._terms.contracts.chart import Chart

_SUFFICIENT_DECREASE = 1e-4


@dataclass(slots=True)
class Position:
    coordinates: Vector
    iterate: Iterate
    gradient: Vector  # of φ, in the coordinates
    free_gradient: Vector  # zero where a bound holds the coordinate
    is_free: Vector | None


@dataclass(frozen=True)
class ChartObjective:
    """φ as a smooth function of the chart's coordinates."""

    objective: Objective
    chart: Chart
    curvature: float  # a rough M, which sets the rounding in φ

    def position(self, coordinates: Vector, iterate: Iterate) -> Position | None:
        if iterate.loss == math.inf:
            return None
        gradient = free_gradient = self.chart.pull_back(coordinates, iterate.gradient)
        is_free = None
        if self.chart.bounds is not None:
            lower, upper = self.chart.bounds
            is_free = coordinates != np.where(gradient > 0, lower, upper)
            free_gradient = gradient * is_free
        if self.chart.is_identity:
            iterate.certify(free_gradient - gradient)
        elif iterate.subgradient is None:
            self.objective.certify_in_place(iterate)
        return Position(coordinates, iterate, gradient, free_gradient, is_free)

    def gradient_rounding(self, at: Position) -> float:
        """The size at which a factor's gradient is mere rounding, and no guide."""
        size = at.iterate.size
        terms = size * (at.iterate.slope + self.curvature * size)
        return 4 * EPS * terms / (norm(at.coordinates) or math.inf)

    def search(self, here: Position, ascent: Vector) -> tuple[Position | None, float]:
        """A point that meets Wolfe's conditions, or Armijo's at least, and the step's length."""
        length, best, may_grow = 1.0, None, True
        for _ in range(25):
            coordinates = self._clipped(
                here.coordinates - (ascent if length == 1 else length * ascent)
            )
            move = coordinates - here.coordinates
            slope = float(here.gradient.dot(move))
            is_repeat = best is not None and np.array_equal(coordinates, best.coordinates)
            if is_repeat or (slope == 0 and not move.any()):
                break
            there, change, end_slope = self._trial(here, coordinates, move, slope)
            if there is None or change > _SUFFICIENT_DECREASE * slope:
                if best is not None:
                    break
                length, may_grow = length * cubic_minimum(slope, change, end_slope), False
            elif best is not None and there.iterate.merit > best.iterate.merit:
                break
            elif end_slope >= 0.9 * slope or not may_grow or length > 1e6:
                return there, length
            else:
                # The slope has barely changed, so the minimum is far ahead.
                best = there
                length *= min(slope / (slope - end_slope), 10) if end_slope > slope else 4
        return best, length

    def _clipped(self, coordinates: Vector) -> Vector:
        if self.chart.bounds is not None:
            np.maximum(coordinates, self.chart.bounds[0], out=coordinates)
            np.minimum(coordinates, self.chart.bounds[1], out=coordinates)
        return coordinates

    def _trial(
        self, here: Position, coordinates: Vector, move: Vector, slope: float
    ) -> tuple[Position | None, float, float]:
        """The position, the change in φ on the way to it, and the slope on arrival."""
        there = None
        if slope < 0:
            there = self.position(
                coordinates, self.objective.evaluate(*self.chart.point(coordinates))
            )
        if there is None:
            return None, math.inf, math.inf
        change, end_slope = (
            there.iterate.merit - here.iterate.merit,
            float(there.gradient.dot(move)),
        )
        is_short = change > _SUFFICIENT_DECREASE * slope
        if is_short and change <= self.objective.rounding(here.iterate, self.curvature):
            # Values cancel near a solution and gradients do not.
            change = 0.5 * (slope + end_slope)
        return there, change, end_slope


def cubic_minimum(slope: float, change: float, end_slope: float) -> float:
    """Where on [0, 1] the cubic with these end slopes and this change is least, within limits."""
    excess = slope + end_slope - 3 * change
    square = excess * excess - slope * end_slope
    if not 0 < square < math.inf:
        return 0.25 if change == math.inf else 0.1
    root = math.sqrt(square)
    share = 1 - (end_slope + root - excess) / ((end_slope - slope + 2 * root) or math.inf)
    return min(max(share, 0.01), 0.7)
