"""Constraints: the penalty loop of R-QP-AIPP, with multiplier updates."""

import math

from proxpoint._linalg.arrays import norm
from proxpoint._methods.auto.run import Ending, Run
from proxpoint._methods.method import State, Steps
from proxpoint._methods.prox_gradient import current_step, prox_gradient_step
from proxpoint._problem.objective import Objective
from proxpoint._problem.proofs import Proof

_PENALTY_CUTS = 8


def with_multipliers(run: Run) -> Steps[Proof | None]:
    """Move q while feasibility holds up, and raise c when it gains too little.

    If feasibility gets worse, q is frozen and only c grows, as in R-QP-AIPP.
    """
    state, goal, model = run.state, run.goal, run.model
    if (penalty := state.penalty) is None:
        penalty = _stiffness(run)
        if not model.regularizer.has_low_rank_corners:
            state.step = state.step or 0.75 / penalty
    previous, tolerance, failures, cuts = math.inf, math.inf, 0, 0
    has_run_off = False
    while failures < 12 and penalty < 1e150:
        state.penalty = penalty
        objective = Objective(model, penalty * model.row_weights, state.multipliers)
        run.current = objective.adopt(run.current)
        if has_run_off:
            # No penalty holds an f that falls faster than a square, but a fence does.
            size = max(model.violation(run.current.gap), norm(run.current.point))
            objective.fence = 4 * (size or 1.0)
        tolerance = _next_tolerance(run, penalty, previous, tolerance)
        ending = yield from run.descend(
            objective, tolerance, 300 if cuts < _PENALTY_CUTS else math.inf
        )
        if not isinstance(ending, Ending):
            return ending

        violation = model.violation(run.current.gap)
        if ending is Ending.RAN_OFF:
            factor, tolerance, has_run_off = 4.0, math.inf, True
            run.forget()
        elif ending is Ending.UNFINISHED:
            # A far start can leave c much stiffer than f is here, which only slows the descent.
            is_lopsided = penalty * violation < 10 * run.current.stationarity
            factor = min(1.0, 100 * _stiffness(run) / penalty) if is_lopsided else 1.0
            cuts, tolerance = cuts + 1, 2 * tolerance
        elif goal.is_feasible(run.current):
            # Rounding in the penalty's gradient grows with c.
            factor = 0.1 if ending is Ending.STUCK else 1.0
            failures += 4 if ending is Ending.STUCK else goal.is_met(run.current)
            state.multipliers, previous = run.current.multiplier, math.inf
        else:
            if violation > 0.9 * previous:
                failures += ending is Ending.STUCK
                if proof := (yield from run.diagnosis.explain(None)):
                    return proof
            if violation <= 2 * previous:
                state.multipliers = run.current.multiplier
            factor = 1.0 if violation <= 0.25 * previous else 4.0
            if run.current.stationarity <= goal.tol:
                # Only feasibility is missing, so spend the room that the tolerance leaves.
                factor = max(factor, min(0.3 * goal.tol / (penalty * violation), 100.0))
            previous = violation
        penalty *= factor
        state.step = state.step and state.step / max(factor, 1.0)
    return (yield from run.give_up())


def _next_tolerance(run: Run, penalty: float, previous: float, last: float) -> float:
    """Solve only as accurately as the next multiplier update can use."""
    current, goal = run.current, run.goal
    if goal.is_met(current):
        return 0.5 * min(goal.tol, current.stationarity)
    is_feasible = goal.is_feasible(current)
    floor = goal.tol if is_feasible else min(goal.tol, 0.5 * current.stationarity)
    if last == math.inf:
        return max(floor, 0.01 * min(current.stationarity, norm(current.gradient)))
    useful = 0.0 if is_feasible else 0.1 * penalty * min(previous, run.model.violation(current.gap))
    # A feasible point may not stay so, so never leap too far at once.
    return max(floor, min(0.5 * last, max(useful, 1e-3 * last)))


def _stiffness(run: Run) -> float:
    """How fast ∇f changes along a step; for a flat f, its slope over the size of the point."""
    objective = Objective(run.model)
    start = objective.adopt(run.current)
    step = current_step(start, State())
    end = prox_gradient_step(objective, start, step)
    distance, change = norm(end.point - start.point), norm(end.loss_gradient - start.loss_gradient)
    if not (distance > 0 and 0 < change < math.inf):
        return 0.1 / step
    return max(change / distance, 0.1 / step if start.point.any() else 1e-6 / step)
