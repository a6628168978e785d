"""Going on from an earlier result."""

import numpy as np

from proxpoint._linalg.arrays import Vector, as_real
from proxpoint._methods.lessons import Lessons
from proxpoint._methods.method import State
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.unsplit import convex_part
from proxpoint._solve.result import Result, Status

# After these, only the point is worth keeping.
_DEAD_ENDS = Status.INFEASIBLE, Status.UNBOUNDED, Status.FAILED, Status.LOCALLY_INFEASIBLE


def warm_state(model: Model, earlier: Result) -> tuple[Vector, State]:
    point = as_real(model.layout.flatten(earlier.x, "warm_start.x"), "warm_start.x")
    if earlier.status in _DEAD_ENDS:
        return point, State()
    sizes, multipliers = earlier._step_sizes, warm_multipliers(model, earlier)
    # If the constraints have changed, so has the meaning of the penalty.
    penalty = None if multipliers is None else sizes.get("penalty")
    state = State(multipliers, penalty, sizes.get("step"), sizes.get("prox_step"))
    state.lessons, state.is_sequel = Lessons(earlier._lessons), earlier.success
    return point, state


def warm_multipliers(model: Model, earlier: Result) -> Vector | None:
    rows = sum(np.size(q) for q in earlier.multipliers)
    if earlier.status in _DEAD_ENDS or not rows or rows != model.rows:
        return None
    joined = np.concatenate([np.ravel(q) for q in earlier.multipliers])
    multipliers = as_real(joined, "warm_start.multipliers")
    if model.concave is None:
        return multipliers
    return convex_part(model, np.concatenate([np.ravel(s) for s in earlier.slacks]), multipliers)
