"""Sequential quadratic programming, on models that are kept solvable and near."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.bfgs import DENSE_SIZE
from proxpoint._linalg.fused import distance
from proxpoint._linalg.saddle.choice import saddle_system
from proxpoint._linalg.saddle.system import DENSE_SPEED, Entries
from proxpoint._methods.auto.diagnosis.restoration import row_lengths
from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.engines.nonlinear.hessians import Hessians, has_second_derivatives
from proxpoint._methods.auto.engines.nonlinear.search import Search
from proxpoint._methods.auto.engines.nonlinear.subproblem import Subproblem
from proxpoint._methods.auto.quadratic.estimate import CLEAR_FALL, Solution
from proxpoint._methods.auto.quadratic.lifting import paired
from proxpoint._methods.auto.quadratic.program import has_programs
from proxpoint._methods.auto.quadratic.translation import has_pull, row_entries
from proxpoint._methods.auto.run import Run
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective, with_multiplier
from proxpoint._problem.oracle.tangent import linearised
from proxpoint._problem.verdicts.challenge.newton_step import PATIENCE

# The engine gives up after this many steps that lower no objective, residual or violation.
_PATIENCE = 15
# After this many of them, it asks for a verdict.
_IDLE = 2
# The next step may be this many times as long as the last, before the rows are relieved.
_REACH = 4.0
# A full step has met rounding if it moves x by under this share of its length.
_STILL = 1e-12
# A step converges fast if it leaves less than this share of the residual.
_FAST = 1e-3
# Rows that are let off less than this share of their violation could as well be met.
_NO_RELIEF = 1e-3
# In a search around a saddle, leaving the rows costs this many times the Lagrangian's curvature.
_STIFF_ROWS = 10.0
# A prox step moves a penalty's rows by at least this share of their length.
_FINEST_PROX = 1e-6
# x is growing if the last step and the next make it this many times as long.
_OUTWARDS = 1.1
# x has run off once it is this many times as long as at first.
_FAR = 1e12


class Stabilised(Engine):
    """It descends on an exact penalty, and not on the objective."""

    def __init__(self, run: Run, funnel: float) -> None:
        """It keeps the violation below `funnel`."""
        super().__init__(run)
        self._funnel = funnel

    def step_cost(self, enough: float = 0.0) -> float | None:
        local = linearised(self.run.model, self.run.current)
        if self.run.model.nonlinear is None or not has_programs(local):
            return None
        size = local.layout.size
        if size <= DENSE_SIZE:
            return size * size * (size / 2 + local.rows) / DENSE_SPEED
        identity = Entries.of(sp.eye_array(size, format="csr"))
        return saddle_system(identity, row_entries(local)).cost(enough)

    def iterates(self) -> Steps[None]:
        model, lessons = self.run.model, self.run.state.lessons
        if has_second_derivatives(model):
            yield from self._follow(Hessians(model, is_exact=True, lessons=lessons))
        yield from self._follow(Hessians(model, is_exact=False, lessons=lessons))

    def _follow(self, hessians: Hessians) -> Steps[None]:
        run, model, size = self.run, self.run.model, self.run.model.layout.size
        here, guess = Objective(model).adopt(run.current), None
        search, progress = Search(model, max(self._funnel, here.infeasibility)), _Progress()
        q = np.zeros(model.rows) if run.state.multipliers is None else run.state.multipliers
        lengths, reach = np.zeros(model.rows), here.size or 1.0
        horizon, first_gap = _FAR * (here.size or 1.0), here.infeasibility
        last = replace(here, stationarity=0.0)
        self._radius, self._damping = math.inf, 0.0
        self._is_relieved = self._has_offered = False
        while progress.idle < _PATIENCE:
            lengths = np.maximum(row_lengths(model, here), lengths / 2)
            if (hessian := hessians.at(here, q, _cautious_curvature(model, here, lengths))) is None:
                return
            problem, step = Subproblem(model, here, hessian, lengths, reach), None
            if (solution := (yield from self._solve(problem, guess))) is not None:
                shown = self._certified(problem, solution)
                progress.note(problem, shown, search.price)
                # A model with cones is solved only so finely, and its steps never come to rest.
                if progress.idle == _IDLE and run.goal.is_feasible(progress.best):
                    shown = replace(progress.best, is_offered=True)
                if shown.subgradient is not None:
                    run.advance(shown)
                    if run.is_suspect(shown) and (lower := (yield from self._escape(problem))):
                        here, guess, progress = Objective(model).adopt(lower), None, _Progress()
                        search.forget()
                        continue
                is_early = _is_early(problem, solution, shown, last)
                last = shown
                yield replace(shown, subgradient=None, stationarity=math.inf) if is_early else shown
                step = yield from search.run(problem, solution)
                if here.size > horizon and here.infeasibility >= first_gap > 0:
                    return  # The objective draws x away, and the rows gain nothing by it.
            if step is None:
                search.forget()
                if not hessians.doubt():
                    return
                self._radius, guess = self._radius / _REACH, None
                continue
            guess, way = step.solution, step.solution.values[:size] - here.point
            q = q + step.length * (self._multipliers(here, guess) - q)
            bend = float(way.dot(problem.hessian.times(way))) / (float(way.dot(way)) or 1.0)
            hessians.learn(here, step.end, q, step.length, bend)
            reach = distance(step.end.point, here.point) or reach
            self._radius = max(_REACH * reach, self._radius if step.length == 1 else 0.0)
            here = step.end
            if step.length == 1:
                here.subgradient = guess.multipliers[:size]

    def _solve(self, problem: Subproblem, guess: Solution | None) -> Steps[Solution | None]:
        x, violation = problem.here.point, problem.violation
        if problem.is_feasible:
            return (yield from problem.solve(guess))
        solution = None if self._is_relieved else (yield from problem.solve(guess))
        if solution is not None and distance(solution.values[: x.size], x) <= self._radius:
            return solution
        if self._radius == math.inf:
            self._radius = _REACH * max(problem.here.size, violation)
        self._damping = yield from problem.relieve(self._radius, self._damping)
        self._is_relieved = norm(problem.relief / problem.lengths) > _NO_RELIEF * violation
        if not self._is_relieved and solution is not None:
            problem.relief[:] = 0.0
            return solution
        return (yield from problem.solve(solution or guess)) or solution

    def _escape(self, problem: Subproblem) -> Steps[Iterate | None]:
        """From the current point, on an augmented Lagrangian whose rows are stiffer than it."""
        at, probe = self.run.current, np.ones(problem.here.point.size)
        curvature = norm(problem.hessian.times(probe)) / norm(probe)
        model, q = self.run.model, at.rows.multiplier
        curvature = max(curvature, _cautious_curvature(model, problem.here, problem.lengths))
        steps = _resolved(problem, q, problem.lengths**2 / (_STIFF_ROWS * curvature))
        objective = Objective(model, 1 / steps, q)
        near = objective.adopt(at)
        near.stationarity = at.stationarity
        return self.run.escape(objective, near)

    def _multipliers(self, here: Iterate, solution: Solution) -> Vector:
        return np.asarray(solution.multipliers[here.point.size :] * has_pull(self.run.model, here))

    def _certified(self, problem: Subproblem, solution: Solution) -> Iterate:
        """The model's multipliers certify the point that it was made at, for no evaluation."""
        model, here, size = self.run.model, problem.here, problem.here.point.size
        q, moved = self._multipliers(here, solution), norm(solution.values[:size] - here.point)
        pull = max(here.slope, norm(q * problem.lengths)) or 1.0
        steps = problem.lengths**2 * ((max(here.size, moved) or 1.0) / pull)
        steps = _resolved(problem, q, steps)
        shown = with_multiplier(model, here, *paired(model.target, problem.image, q, steps))
        if not Objective(model).certify_in_place(shown) and here.subgradient is not None:
            shown.certify(here.subgradient)
        is_still = shown.subgradient is not None and moved <= _STILL * here.size
        shown.is_offered, self._has_offered = is_still and not self._has_offered, is_still
        return shown


