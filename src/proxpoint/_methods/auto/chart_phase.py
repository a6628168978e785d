"""L-BFGS on the free coordinates of a chart: entries, an orthant or a low-rank factor."""

import math
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.lbfgs import InverseHessian
from proxpoint._methods.auto.phase import BUDGET
from proxpoint._methods.method import State, Steps
from proxpoint._methods.prox_gradient import current_step
from proxpoint._problem.objective import Iterate, Objective
from proxpoint._terms.chart import Chart

_SUFFICIENT_DECREASE = 1e-4


@dataclass(slots=True)
class _Position:
    coordinates: Vector
    iterate: Iterate
    gradient: Vector  # of φ, in the coordinates
    free_gradient: Vector  # zero where a bound holds the coordinate
    is_free: Vector | None


class ChartPhase:
    """Keeps its chart and curvature pairs from call to call, across multiplier updates too."""

    def __init__(self) -> None:
        self._chart: Chart | None = None
        self._coordinates: Vector = np.empty(0)
        self._inverse = InverseHessian(0)

    def run(
        self, objective: Objective, start: Iterate, state: State, tolerance: float
    ) -> Steps[Iterate | None]:
        if start.loss == math.inf or (here := self._enter(objective, start, state)) is None:
            return None
        assert self._chart is not None
        target = tolerance
        if not self._chart.is_identity:
            # The face may be the wrong one, so ask a prox step before polishing it for long.
            reduction = max(0.5 * tolerance / start.stationarity, 1e-2)
            target = reduction * norm(here.free_gradient)
        for count in range(BUDGET):
            if norm(here.free_gradient) <= target or not (
                there := self._search(objective, here, state)
            ):
                break
            if count:
                yield here.iterate
            change = there.gradient - here.gradient
            if there.is_free is not None:
                change *= there.is_free
            self._inverse.update(there.coordinates - here.coordinates, change)
            here = there
        self._coordinates = here.coordinates
        if here.iterate.subgradient is not None and self._inverse.count:
            state.step = self._inverse.scale
        return here.iterate

    def _enter(self, objective: Objective, start: Iterate, state: State) -> _Position | None:
        coordinates = self._chart and self._chart.locate(
            start.point, start.gradient, self._coordinates
        )
        if coordinates is None:
            self._chart = objective.model.regularizer.chart(start.point, start.gradient)
            if self._chart is None:
                return None
            coordinates = self._chart.start
            self._inverse = InverseHessian(coordinates.size)
            self._inverse.scale = current_step(start, state)
        assert self._chart is not None
        point, regularization = self._chart.point(coordinates)
        is_same = self._chart.is_identity or norm(point - start.point) <= 1e-13 * norm(point)
        iterate = start if is_same else objective.evaluate(point, regularization)
        return self._position(objective, coordinates, iterate)

    def _position(
        self, objective: Objective, coordinates: Vector, iterate: Iterate
    ) -> _Position | None:
        assert self._chart is not None
        if iterate.loss == math.inf:
            return None
        gradient = free_gradient = self._chart.pull_back(coordinates, iterate.gradient)
        is_free = None
        if self._chart.bounds is not None:
            lower, upper = self._chart.bounds
            is_free = coordinates != np.where(gradient > 0, lower, upper)
            free_gradient = gradient * is_free
        if self._chart.is_identity:
            iterate.certify(free_gradient - gradient)
        elif iterate.subgradient is None:
            objective.certify_in_place(iterate)
        return _Position(coordinates, iterate, gradient, free_gradient, is_free)

    def _search(self, objective: Objective, here: _Position, state: State) -> _Position | None:
        """Search the projected L-BFGS path; if that fails, forget the pairs and try once more."""
        while True:
            direction = self._inverse.times(here.free_gradient)
            if here.is_free is not None:
                direction *= here.is_free
            there = self._search_along(
                objective, here, direction, 1 / current_step(here.iterate, state)
            )
            if there is not None or not self._inverse.count:
                return there
            self._inverse.clear()

    def _search_along(
        self, objective: Objective, here: _Position, ascent: Vector, curvature: float
    ) -> _Position | None:
        assert self._chart is not None
        length, best, may_grow = 1.0, None, True
        for _ in range(25):
            coordinates = here.coordinates - (ascent if length == 1 else length * ascent)
            if (bounds := self._chart.bounds) is not None:
                np.minimum(
                    np.maximum(coordinates, bounds[0], out=coordinates), bounds[1], out=coordinates
                )
            move = coordinates - here.coordinates
            slope = float(here.gradient.dot(move))
            if best is not None and np.array_equal(coordinates, best.coordinates):
                break
            there, change = None, math.inf
            if slope < 0:
                there = self._position(
                    objective, coordinates, objective.evaluate(*self._chart.point(coordinates))
                )
            elif not move.any():
                break
            if there is not None:
                end_slope = float(there.gradient.dot(move))
                change = there.iterate.merit - here.iterate.merit
                is_short = change > _SUFFICIENT_DECREASE * slope
                if is_short and change <= objective.rounding(here.iterate, curvature):
                    # Values cancel near a solution and gradients do not.
                    change = 0.5 * (slope + end_slope)
                if change <= _SUFFICIENT_DECREASE * slope:
                    if best is not None and there.iterate.merit > best.iterate.merit:
                        break
                    best = there
                    if end_slope >= 0.9 * slope or not may_grow or length > 1e6:
                        break
                    # The slope has barely changed, so the minimum is far ahead.
                    length *= min(slope / (slope - end_slope), 10) if end_slope > slope else 4
                    continue
            if best is not None:
                break
            may_grow = False
            length *= max(slope / (2 * (slope - change)), 0.02) if change < math.inf else 0.25
        if best is not None and not self._inverse.count:
            self._inverse.scale *= length
        return best
