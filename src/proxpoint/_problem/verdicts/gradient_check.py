"""Whether the gradient belongs to f."""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective


def gradient_disagrees(model: Model, at: Iterate) -> bool:
    """True if the slope of f differs from the gradient's by one same amount at two widths.

    Noise in f would grow at the narrower width, and curvature would shrink.
    """
    size, direction = at.size, at.loss_gradient
    if not 0 < at.slope < math.inf:
        direction = np.ones_like(at.point)
    unit = direction / norm(direction)
    reaches = {1e-3 * sign * length for length in (size or 1.0, 1.0) for sign in (1, -1)}
    return any(_disagrees_along(Objective(model), at, reach * unit) for reach in sorted(reaches))


def _disagrees_along(objective: Objective, at: Iterate, move: Vector) -> bool:
    move = objective.model.regularizer.project(at.point + move) - at.point
    errors = []
    for share in (1.0, 0.1):
        end = objective.evaluate(at.point + share * move)
        rise = (end.loss - at.loss) / share
        first, last = float(at.loss_gradient.dot(move)), float(end.loss_gradient.dot(move))
        errors.append(rise - 0.5 * (first + last))
        # Values lost to rounding prove nothing, and nor does an error that bending could explain.
        if not (rise and 0.01 * abs(first) + abs(last - first) < abs(errors[-1]) < math.inf):
            return False
    return math.isclose(*errors, rel_tol=0.1)
