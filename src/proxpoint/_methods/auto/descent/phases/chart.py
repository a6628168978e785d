"""L-BFGS on the free coordinates of a chart: entries, an orthant or a low-rank factor."""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector, generic_vector, norm
from proxpoint._linalg.fused import distance
from proxpoint._linalg.lbfgs import InverseHessian
from proxpoint._methods.auto.descent.line_search import ChartObjective, Position
from proxpoint._methods.auto.descent.phase import BUDGET
from proxpoint._methods.auto.pairs import hand_on_pairs
from proxpoint._methods.method import State, Steps
from proxpoint._methods.prox_gradient import current_step
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._terms.contracts.chart import Chart

# A call that needs this many iterations shows that preconditioning may pay.
_SLOW = 12
# One that needs this many outlives its preconditioner, which is then made anew.
_STALE = 30
# The share of the way, in logarithms, from the pairs' scale to the step that the chart knows.
# The pairs overrate the stiff directions, and the chart leaves them out.
_TRUST = 0.4
# Curvature is measured over this share of the coordinates' length.
_PROBE = 1e-4
# If a random move and the gradient's change meet at a cosine below this, a few stiff directions
# hold all the curvature. The rest then have next to none, and the slope off the face is mostly
# the swinging of those few.
_ALIGNED = 0.07

# A chart is first asked whether it is cramped after this many steps: early, if it has just grown.
_EARLY_LOOK, _LATE_LOOK = 4, 24

# The face may be the wrong one, so a prox step is asked before polishing it for long: a call
# leaves at least this share of the gradient.
_LEAST_SHARE = 1e-2

_TOPIC = "need of a preconditioner"


