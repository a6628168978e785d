"""Leave a stationary point that only symmetry holds."""

import itertools

import numpy as np

from proxpoint._linalg.arrays import norm
from proxpoint._linalg.fused import distance
from proxpoint._methods.auto.descent.descent import Descent, default_phases
from proxpoint._methods.method import State, Steps
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective


def may_be_saddle(model: Model, start: Iterate, end: Iterate) -> bool:
    """Descent avoids saddles from almost every start, but zeros and equal entries are special."""
    assert end.subgradient is not None
    if model.has_boxes and end.point.size <= 2000:
        # A vertex that every bound and row presses on is a strict minimum.
        pulls = np.abs(np.concatenate([end.subgradient, end.rows.multiplier * model.row_sizes]))
        if np.count_nonzero(pulls > 1e-6 * end.slope) >= end.point.size and end.slope:
            return False
    if min(distance(end.point, start.point), end.size) <= 1e-9 * start.size:
        return True
    if end.point.size > 2000:
        return False
    if np.any((end.point == start.point) & (end.gradient == 0)):
        return True
    sizes = np.sort(
        np.abs(end.point[(end.point != 0) & (np.abs(end.subgradient) <= np.abs(end.gradient))])
    )
    return bool(np.any(np.diff(sizes) <= 1e-14 * sizes[1:]))


def escape(
    objective: Objective, start: Iterate, at: Iterate, state: State
) -> Steps[Iterate | None]:
    """A clearly lower point, found by a few steps from a nudged one; or None."""
    model = objective.model
    noise = np.random.default_rng(0).standard_normal(at.point.size)
    noise *= 1e-3 * (max(at.size, min(start.size, 1.0)) or 1.0) / norm(noise)
    lower, upper = model.regularizer.box_hull
    noise = np.where(
        at.point == lower, np.abs(noise), np.where(at.point == upper, -np.abs(noise), noise)
    )
    # Another set may block one of the two opposite nudges.
    nudged = (model.regularizer.project(at.point + sign * noise) for sign in (1, -1))
    near = objective.evaluate(max(nudged, key=lambda point: norm(point - at.point)))
    if near.loss == np.inf:
        return None
    floor = at.merit - 10 * objective.rounding(at) - 2 * at.stationarity * norm(noise)
    returned = 0.3 * distance(near.point, at.point) / np.sqrt(at.point.size)
    descent = Descent(default_phases(model), State(step=state.step))
    for iterate in itertools.islice(descent.run(objective, near, at.stationarity), 12):
        if iterate is not None and iterate.merit < floor - 1e-6 * abs(near.merit - at.merit):
            return iterate
        # A way down would have had about its share of the nudge, and kept it.
        if iterate is not None and distance(iterate.point, at.point) < returned:
            break
        yield None
    return None
