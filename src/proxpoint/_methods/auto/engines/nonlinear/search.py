"""Armijo's rule on the objective plus a price for the violation, along a path that bends."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Vector, all_finite, norm
from proxpoint._linalg.fused import distance
from proxpoint._methods.auto.engines.nonlinear.subproblem import Subproblem
from proxpoint._methods.auto.quadratic.estimate import Solution
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.units.row_scales import row_terms

_SUFFICIENT_DECREASE, _MOST_TRIALS = 1e-4, 30
# The fall in the violation keeps at least this share of its price as a gain.
_KEPT = 0.3
# The price is this many times the multipliers' length, and at least this share of f's slope.
_MARGIN, _LEAST_PRICE = 1.2, 1e-2
# A step need only be lower than the highest of this many last points (Grippo et al., 1986).
_MEMORY = 4
# f is not asked about a point whose rows alone cost this many times what the step can gain.
_HOPELESS = 4.0
# A step is corrected for the rows' curve at most this many times.
_CORRECTIONS = 3
# The violation stays within this many times the size that the rows had at a nearly feasible point.
_FUNNEL, _NEARLY = 10.0, 1e-6
# A step is cut to no less than this share at a time, or the second if no gradient was spent on it.
_LEAST_CUT, _LEAST_FREE_CUT = 0.1, 0.3


@dataclass(frozen=True)
class Step:
    end: Iterate
    length: float  # its share of the way
    solution: Solution  # of the model that it aimed at


class Search:
    """No step may end with a violation above `widest`, in the rows' own units."""

    def __init__(self, model: Model, widest: float) -> None:
        self.funnel, self._widest, self.bending = 0.0, widest, math.inf
        self.model, self.objective, self.price = model, Objective(model), 0.0
        self._lengths: Vector | None = None
        self._recent: deque[tuple[float, Vector]] = deque(maxlen=_MEMORY)

    def _widen(self, problem: Subproblem) -> None:
        """No price holds an f that falls faster than the violation grows, but a funnel does."""
        here, lengths = problem.here, problem.lengths
        gap = norm(problem.excess(problem.image))
        if not self.funnel or gap <= norm(row_terms(problem.local, here)) * _NEARLY:
            size = gap + norm(lengths) * (here.size or 1.0)
            self.funnel = max(self.funnel, min(_FUNNEL * size, self._widest))

    def forget(self) -> None:
        self._recent.clear()

    def run(self, problem: Subproblem, solution: Solution) -> Steps[Step | None]:
        """None if the merit does not fall."""
        model, here = self.model, problem.here
        x, size = here.point, here.point.size
        self._widen(problem)
        answer, image = solution.values[:size], problem.image
        move, expected = answer - x, problem.expected(answer)
        # By the model: the change in f + h, in the penalties, and in the violation.
        rise = float(here.loss_gradient.dot(move)) + model.regularizer.value_inside(answer)
        rise -= here.regularization
        paid = model.penalties_of(expected) - here.rows.value
        violation, q = problem.violation, solution.multipliers[size:]
        fall = violation - problem.violation_of(expected)
        bend = max(float(move.dot(problem.hessian.times(move))), 0.0)
        self._set_price(problem, q, (rise + paid + bend / 2) / fall if fall > 0 else 0.0)

        def cost(image: Vector) -> float:
            """The rows' share of the merit."""
            if not (all_finite(image) and norm(problem.excess(image)) <= self.funnel):
                return math.inf
            return model.penalties_of(image) + self.price * problem.violation_of(image)

        slope, merit = rise + paid - self.price * fall, here.fun + self.price * violation
        self._recent.append((here.fun, problem.excess(image)))
        ceiling = max(fun + self.price * norm(gap / problem.lengths) for fun, gap in self._recent)
        rounding = self._rounding(problem, bend / (float(move.dot(move)) or 1.0))
        if not slope < rounding:
            return None

        turn, length = np.zeros(size), 1.0
        reached = model.image(answer)
        # f's own bending is what the Lagrangian's leaves, beside that of the rows.
        guess = rise + bend / 2 - float(q.dot(reached - expected)) + cost(reached) - cost(image)
        if all_finite(reached) and guess > _KEPT * slope + rounding:
            # A second-order correction follows the rows' curve, and saves the full step.
            for _ in range(_CORRECTIONS):
                shift = reached - problem.expected(solution.values[:size])
                other = yield from problem.solve(solution, shift, is_optional=True)
                if other is None or not norm(other.values[:size] - answer) <= norm(move):
                    break
                corrected = model.image(other.values[:size])
                before, after = (
                    self._miss(problem, each, expected) for each in (reached, corrected)
                )
                if not after < before:
                    break
                turn, solution, reached = other.values[:size] - answer, other, corrected
                if after < -_KEPT * slope or after > before / 2:
                    break

        point = solution.values[:size]
        for _ in range(_MOST_TRIALS):
            change = float(here.loss_gradient.dot(point - x)) + cost(reached) - cost(image)
            change += length * (model.regularizer.value_inside(answer) - here.regularization)
            room = ceiling - merit + _SUFFICIENT_DECREASE * length * min(slope, 0.0) + rounding
            # f's own bending may make up for the rows, as far as the last step has shown any.
            way = distance(point, x)
            hope = min(self.bending * way * way, length * (abs(rise) + abs(slope)))
            least = _LEAST_FREE_CUT
            if change <= room + _HOPELESS * hope:
                least = _LEAST_CUT
                end = self.objective.evaluate(point)
                change = end.loss + end.regularization + cost(reached) - merit
                if change <= room:
                    self.bending = distance(end.loss_gradient, here.loss_gradient) / (way or 1.0)
                    return Step(end, length, solution)
            excess = change - length * slope
            # The least of the slope plus a square; or plus a cube, along a path that is corrected.
            power = 3 if turn.any() else 2
            share = -length * slope / (power * excess) if 0 < excess < math.inf else 0.0
            length *= min(max(max(share, 0.0) ** (1 / (power - 1)), least), 0.5)
            point = model.regularizer.project(x + length * (move + length * turn))
            if np.array_equal(point, x):
                break
            reached = model.image(point)
        return None

    def _miss(self, problem: Subproblem, image: Vector, expected: Vector) -> float:
        """What the rows cost beyond the model's promise."""
        if not all_finite(image):
            return math.inf
        paid = self.model.penalties_of(image) - self.model.penalties_of(expected)
        return paid + self.price * (problem.violation_of(image) - problem.violation_of(expected))

    def _set_price(self, problem: Subproblem, q: Vector, needed: float) -> None:
        held = [b.entries for b in self.model.target.blocks if not b.is_finite]
        pull = math.hypot(*(norm(q[own] * problem.lengths[own]) for own in held))
        price = max(needed / (1 - _KEPT), _MARGIN * pull, _LEAST_PRICE * problem.here.slope) or 1.0
        if problem.violation and self._lengths is not None:
            # Rows that have grown steeper weigh less, which must not make their violation cheaper.
            self.price *= max(
                norm(problem.excess(problem.image) / self._lengths) / problem.violation, 1
            )
        self._lengths = problem.lengths
        # It falls only by stages, or two points could each seem lower than the other.
        self.price = max(price, math.sqrt(price * self.price))

    def _rounding(self, problem: Subproblem, curvature: float) -> float:
        here = problem.here
        terms = row_terms(problem.local, here)
        by_rows = self.price * norm(terms / problem.lengths) + here.rows.steepness(terms)
        return self.objective.rounding(here, curvature) + self.model.precision * by_rows
