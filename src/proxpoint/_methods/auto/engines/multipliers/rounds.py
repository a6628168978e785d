"""Constraints: the penalty loop of R-QP-AIPP, with multiplier updates."""

import math

from proxpoint._linalg.arrays import norm
from proxpoint._methods.auto.engines.multipliers.coasting import Coasting
from proxpoint._methods.auto.run import Ending, Run
from proxpoint._methods.auto.stiffness import measure_stiffness, penalty_stiffness
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.verdicts.proofs.checks import Proof

# c grows by this factor, unless a round has cut the violation by as much.
_GROWTH = 4.0
_LARGEST_JUMP, _LARGEST_PENALTY = 100.0, 1e150
_LITTLE_GAIN = 1e-3

# So many times, a round that takes this many iterations is broken off to reconsider c.
_PENALTY_CUTS, _LONG_ROUND = 8, 300

_MOST_FAILURES = 12


def with_multipliers(run: Run) -> Steps[Proof | None]:
    """Move q while feasibility holds up, and raise c when it gains too little.

    If feasibility gets worse, q is frozen and only c grows, as in R-QP-AIPP.
    """
    rounds = _Rounds(run)
    while rounds.failures < _MOST_FAILURES and rounds.penalty < _LARGEST_PENALTY:
        ending = yield from rounds.descend()
        if not isinstance(ending, Ending):
            return ending
        if ending is Ending.RAN_OFF:
            rounds.after_running_off()
        elif ending is Ending.WRONG_FACE:
            rounds.after_wrong_face()
        elif ending is Ending.UNFINISHED:
            rounds.after_breaking_off()
        elif run.goal.is_feasible(run.current):
            rounds.after_feasible(ending)
        elif proof := (yield from rounds.after_infeasible(ending)):
            return proof
    return (yield from run.give_up())


