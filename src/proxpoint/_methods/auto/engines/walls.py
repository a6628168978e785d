"""For an f that is singular on its bounds, as x log x is: descend on the roots of the distances.

Near such a wall the curvature is as the inverse of the distance to it, so no fixed scales can
serve. In z = √distance it is even, and the bounds are gone.
"""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._methods.auto.descent.descent import Descent, default_phases
from proxpoint._methods.method import State, Steps
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.units.curvatures import curvatures_at
from proxpoint._problem.units.frame import Frame
from proxpoint._terms.blocks import Blocks
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.sets.box import WholeSpace

# Over each such share of the way to a bound, the change in a smooth gradient shrinks as much.
_NEAR = 1e-4
_ROUNDS, _GROWTH = 40, 4.0
# Each round cuts its gradient by this, and the rows' penalty starts this much stiffer than f.
_SHARE, _FIRST_PENALTY = 1e-3, 10.0


def walled_chart(model: Model, start: Iterate) -> Chart | None:
    """A chart from just inside the bounds, if the gradient goes on changing as x nears them."""
    chart = model.regularizer.chart(start.point, start.gradient)
    if chart is None or chart.bounds is None:
        return None
    lower, upper = chart.bounds
    is_lower = chart.start - lower <= upper - chart.start
    walls = np.where(is_lower, lower, upper)
    if not (is_walled := np.isfinite(walls) & (lower < upper)).any():
        return None
    # A root that starts at zero would stay there.
    distances = np.abs(chart.start - walls)
    least = np.minimum(_SHARE * (distances[is_walled].mean() or _SHARE), (upper - lower) / 2)
    offsets = np.where(distances > 0, distances, least) * np.where(is_lower, 1, -1)
    chart.start = np.where(is_walled, walls + offsets, chart.start)
    # Every other entry stays, since a simplex could not bring them all near.
    is_moved, objective = (
        is_walled & (is_walled.cumsum() % 2 == 1),
        Objective(model.unconstrained()),
    )
    gradients = []
    for share in (_NEAR, _NEAR**2, _NEAR**3):
        coordinates = np.where(is_moved, walls + share * offsets, chart.start)
        gradients.append(objective.evaluate(*chart.point(coordinates)).gradient)
    first, second = np.abs(np.diff(gradients, axis=0))
    rounding = _NEAR * np.abs(gradients[1])
    return chart if np.any(second > math.sqrt(_NEAR) * first + rounding) else None


def along_walls(model: Model, chart: Chart, state: State, goal: Goal) -> Steps[Iterate | None]:
    """The method of multipliers, in roots. Each round ends with a certified iterate."""
    roots = _Roots(Objective(model), chart)
    shape = (chart.start.size,)
    free = Model(Layout((shape,)), roots, Blocks([WholeSpace()], [shape]), None, Blocks([], []))
    here = Objective(free).evaluate(roots.start)
    curvatures = curvatures_at(free, here, goal.accuracy, 6)
    # Curvatures in roots differ only by units, so a small one is an accident of the point.
    usual = float(np.median(curvatures)) or norm(here.gradient) / here.size
    is_shared = model.regularizer.interval is None
    frame = Frame.of(free, np.where((curvatures > 0) & ~is_shared, curvatures, usual) ** -0.5)
    point, current = here.point / frame.scales, None
    penalties, previous = (
        _FIRST_PENALTY / roots.row_lengths(model, here.point, frame.scales) ** 2,
        math.inf,
    )
    descent = Descent(default_phases(frame.model), State())
    for _ in range(_ROUNDS):
        roots.objective, inner = (
            Objective(model, penalties, state.multipliers),
            Objective(frame.model),
        )
        here = inner.evaluate(point)
        for iterate in descent.run(inner, here, _SHARE * norm(here.gradient)):
            here = (
                here
                if iterate is None or iterate.merit > here.merit + inner.rounding(here)
                else iterate
            )
            yield None
        if here.loss == math.inf or np.array_equal(here.point, point):
            break
        point = here.point
        current = roots.iterate(point * frame.scales)
        if (
            subgradient := model.regularizer.weighted_subgradient(current.point, current.gradient)
        ) is None:
            break
        current.is_offered = (
            goal.is_feasible(current) and here.stationarity <= goal.accuracy.rtol * here.size
        )
        yield current.certify(subgradient)
        if model.rows:
            state.multipliers, violation = current.rows.multiplier, model.violation(current.rows)
            penalties = penalties * (
                _GROWTH if _GROWTH * violation > previous and not goal.is_feasible(current) else 1
            )
            previous = violation
    return current


class _Roots(SmoothTerm):
    """φ at the chart's coordinates y: a bound plus or minus z², or between two by sin²z."""

    def __init__(self, objective: Objective, chart: Chart) -> None:
        assert chart.bounds is not None
        self.objective, self.chart = objective, chart
        lower, upper = self._bounds = chart.bounds
        self._signs = np.where(lower > -np.inf, 1.0, np.where(upper < np.inf, -1.0, 0.0))
        self._walls = np.where(self._signs > 0, lower, np.where(self._signs < 0, upper, 0.0))
        self._is_closed, self._spans = np.isfinite(upper - lower), np.nan_to_num(upper - lower)
        distances = np.abs(chart.start - self._walls)
        angles = np.arcsin(np.sqrt(np.nan_to_num(distances / self._spans)))
        roots = np.where(self._is_closed, angles, np.sqrt(distances))
        self.start = np.where(self._signs == 0, chart.start, roots)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        at, (coordinates, rates) = self.iterate(x), self._coordinates(x)
        return at.merit, rates * self.chart.pull_back(coordinates, at.gradient)

    def iterate(self, roots: Vector) -> Iterate:
        return self.objective.evaluate(*self.chart.point(self._coordinates(roots)[0]))

    def row_lengths(self, model: Model, roots: Vector, scales: Vector) -> Vector:
        """How fast each row changes with the scaled roots."""
        if model.operator is None:
            return np.ones(1)
        steps = scales * self._coordinates(roots)[1]
        return Frame.of(model.feasibility_model(), np.abs(steps)).model.row_sizes

    def _coordinates(self, roots: Vector) -> tuple[Vector, Vector]:
        """y, and its derivative in each root."""
        distances = np.where(self._is_closed, self._spans * np.sin(roots) ** 2, roots**2)
        rates = np.where(self._is_closed, self._spans * np.sin(2 * roots), 2 * roots)
        is_free = self._signs == 0
        coordinates = np.where(is_free, roots, self._walls + self._signs * distances)
        return coordinates.clip(*self._bounds), np.where(is_free, 1.0, self._signs * rates)
