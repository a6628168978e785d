"""A ray, from a run that has gone far."""

import itertools
import math

import numpy as np

from proxpoint._linalg.arrays import Array, norm
from proxpoint._linalg.cancel import CANCELLED
from proxpoint._methods.factored.rounds import Rounds
from proxpoint._methods.method import State
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._problem.factored.proofs import is_endless, without_objective
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.verdicts.proofs.checks import Ray, is_descent_ray

# Steps in the search for a feasible point.
_MOST_STEPS = 5000


def endless_ray(
    model: FactoredModel, far: Point, start: Point, feas_tol: float
) -> tuple[Point, Array] | None:
    """A feasible point and the factor of a direction, if they prove that f falls without end."""
    whole = far.factor / norm(far.factor)
    # The rows of the factor that stayed behind are no part of the direction.
    is_far = np.einsum("ij,ij->i", whole, whole) > math.sqrt(CANCELLED) / len(whole)
    for direction in (whole * is_far[:, None], whole):
        if is_descent_ray(model.flat, Ray(start.at.point, model.entries(direction))):
            break
    else:
        return None
    search = Rounds(without_objective(model), start.factor, State(), lambda _: False)
    for point, is_offered in itertools.islice(search.steps(), _MOST_STEPS):
        if is_offered and is_endless(model, point.factor, direction, feas_tol):
            return model.point(point.factor, Objective(model.flat)), direction
    return None
