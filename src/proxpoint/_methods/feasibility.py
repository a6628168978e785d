"""The convex problem of minimising dist(Ax, S)² over dom h: a feasible point, or a proof."""

import itertools

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.cancel import sharpened
from proxpoint._methods.auto.descent import Descent, default_phases
from proxpoint._methods.auto.newton import newton_iterates
from proxpoint._methods.auto.quadratic_program import QuadraticProgram
from proxpoint._methods.method import State, Steps
from proxpoint._problem.goal import Goal
from proxpoint._problem.model import Model
from proxpoint._problem.objective import Iterate, Objective
from proxpoint._problem.proofs import Separation, separated_distance


def find_feasible(model: Model, start: Vector, goal: Goal) -> Steps[Vector | Separation | None]:
    """A point within the tolerance, a separation, or None if the bounded search finds neither."""
    model = model.feasibility_model()
    for search in (_by_newton, _by_descent):
        found = yield from search(model, start, goal)
        if isinstance(found, Separation):
            return (yield from _nearest(model, found, goal))
        if found is not None:
            return found
    return None


def _by_newton(model: Model, start: Vector, goal: Goal) -> Steps[Vector | Separation | None]:
    if (program := QuadraticProgram.of(model)) is None:
        return None
    previous = np.inf
    for iterate in newton_iterates(program, Objective(model).evaluate(start), State()):
        yield None
        if isinstance(iterate, Iterate):
            if goal.meets_rows(iterate):
                return iterate.point
            if iterate.infeasibility > 0.5 * previous and (proof := _separation(model, iterate)):
                return proof
            previous = iterate.infeasibility
    return None


def _by_descent(model: Model, start: Vector, goal: Goal) -> Steps[Vector | Separation | None]:
    objective = Objective(model, model.row_weights)
    descent, current = Descent(default_phases(model), State()), objective.evaluate(start)
    patience = itertools.count(5000, -1)
    for accuracy in (1e-1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14):
        tolerance = accuracy * model.violation(current.rows)
        for iterate in descent.run(objective, current, tolerance):
            yield None
            current = iterate or current
            if goal.meets_rows(current):
                return current.point
            if next(patience) <= 0:
                return _separation(model, current)
        if goal.meets_rows(current):
            return current.point
        if proof := _separation(model, current):
            return proof
    return None


def _separation(model: Model, iterate: Iterate) -> Separation | None:
    assert model.operator is not None
    lower, upper = model.regularizer.box_hull
    matrix = model.operator.matrix if model.regularizer.interval and model.target.interval else None
    for vector in sharpened(
        iterate.rows.multiplier,
        model.row_sizes,
        None if matrix is None else matrix.T,
        lambda pulls: np.abs(np.where(pulls > 0, lower, upper)) > 1e15,
    ):
        if separated_distance(model, proof := Separation(iterate.point, vector)):
            return proof
    return None


def _nearest(model: Model, proof: Separation, goal: Goal) -> Steps[Vector | Separation]:
    """Move the proof to the point that is least infeasible in the user's own units."""
    objective = Objective(model, 1.0)
    nearest = objective.evaluate(proof.point)
    tolerance = 1e-10 * nearest.infeasibility * float(model.row_sizes.min())
    descent = Descent(default_phases(model), State()).run(objective, nearest, tolerance)
    for iterate in itertools.islice(descent, 200):
        yield None
        if iterate is not None and iterate.infeasibility <= nearest.infeasibility:
            nearest = iterate
    if goal.meets_rows(nearest):
        return nearest.point
    candidates = (Separation(nearest.point, y) for y in (nearest.rows.gap, proof.vector))
    return next((c for c in candidates if separated_distance(model, c)), proof)
