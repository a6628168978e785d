"""Going on from an earlier result."""

import numpy as np

from proxpoint._linalg.arrays import Vector, as_real
from proxpoint._methods.method import State
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.unsplit import convex_part
from proxpoint._solve.result import Result, Status


def warm_state(model: Model, earlier: Result) -> tuple[Vector, State]:
    point = as_real(model.layout.flatten(earlier.x, "warm_start.x"), "warm_start.x")
    if earlier.status in (
        Status.INFEASIBLE,
        Status.UNBOUNDED,
        Status.FAILED,
        Status.LOCALLY_INFEASIBLE,
    ):
        return point, State()
    sizes = earlier._step_sizes
    state = State(None, sizes.get("penalty"), sizes.get("step"), sizes.get("prox_step"))
    if model.rows and sum(np.size(q) for q in earlier.multipliers) == model.rows:
        joined = np.concatenate([np.ravel(q) for q in earlier.multipliers])
        state.multipliers = as_real(joined, "warm_start.multipliers")
        if model.concave is not None:
            slack = np.concatenate([np.ravel(s) for s in earlier.slacks])
            state.multipliers = convex_part(model, slack, state.multipliers)
    else:
        # The constraints have changed, and with them the meaning of the penalty.
        state.penalty = None
    return point, state