def _is_early(problem: Subproblem, solution: Solution, shown: Iterate, last: Iterate) -> bool:
    """Whether to keep the certificate from the referee. `last` was shown before it."""
    size = shown.point.size
    # While steps gain digits this fast, one more costs far less than a challenge.
    is_fast = size > PATIENCE and shown.stationarity < _FAST * last.stationarity
    # Beside a peak at zero all gains look negligible, until x has grown.
    is_growing = norm(solution.values[:size]) > _OUTWARDS * last.size > 0
    return (is_fast or (is_growing and problem.is_feasible)) and not shown.is_offered


def _resolved(problem: Subproblem, q: Vector, steps: Vector) -> Vector:
    """Prox steps long enough that a penalty's subgradient is not lost in its rows' rounding."""
    for own in (block.entries for block in problem.local.target.blocks if not block.is_set):
        least = _FINEST_PROX * norm(problem.image[own]) / (norm(q[own]) or math.inf)
        steps[own] = np.maximum(steps[own], least)
    return steps


def _cautious_curvature(model: Model, here: Iterate, lengths: Vector) -> float:
    """One that makes the first step about as long as x, or as its way to the rows."""
    length = max(here.size, norm(here.rows.gap / lengths)) or 1.0
    slope = here.slope or abs(here.fun) / length
    if model.has_penalties and not here.slope:
        # Where the maps are flat, the penalties change far less than their value suggests.
        image = model.image(here.point, here.tangent)
        change = model.penalties_of(image + lengths * length) - model.penalties_of(image)
        slope = min(slope, abs(change) / length) or slope
    return slope / length or 1.0


class _Progress:
    """Counts the steps since one that no earlier point matched, or that lowered the residual."""

    best: Iterate
    """The one with the least residual, from that step on."""

    def __init__(self) -> None:
        self.idle, self._residual = 0, math.inf
        self._filter: list[tuple[float, float]] = []

    def note(self, problem: Subproblem, at: Iterate, price: float) -> None:
        gap = norm(problem.excess(problem.image))
        margin = (
            Objective(problem.local).rounding(at)
            + (1 - CLEAR_FALL) ** 2 * price * problem.violation
        )
        is_new = all(gap < CLEAR_FALL * old or at.fun < fun - margin for old, fun in self._filter)
        self.idle = 0 if is_new or at.stationarity < CLEAR_FALL * self._residual else self.idle + 1
        self._residual = at.stationarity if not self.idle else self._residual
        if not self.idle or at.stationarity < self.best.stationarity:
            self.best = at
        if is_new:
            kept = [(old, fun) for old, fun in self._filter if old < gap or fun < at.fun]
            self._filter = [*kept, (gap, at.fun)]
