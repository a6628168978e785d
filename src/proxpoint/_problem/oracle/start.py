"""Where a solve begins."""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective


def first_iterate(model: Model, x0: Vector) -> Iterate:
    """The start, moved into dom h, and off its boundary if f has no gradient there."""
    objective, domain = Objective(model), model.regularizer
    point = domain.project(x0)
    iterate = objective.evaluate(point)
    if iterate.loss < math.inf:
        return iterate
    random, size = np.random.default_rng(0), (norm(point) or 1.0) / math.sqrt(point.size)
    around = (domain.project(point + size * random.standard_normal(point.size)) for _ in range(100))
    inner = sum(around) / 100
    # Logarithms and roots are defined where every entry is positive.
    for move in (1e-3 * (inner - point), inner - point, size):
        if (nudged := objective.evaluate(domain.project(point + move))).loss < math.inf:
            # Just off a singularity, f is too steep to tell the way, so go on while it falls.
            for factor in 10.0 ** np.arange(1, 13):
                further = objective.evaluate(domain.project(point + factor * move))
                if not further.fun < nudged.fun:
                    break
                nudged = further
            return nudged
    for _, curve in model.nonlinear.curves if model.nonlinear else ():
        if curve.evaluate(point)[1] is None:
            raise ValueError(
                f"{curve.name}: the map or its Jacobian is NaN or infinite at x0 and near it. "
                "Start where it is defined, or keep x there with bounds."
            )
    raise ValueError(
        "f (fun) or its gradient is NaN or infinite at x0 and near it. "
        "Start where f is defined, or keep x there with bounds."
    )