class _Rounds:
    """A round is a descent with fixed q and c. How it ends decides the next q and c."""

    def __init__(self, run: Run) -> None:
        self.run = run
        if run.state.is_sequel:
            # The last digits of the earlier answer needed its c, which would only grow from there.
            run.state.penalty = run.state.step = None
            run.state.is_sequel = False
        # c starts as stiff as f, so that neither slows the other.
        self.penalty = run.state.penalty or measure_stiffness(run.model, run.current).assumed
        if run.state.step is None and not run.model.regularizer.has_low_rank_point:
            # Inequalities that the start meets add no curvature yet.
            is_slack = run.model.right_side is None and run.current.infeasibility == 0
            run.state.step = (1.0 if is_slack else 0.75) / self.penalty
        self.failures = self._cuts = 0
        self._tolerance = math.inf
        self._previous = math.inf  # the last round's violation, if it ended infeasible
        self._confirmed = self.penalty, self._tolerance  # as of the last prox step
        self._has_run_off, self._coasting = False, Coasting(run)

    @property
    def _violation(self) -> float:
        return self.run.model.violation(self.run.current.rows)

    def descend(self) -> Steps[Proof | Ending]:
        run, model = self.run, self.run.model
        run.state.penalty = self.penalty
        objective = Objective(model, self.penalty * model.row_weights, run.state.multipliers)
        reached, run.current = run.current.stationarity, objective.adopt(run.current)
        if self._has_run_off:
            # No penalty holds an f that falls faster than a square, but a fence does.
            objective.fence = 4 * (max(self._violation, run.current.size) or 1.0)
        self._tolerance = self._next_tolerance(reached)
        before = model.counts.gradients
        ending = yield from self._coasting.try_round(
            objective, self.penalty, self._tolerance, self._previous
        )
        if ending is None:
            allowance = _LONG_ROUND if self._cuts < _PENALTY_CUTS else math.inf
            # Below the tolerance the residual may refuse to fall, and these steps are dear.
            is_dear = model.regularizer.decomposes and not run.goal.is_feasible(run.current)
            enough = run.goal.tol if is_dear else 0.0
            ending = yield from run.descend(objective, self._tolerance, allowance, enough)
        self._coasting.note_round(model.counts.gradients - before)
        if run.current.subgradient is not None and ending is not Ending.WRONG_FACE:
            self._confirmed = self.penalty, self._tolerance
        return ending

    def after_wrong_face(self) -> None:
        """Take back the c and the accuracy that were asked for on that face."""
        self.penalty, self._tolerance = self._confirmed
        self._previous, self._coasting.is_allowed = math.inf, False

    def after_running_off(self) -> None:
        self._tolerance, self._has_run_off = math.inf, True
        self._coasting.is_allowed = False
        self.run.forget()
        self._scale_penalty(_GROWTH)

    def after_breaking_off(self) -> None:
        self._cuts, self._tolerance = self._cuts + 1, 2 * self._tolerance
        # A far start can leave c much stiffer than f is here, which only slows the descent.
        if self.penalty * self._violation < 10 * self.run.current.stationarity:
            stiffest = 100 * measure_stiffness(self.run.model, self.run.current).assumed
            self._scale_penalty(min(1.0, stiffest / self.penalty))

    def after_feasible(self, ending: Ending) -> None:
        self.run.state.multipliers, self._previous = self.run.current.rows.multiplier, math.inf
        if ending is Ending.STUCK:
            # Rounding in the penalty's gradient grows with c.
            self.failures += _MOST_FAILURES // 3
            self._scale_penalty(0.1)
        else:
            self.failures += self.run.goal.is_met(self.run.current)

    def after_infeasible(self, ending: Ending) -> Steps[Proof | None]:
        run, violation, previous = self.run, self._violation, self._previous
        if violation > 0.9 * previous:
            self.failures += ending is Ending.STUCK
            if proof := (yield from run.diagnosis.explain(None)):
                return proof
        if violation <= 2 * previous:
            run.state.multipliers = run.current.rows.multiplier
        factor = 1.0 if _GROWTH * violation <= previous else _GROWTH
        if self._lacks_only_feasibility():
            # Spend the room that the tolerance leaves.
            room = run.goal.tol / (self.penalty * violation)
            factor = max(factor, min(room, _LARGEST_JUMP))
        self._previous = violation
        self._scale_penalty(factor)
        return None

    def _lacks_only_feasibility(self) -> bool:
        """A large c all but freezes x, so a step at this c must have little left to gain."""
        run, residual = self.run, self.run.current.stationarity
        gain = (run.state.step or 0.0) * residual * residual
        return residual <= run.goal.tol and gain <= _LITTLE_GAIN * abs(run.current.merit)

    def _scale_penalty(self, factor: float) -> None:
        run = self.run
        if run.state.step and factor > _GROWTH:
            # After a jump, one step of the right length can remove the violation.
            added = (factor - 1) * self.penalty * penalty_stiffness(run.model, run.current)
            run.state.step = 1 / (1 / run.state.step + added)
        elif run.state.step and factor > 1:
            run.state.step /= factor
        self.penalty *= factor

    def _next_tolerance(self, reached: float) -> float:
        """Solve only as accurately as the next multiplier update can use.

        `reached` is the residual before the last update.
        """
        current, goal, last = self.run.current, self.run.goal, self._tolerance
        if goal.is_met(current):
            return 0.5 * min(goal.tol, current.stationarity)
        is_feasible = goal.is_feasible(current)
        # An infeasible point has to move: undo half of what the update added to the residual.
        halfway = min(0.5 * (reached + current.stationarity), 0.9 * current.stationarity)
        floor = goal.tol if is_feasible else min(goal.tol, halfway)
        if last == math.inf:
            return max(floor, 0.01 * min(current.stationarity, norm(current.gradient)))
        useful = 0.0 if is_feasible else 0.1 * self.penalty * min(self._previous, self._violation)
        # A feasible point may not stay so, so never leap too far at once.
        return max(floor, min(0.5 * last, max(useful, 1e-3 * last)))
