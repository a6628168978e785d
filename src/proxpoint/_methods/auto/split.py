"""Which way a concave spectral penalty is shared out between f and h."""

import math

from proxpoint._linalg.arrays import Vector
from proxpoint._methods.auto.stiffness import measure_stiffness
from proxpoint._methods.method import State
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.oracle.start import first_iterate


def begin_ridged(
    model: Model, x0: Vector, state: State, tol: float | None
) -> tuple[Model, Iterate] | None:
    """The model with a ridge m in h, and its first iterate, where that is the better one.

    The nuclear norm shrinks too much at first. That leads to good minima when later steps undo
    it, but a tolerance above the penalty's slope would not wait for them. With the ridge, each
    step is the exact prox of the whole penalty.
    """
    if (ridged := model.ridged) is None or tol is None or tol < ridged.steepness:
        return None
    start = first_iterate(ridged.model, x0)
    stiffness = measure_stiffness(ridged.model, start)
    # A ridge limits each step to 1/m, which would slow an f that is softer.
    if not 0.1 * ridged.ridge <= stiffness.curvature < math.inf:
        return None
    if start.size + start.slope / (stiffness.curvature + ridged.ridge) > ridged.reach:
        return None
    if model.rows:
        state.penalty = state.penalty or stiffness.assumed
    return ridged.model, start