class ChartPhase:
    """Keeps its chart and curvature pairs from call to call, across multiplier updates too."""

    def __init__(self) -> None:
        self._chart: Chart | None = None
        self._coordinates: Vector = np.empty(0)
        self._point: Vector | None = None  # where those coordinates are known to lead
        self._inverse = InverseHessian(0)
        self._has_been_slow = self._is_preconditioned = self._is_stale = False
        self._look, self._is_flat = _EARLY_LOOK, False
        self._chances = 3  # for preconditioning to finish a call within the budget

    def run(
        self, objective: Objective, start: Iterate, state: State, tolerance: float
    ) -> Steps[Iterate | None]:
        if (entry := self._enter(objective, start, state)) is None:
            return None
        along, here = entry
        if not along.chart.is_identity:
            share = max(0.5 * tolerance / start.stationarity, _LEAST_SHARE)
            tolerance = share * norm(here.free_gradient)
        return (yield from self._descend(along, here, state, tolerance))

    def coast(
        self, objective: Objective, start: Iterate, state: State, share: float
    ) -> Steps[Iterate | None]:
        """Like `run`, for a start whose residual is unknown: leave this share of the gradient."""
        if (entry := self._enter(objective, start, state)) is None:
            return None
        along, here = entry
        return (yield from self._descend(along, here, state, share * norm(here.free_gradient)))

    def _enter(
        self, objective: Objective, start: Iterate, state: State
    ) -> tuple[ChartObjective, Position] | None:
        if start.loss == math.inf or (chart := self._chart_at(objective, start, state)) is None:
            return None
        along = ChartObjective(objective, chart, 1 / current_step(start, state))
        if not chart.is_identity and start.point is not self._point:
            point, regularization = chart.point(self._coordinates)
            if not distance(point, start.point) <= 1e-13 * start.size:
                start = objective.evaluate(point, regularization)
        here = along.position(self._coordinates, start)
        return None if here is None else (along, here)

    def _descend(
        self, along: ChartObjective, here: Position, state: State, target: float
    ) -> Steps[Iterate]:
        count, budget, is_cramped = 0, BUDGET, False
        look = self._look
        if along.objective.model.regularizer.decomposes:
            # Leaving a chart costs a decomposition, and often the pairs, so stay longer.
            budget, target = 3 * BUDGET, max(target, along.gradient_rounding(here))
        while (
            count < budget
            and not is_cramped
            and norm(here.free_gradient) > target
            and (there := self._step(along, here))
        ):
            if count:
                yield here.iterate
            here, count = there, count + 1
            if count == look and not self._is_flat:
                is_cramped = along.chart.is_cramped(here.coordinates, here.iterate.gradient)
                if is_cramped and not self._is_preconditioned:
                    self._is_flat = not _usual_curvature(along, here.coordinates, here.iterate)
                    is_cramped = not self._is_flat
                look += max(_EARLY_LOOK, look // 2)
        self._coordinates, self._point = here.coordinates, here.iterate.point
        self._has_been_slow |= (count >= _SLOW or is_cramped) and along.chart.has_preconditioner
        self._is_stale = self._is_preconditioned and (count >= _STALE or is_cramped)
        # Unless the face now grows, leaving it was in vain, so the next call stays longer.
        self._look = max(self._look, _LATE_LOOK, 2 * count * is_cramped)
        self._chances -= self._is_preconditioned and count == budget
        if here.iterate.subgradient is not None and self._inverse.count:
            state.step = self._inverse.scale
        return here.iterate

    def _chart_at(self, objective: Objective, start: Iterate, state: State) -> Chart | None:
        x, gradient, chart = start.point, start.gradient, self._chart
        self._has_been_slow |= state.lessons.take(_TOPIC) is not None
        wants_preconditioner = self._has_been_slow and self._chances > 0
        may_stay = wants_preconditioner == self._is_preconditioned and not self._is_stale
        if chart and may_stay:
            if x is self._point and chart.covers(x, gradient):
                return chart
            if (located := chart.locate(x, gradient, self._coordinates)) is not None:
                self._coordinates, self._point = located, None
                return chart
        if (chart := objective.model.regularizer.chart(x, gradient)) is None:
            return None
        better = None
        if wants_preconditioner and chart.has_preconditioner:
            curvature = _usual_curvature(ChartObjective(objective, chart, 0.0), chart.start, start)
            better = chart.preconditioned(x, gradient, curvature)
            self._is_flat = not curvature
        if better and self._is_preconditioned:
            scale = self._inverse.scale  # Both charts aim at the same Hessian.
        else:
            scale = (better or chart).step or current_step(start, state)
        self._chart, self._is_preconditioned = better or chart, better is not None
        self._has_been_slow, self._is_stale = better is not None, False
        if chart.start.size > self._coordinates.size:
            self._look = _EARLY_LOOK
        self._coordinates, self._point = self._chart.start, None
        self._inverse = InverseHessian(self._coordinates.size)
        self._inverse.scale = scale
        hand_on_pairs(state.lessons, self._chart, self._inverse)
        state.lessons.offer(_TOPIC, lambda: {} if self._is_preconditioned else None)
        return self._chart

    def _step(self, along: ChartObjective, here: Position) -> Position | None:
        """One L-BFGS step; if its search fails, forget the pairs and try once more."""
        ascent = self._inverse.times(here.free_gradient)
        if here.is_free is not None:
            ascent *= here.is_free
        there, length = along.search(here, ascent)
        if there is None:
            had_pairs = self._inverse.count > 0
            self._inverse.clear()
            # Pairs from a far steeper place may have left a step too short to move at all.
            shortest = 1e-8 * norm(here.coordinates) / norm(here.free_gradient)
            self._inverse.scale = max(self._inverse.scale, shortest)
            return self._step(along, here) if had_pairs else None
        if not self._inverse.count:
            self._inverse.scale *= length
        move, change = there.coordinates - here.coordinates, there.gradient - here.gradient
        if there.is_free is None:
            has_learnt = self._inverse.update(move, change, (here.gradient, there.gradient))
            # Where f is flat, a long run shows that the chart's step misses what is slow.
            is_apt = not self._is_flat or self._inverse.count < _STALE
            if has_learnt and along.chart.step and is_apt:
                self._inverse.scale *= (along.chart.step / self._inverse.scale) ** _TRUST
        else:
            change *= there.is_free
            self._inverse.update(move, change)
        return there


def _usual_curvature(along: ChartObjective, coordinates: Vector, at: Iterate) -> float:
    """That of g along a random move in the chart; 0 if only a few stiff directions have any."""
    push = generic_vector(coordinates.size)
    moved = coordinates + (_PROBE * norm(coordinates) / norm(push)) * push
    near = along.objective.evaluate(*along.chart.point(moved))
    if near.loss == math.inf:
        return 0.0
    move, change = near.point - at.point, near.gradient - at.gradient
    bend, length = abs(float(move.dot(change))), norm(move)
    return bend / length**2 if bend > _ALIGNED * length * norm(change) else 0.0
