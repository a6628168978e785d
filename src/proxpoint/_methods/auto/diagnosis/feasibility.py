"""The convex problem of minimising dist(Ax, S)² over dom h: a feasible point, or a proof."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Mask, Vector
from proxpoint._linalg.cancel import FAINT, least_norm, sharpened
from proxpoint._methods.auto.descent.descent import Descent, default_phases
from proxpoint._methods.auto.diagnosis.cone_faces import cancelled_on_face
from proxpoint._methods.auto.quadratic.estimate import Solution
from proxpoint._methods.auto.quadratic.program import has_lifts, least_violation
from proxpoint._methods.method import State, Steps
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.verdicts.proofs.checks import (
    Separation,
    is_exactly_feasible,
    separated_distance,
    term_sizes,
)

# The point that a search may stop at, if this iterate gives one.
_Accept = Callable[[Iterate], Vector | None]

# Each round takes in the rows and bounds that the last one crossed.
_MENDING_ROUNDS = 6
# Multiplications in a factorisation that a search on the side may spend: some seconds.
_AFFORDABLE = 1e10


def find_feasible(model: Model, start: Vector, goal: Goal) -> Steps[Vector | Separation | None]:
    """A point within the tolerance, a separation, or None if the bounded search finds neither."""
    model = model.feasibility_model()
    found = yield from _search(model, start, lambda at: at.point if goal.meets_rows(at) else None)
    return (yield from _nearest(model, found, goal)) if isinstance(found, Separation) else found


def separate_by(
    model: Model, point: Vector, multipliers: Vector, goal: Goal
) -> Steps[Separation | None]:
    """A separation close to these multipliers, if there is one."""
    model = model.feasibility_model()
    if (
        proof := _separation(model, model.regularizer.project(point), multipliers, is_quick=True)
    ) is None:
        return None
    found = yield from _nearest(model, proof, goal)
    return found if isinstance(found, Separation) else None


def find_exactly_feasible(model: Model, start: Vector) -> Steps[Vector | Separation | None]:
    """Likewise for the start of a ray, which must meet each row in that row's own units."""
    model = model.feasibility_model()
    nearest = np.inf

    def exact(point: Vector) -> Vector | None:
        return next((x for x in _mended(model, point) if is_exactly_feasible(model, x)), None)

    def accept(iterate: Iterate) -> Vector | None:
        nonlocal nearest
        # Mending is dear, so it waits for each new digit.
        if not (violation := model.violation(iterate.rows)) < nearest / 10:
            return None
        nearest = violation
        return exact(iterate.point)

    if (point := exact(start)) is not None or model.operator is None:
        return point
    return (yield from _search(model, start, accept))


def _mended(model: Model, x: Vector) -> Iterator[Vector]:
    """The point, then versions with their residue dropped and their violated rows solved."""
    yield x
    operator, (lower, upper) = model.operator, model.regularizer.box_hull
    for point in sharpened(x, np.ones(1), None, np.isfinite):
        point, is_tight = model.regularizer.project(point), np.zeros(model.rows, dtype=bool)
        yield point
        if operator is None or operator.matrix is None:
            continue
        for _ in range(_MENDING_ROUNDS):
            gap = (image := model.image(point)) - model.target.project(image)
            is_tight |= gap != 0
            sizes = term_sizes(operator, point, adjoint=False)
            rows = np.flatnonzero(is_tight & (sizes > 0))
            units = np.abs(point) * ((lower < point) & (point < upper))
            terms = sp.diags_array(1 / sizes[rows]) @ sp.csr_array(operator.matrix[rows])
            moved = point - units * least_norm(
                terms @ sp.diags_array(units), gap[rows] / sizes[rows]
            )
            point = model.regularizer.project(moved * (np.abs(moved) > FAINT * np.abs(point)))
            yield point


def _search(model: Model, start: Vector, accept: _Accept) -> Steps[Vector | Separation | None]:
    found = yield from _from_interior(model, start, accept)
    return (yield from _by_descent(model, start, accept)) if found is None else found


def _from_interior(
    model: Model, start: Vector, accept: _Accept
) -> Steps[Vector | Separation | None]:
    if not (model.rows and has_lifts(model)):
        return None
    program, size = least_violation(model, model.row_sizes), start.size
    if (cost := program.boxed.step_cost(_AFFORDABLE)) is None or cost > _AFFORDABLE:
        return None
    nothing = np.zeros(size + 2 * model.rows)
    for estimate in program.from_interior(Solution(nothing, nothing)):
        yield None
        if estimate.error < np.inf:
            solution = estimate.solution()
            if (point := accept(Objective(model).evaluate(solution.values[:size]))) is not None:
                return point
            if proof := _separation(
                model, solution.values[:size], solution.multipliers[-model.rows :]
            ):
                return proof
    return None


def _by_descent(model: Model, start: Vector, accept: _Accept) -> Steps[Vector | Separation | None]:
    objective = Objective(model, model.row_weights)
    descent, current = Descent(default_phases(model), State()), objective.evaluate(start)
    patience = itertools.count(5000, -1)
    for accuracy in (1e-1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-14):
        tolerance = accuracy * model.violation(current.rows)
        for iterate in descent.run(objective, current, tolerance):
            yield None
            current = iterate or current
            if (point := accept(current)) is not None:
                return point
            if next(patience) <= 0:
                return _separation(model, current.point, current.rows.multiplier)
        if (point := accept(current)) is not None:
            return point
        if proof := _separation(model, current.point, current.rows.multiplier):
            return proof
    return None


def _separation(
    model: Model, point: Vector, multipliers: Vector, *, is_quick: bool = False
) -> Separation | None:
    """Drop the multipliers' residue; and unless that must be quick, cancel what is left of it."""
    assert model.operator is not None
    A, (lower, upper) = model.operator.matrix, model.regularizer.box_hull
    open_ends = np.isinf(np.where(multipliers > 0, *model.target.box_hull[::-1]))
    multipliers = multipliers * ~(open_ends & model.target.is_boxed)

    def must_vanish(pulls: Vector) -> Mask:
        return np.abs(np.where(pulls > 0, lower, upper)) > 1e15

    def candidates() -> Iterator[Vector]:
        yield from sharpened(multipliers, model.row_sizes, None, must_vanish)
        if A is not None and not is_quick:
            yield from sharpened(multipliers, model.row_sizes, A.T, must_vanish)
        if (on_face := cancelled_on_face(model, multipliers, must_vanish)) is not None:
            yield from sharpened(on_face, model.row_sizes, None, must_vanish)

    proofs = (Separation(point, vector) for vector in candidates())
    return next((proof for proof in proofs if separated_distance(model, proof)), None)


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
