"""Whether the gradient belongs to f."""

import math

from proxpoint._linalg.arrays import norm
from proxpoint._problem.model import Model
from proxpoint._problem.objective import Iterate, Objective


def gradient_disagrees(model: Model, at: Iterate) -> bool:
    """True if the slope of f differs from the gradient's by one same amount at two widths.

    Noise in f would grow at the narrower width, and curvature would shrink.
    """
    objective, size = Objective(model), max(norm(at.point), 1.0)
    if not (steepness := norm(at.loss_gradient)):
        return False
    for sign in (1, -1):
        far = model.regularizer.project(
            at.point + sign * 1e-3 * size / steepness * at.loss_gradient
        )
        errors, slopes = [], []
        for share in (1.0, 0.1):
            move = share * (far - at.point)
            end = objective.evaluate(at.point + move)
            slopes.append(0.5 * float((at.loss_gradient + end.loss_gradient).dot(move)) / share)
            errors.append((end.loss - at.loss) / share - slopes[-1])
        is_large = abs(errors[1]) > max(0.01 * abs(slopes[1]), 1e-5 * abs(at.loss))
        if is_large and math.isclose(*errors, rel_tol=0.1) and math.isfinite(errors[0]):
            return True
    return False
