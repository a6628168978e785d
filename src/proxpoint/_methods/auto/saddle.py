"""Leave a stationary point that only symmetry holds."""

import itertools

import numpy as np

from proxpoint._linalg.arrays import norm
from proxpoint._methods.auto.descent import Descent, default_phases
from proxpoint._methods.method import State, Steps
from proxpoint._problem.objective import Iterate, Objective


def may_be_saddle(start: Iterate, end: Iterate) -> bool:
    """Descent avoids saddles from almost every start, but zeros and equal entries are special."""
    if norm(end.point - start.point) <= 1e-9 * norm(start.point):
        return True
    if end.point.size > 2000:
        return False
    if np.any((end.point == start.point) & (end.gradient == 0)):
        return True
    assert end.subgradient is not None
    sizes = np.sort(
        np.abs(end.point[(end.point != 0) & (np.abs(end.subgradient) <= np.abs(end.gradient))])
    )
    return bool(np.any(np.diff(sizes) <= 1e-14 * sizes[1:]))


def escape(objective: Objective, at: Iterate, state: State) -> Steps[Iterate | None]:
    """A clearly lower point, found by a few steps from a nudged one; or None."""
    model = objective.model
    noise = np.random.default_rng(0).standard_normal(at.point.size)
    noise *= 1e-3 * (norm(at.point) or 1.0) / norm(noise)
    # A bound may block one of the two opposite nudges.
    nudged = (model.regularizer.project(at.point + sign * noise) for sign in (1, -1))
    start = objective.evaluate(max(nudged, key=lambda point: norm(point - at.point)))
    if start.loss == np.inf:
        return None
    floor = at.merit - 10 * objective.rounding(at) - 2 * at.stationarity * norm(noise)
    descent = Descent(default_phases(model), State(step=state.step))
    for iterate in itertools.islice(descent.run(objective, start, at.stationarity), 12):
        if iterate is not None and iterate.merit < floor - 1e-6 * abs(start.merit - at.merit):
            return iterate
        yield None
    return None
