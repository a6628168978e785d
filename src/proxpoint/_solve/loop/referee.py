"""When to ask for a verdict, and what to do with a refusal."""

import math
from dataclasses import replace

import numpy as np

from proxpoint._linalg.arrays import EPS, norm
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.oracle.tangent import linearised
from proxpoint._problem.units.gauge import Gauge
from proxpoint._problem.units.row_scales import row_terms
from proxpoint._problem.verdicts.converged import Finding, judge
from proxpoint._problem.verdicts.jacobian_check import is_swamped
from proxpoint._solve.loop.ending import with_residual, with_rows
from proxpoint._solve.loop.trail import Trail

# Leads that may come to nothing, before no more are taken.
_FRUITLESS_LEADS = 5
# An entry has faded once it is this share of its largest size.
_FADED = 0.1
# Before this many iterations, reviews are too close for a level objective to mean anything.
_SETTLING = 16
# x has gone far once it is this many times as long as at the start.
_FAR = 1e8


class Referee:
    """The only source of the verdict `converged`."""

    def __init__(self, model: Model, start: Iterate, goal: Goal, takes_leads: bool) -> None:
        self.model, self.goal = model, goal
        self.finding: Finding | None = None
        self.lead: Iterate | None = None
        self._leads_left = _FRUITLESS_LEADS * takes_leads
        self._lowest_refuted = math.inf
        self._count, self._next_review = 0, 1
        self._peaks = np.abs(start.point) if goal.is_automatic else start.point
        self._largest_terms, self._first_fun, self._first_size = 0.0, start.fun, start.size
        self._trail = Trail(model, start) if goal.is_automatic and not model.rows else None
        self._last_fun = self._reviewed_fun = math.inf

    def watch(self, iterate: Iterate, previous: Iterate) -> Iterate | None:
        """The solution, once there is one."""
        goal, self._count = self.goal, self._count + 1
        if iterate.subgradient is None:
            return None
        if self._trail:
            self._trail.note(iterate)
        is_due = self._count >= self._next_review or goal.is_met(iterate)
        if goal.is_automatic and is_due and not (iterate.scaled or iterate).is_offered:
            # Whoever gives an rtol wants to stop once it is met, long before the method's aim.
            wait = max(self._count // 4, _SETTLING) if goal.request.is_rtol_given else 256
            self._next_review = min(4 * self._count, self._count + min(wait, 256))
            gauge = goal.review(iterate, previous)
            if not (goal.is_met(iterate) or self._has_levelled(iterate, gauge)):
                return self._try_zero(iterate, gauge)
        elif not goal.is_met(iterate):
            return None
        finding = self._judge(iterate)
        if finding.fault is None and not finding.is_doubtful:
            return iterate
        if bare := self._without_multipliers(iterate, finding):
            return bare
        goal.tighten(iterate, finding)
        return None

    def judge_last(self, best: Iterate) -> Iterate | None:
        """Nothing more can be done, so a doubt no longer counts."""
        if best.subgradient is None or best.loss == math.inf:
            return None
        best.is_provisional = False
        if self.goal.is_automatic:
            # A prox step leaves its own rounding in the subgradient, and h may know a truer one.
            own = self.model.regularizer.weighted_subgradient(best.point, best.gradient)
            if own is not None and norm(best.gradient + own) < best.stationarity:
                best = replace(best, scaled=None).certify(own)
        finding = self._judge(best)
        return best if finding.fault is None else self._without_multipliers(best, finding)

    def take_lead(self) -> Iterate | None:
        lead, self.lead = self.lead, None
        return lead and Objective(self.model).adopt(lead)

    def tol_at(self, best: Iterate, is_solved: bool) -> float:
        """The user's tol; or else the method's aim, as a bound on ‖v‖ in the user's units."""
        if not self.goal.is_automatic:
            return self.goal.tol
        own = (best.scaled or best).stationarity
        aim = self.goal.tol * (best.stationarity / own if 0 < own < math.inf else 1)
        if not is_solved:
            return aim
        # Leave room for the rounding in a check of the certificate against this bound.
        return max(aim, 2 * best.stationarity, 1e3 * EPS * (best.slope + norm(best.gradient)))

    def _has_levelled(self, iterate: Iterate, gauge: Gauge) -> bool:
        """The aim may be out of reach of a point that would pass, if f is noisier than it seems."""
        if self._count < _SETTLING:
            return False
        earlier, self._reviewed_fun = self._reviewed_fun, iterate.fun
        return abs(earlier - iterate.fun) <= gauge.allowed and self.goal.is_feasible(iterate)

    def _examine(self, iterate: Iterate) -> Finding:
        """The test at the point, and then the refusals that need the run as a whole."""
        finding = judge(self.model, iterate, self.goal.request)
        largest = max(abs(iterate.fun), abs(self._first_fun))
        is_lost = (finding.value_error or 0.0) > largest > 0
        if is_lost and not self.model.rows:
            # Every value in this run passes for zero, which is right only if it began at an answer.
            has_run_off = iterate.fun < -abs(self._first_fun) or iterate.size > 2 * self._first_size
            fault = "x has gone so far that its rounding swamps f." if has_run_off else None
            finding = replace(
                finding, fault=finding.fault or fault, is_doubtful=iterate.stationarity > 0
            )
        is_far = self.model.nonlinear and iterate.size > _FAR * (self._first_size or 1.0)
        if not finding.fault and is_far and (is_lost or is_swamped(self.model, iterate)):
            finding = replace(finding, fault="x has gone so far that its rounding swamps a map.")
        rtol = self.goal.accuracy.rtol
        if not finding.fault and self._trail and self._trail.goes_on_falling(iterate, rtol):
            finding = replace(finding, fault="The objective still falls along the way that x came.")
        return finding

    def _judge(self, iterate: Iterate) -> Finding:
        self.finding = finding = self._examine(iterate)
        if self.model.nonlinear and finding.better is not None:
            finding = replace(finding, better=self._on_true_rows(iterate, finding.better))
        if finding.better is not None and self._leads_left and not iterate.is_provisional:
            self._leads_left -= not iterate.fun < self._lowest_refuted
            self._lowest_refuted = min(self._lowest_refuted, iterate.fun)
            self.lead = finding.better
        return finding

    def _on_true_rows(self, iterate: Iterate, lead: Iterate) -> Iterate | None:
        """A lead was found on the rows' tangents, which hold only near the iterate."""
        lead = Objective(self.model).evaluate(lead.point)
        sizes = norm(row_terms(linearised(self.model, iterate), iterate))
        return lead if lead.loss < math.inf and lead.infeasibility <= _FADED * sizes else None

    def _without_multipliers(self, iterate: Iterate, refusal: Finding) -> Iterate | None:
        """Where the objective passes for zero, multipliers may be nothing but rounding."""
        model, rows = self.model, iterate.rows
        if model.has_penalties or not abs(iterate.fun) <= (refusal.value_error or -1.0):
            return None
        if not rows.multiplier.any():
            return None
        return self._accepted(
            self._certified(with_rows(model, iterate, rows, np.zeros(model.rows)))
        )

    def _certified(self, at: Iterate) -> Iterate:
        is_in_place = Objective(self.model).certify_in_place(at)
        return at if is_in_place else with_residual(self.model, at, None)

    def _accepted(self, at: Iterate) -> Iterate | None:
        finding = self._examine(at)
        if finding.fault is not None or finding.is_doubtful:
            return None
        self.finding, self.lead = finding, None
        return at

    def _try_zero(self, iterate: Iterate, gauge: Gauge) -> Iterate | None:
        """No point but zero itself is relatively near an answer of zero, so offer it."""
        if (
            iterate.fun > self._last_fun
            and abs(iterate.fun) > -gauge.accuracy.rtol * self._last_fun
        ):
            # Coming back from too far, as after too weak a penalty, is no fading.
            self._peaks[:], self._largest_terms = 0.0, 0.0
        self._last_fun = iterate.fun
        np.maximum(self._peaks, np.abs(iterate.point), out=self._peaks)
        self._largest_terms = max(self._largest_terms, gauge.terms)
        if not gauge.terms < gauge.accuracy.rtol * self._largest_terms:
            return None
        self._largest_terms *= _FADED**2
        has_faded = np.abs(iterate.point) <= _FADED * self._peaks
        point = self.model.regularizer.project(np.where(has_faded, 0.0, iterate.point))
        at = Objective(self.model).evaluate(point)
        ceiling = iterate.fun + 2 * iterate.rows.worth_of(iterate.rows)
        if not at.fun <= ceiling + gauge.allowed or at.infeasibility > iterate.infeasibility:
            return None
        if self.model.rows and (at.slope or self.model.has_penalties):
            at = with_rows(self.model, at, at.rows, iterate.rows.multiplier)
        at = self._certified(at)
        if not at.stationarity <= iterate.stationarity + gauge.accuracy.rtol * at.slope:
            return None
        return self._accepted(at)
