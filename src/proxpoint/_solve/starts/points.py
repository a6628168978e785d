"""Where further starts begin."""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Objective


def random_point(model: Model, x0: Vector, best: Vector, random: np.random.Generator) -> Vector:
    """Uniform between bounds that are close enough to mean something; else normal around x0."""
    typical = max(norm(x0), norm(best)) / math.sqrt(x0.size) or 1.0
    # Small entries may show the problem's scale, or be an accident, so try both readings.
    spread = random.choice([typical, max(typical, 1.0)]) * 3 ** random.uniform(-1, 1)
    point = x0 + spread * random.standard_normal(x0.size)
    lower, upper = model.regularizer.box_hull
    closed = np.flatnonzero(upper - lower <= 1e6 * max(typical, 1.0))
    point[closed] = random.uniform(lower[closed], upper[closed])
    return np.asarray(point)


def crossed(point: Vector, best: Vector, random: np.random.Generator) -> Vector:
    """Part of each: good local minima tend to share entries."""
    return np.where(random.random(best.size) < random.uniform(0.2, 0.7), point, best)


def within_domain(model: Model, point: Vector, inside: Vector) -> Vector:
    """f may have a domain that no bound states, so retreat towards a point inside it."""
    point = model.regularizer.project(point)
    for _ in range(60):
        if Objective(model).evaluate(point).loss < math.inf:
            return point
        point = inside + 0.5 * (point - inside)
    return inside
