"""Constraints: the penalty loop of R-QP-AIPP, with multiplier updates."""

import math
import os

from proxpoint._linalg.arrays import norm
from proxpoint._methods.auto.run import Ending, Run
from proxpoint._methods.method import State, Steps
from proxpoint._methods.prox_gradient import adaptive_step, current_step
from proxpoint._problem.objective import Objective
from proxpoint._problem.proofs import Proof

P = dict(c0=1.0, inner=0.1, good=0.25, up=4.0, first=0.01) | eval(os.environ.get("MP", "{}"))

_PENALTY_CUTS = 8


def with_multipliers(run: Run) -> Steps[Proof | None]:
    """Move q while feasibility holds up, and raise c when it gains too little.

    If feasibility gets worse, q is frozen and only c grows, as in R-QP-AIPP.
    """
    state, goal, sizes = run.state, run.goal, run.model.row_sizes
    penalty = state.penalty or P["c0"] * _stiffness(run)
    previous, tolerance, failures, cuts = math.inf, math.inf, 0, 0
    while failures < 12 and penalty < 1e150:
        state.penalty = penalty
        # Dividing by the squared row norms equilibrates A without changing any units.
        objective = Objective(run.model, penalty / sizes**2, state.multipliers)
        run.current = objective.adopt(run.current)
        tolerance = _next_tolerance(run, penalty, previous, tolerance)
        ending = yield from run.descend(
            objective, tolerance, 300 if cuts < _PENALTY_CUTS else math.inf
        )
        if not isinstance(ending, Ending):
            return ending

        violation = norm(run.current.gap / sizes)
        if ending is Ending.RAN_OFF:
            factor, tolerance = 4.0, math.inf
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
            factor = 1.0 if violation <= P["good"] * previous else P["up"]
            previous = violation
        penalty *= factor
        state.step = current_step(run.current, state) / max(factor, 1.0)
    return (yield from run.give_up())


def _next_tolerance(run: Run, penalty: float, previous: float, last: float) -> float:
    """Solve only as accurately as the next multiplier update can use."""
    current, goal = run.current, run.goal
    if goal.is_met(current):
        return 0.5 * min(goal.tol, current.stationarity)
    if last == math.inf:
        return max(goal.tol, P["first"] * min(current.stationarity, norm(current.gradient)))
    violation = min(previous, norm(current.gap / run.model.row_sizes))
    useful = P["inner"] * penalty * violation
    # Far inside the constraints the violation says nothing, so never leap too far at once.
    return max(goal.tol, min(0.5 * last, max(useful, 1e-3 * last)))


def _stiffness(run: Run) -> float:
    """The curvature of f along a step, or what its slope amounts to over the point's size."""
    objective, probe = Objective(run.model), State()
    start = objective.adopt(run.current)
    adaptive_step(objective, start, probe)
    return 1 / current_step(start, probe)
