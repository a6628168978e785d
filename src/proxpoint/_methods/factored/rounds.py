"""The multiplier method on X = YYᵀ (Burer and Monteiro), with the rank found on the way.

Each round descends on Y, trims it, offers the point, and adds the eigenvectors that S asks for.
"""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, norm
from proxpoint._linalg.lowest import lowest_pairs
from proxpoint._methods.factored.descent import Descent
from proxpoint._methods.factored.rank import grown, orthogonal, placed, trimmed
from proxpoint._methods.lessons import Lesson
from proxpoint._methods.method import State
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._problem.oracle.objective import Objective

# A round lowers the slope to this share, and the violation should follow to this one.
_TIGHTER, _NEARER = 0.3, 0.5
_STIFFER, _STIFFEST = 3.0, 1 / EPS
# A round need go no lower than this share of the slope that it began with.
_JOLT = 0.03
# A violation whose pull is under this many times the slope may be due to the descent alone.
_EXACT = 10.0
# The rank may double in a round, and may always grow by this.
_NEW_COLUMNS = 4
# An eigenvalue becomes a column if it is this many times the slope on the present columns.
_PROMISE, _PROMISE_WHEN_AMPLE = 2.0, 1e3
# Steps of the first round. Each round that uses its steps up gives the next this many times more.
_FIRST_STEPS, _LONGER = 50, 1.5
# The run ends after this many rounds in a row that gain nothing.
_IDLE_ROUNDS = 8
# A trace that has grown by this much is far, and is off the rows if they miss by this share of it.
_FAR, _OFF = 1e13, 1e-6

_TOPIC = "penalty on a factor"


class Rounds:
    """`steps` yields each point, and whether it is offered with its whole multiplier."""

    def __init__(
        self, model: FactoredModel, factor: Array, state: State, holds: Callable[[Point], bool]
    ) -> None:
        self.model, self.state, self._holds = model, state, holds
        self.point = placed(model, Objective(model.flat), self._with_no_empty_sphere(factor))
        if self.point.at.loss == math.inf:
            raise ValueError("f or its gradient is NaN or infinite at x0.")
        self._balance = self._last_balance = self._balanced_penalty()
        self._stiffening = state.penalty / self._balance if state.penalty else 1.0
        self._target, self._budget, self._violation = math.inf, float(_FIRST_STEPS), math.inf
        self._inherited = self._inherit()
        state.lessons.offer(_TOPIC, self._lesson)
        self._descent: Descent | None = None
        self._aim()
        self._shorten_start()
        self.is_stuck = False
        """Whether the penalty has risen and the violation has not answered."""
        self._first_trace = max(self.point.trace, len(factor))
        self._taken = self._search_steps = 0
        # Rounds are short to let the rank and the multipliers move. A sequel has its rank, and
        # spheres need no multipliers.
        is_settled = state.is_sequel and model.spheres.equations.size == model.flat.rows
        self._tighter = _JOLT if is_settled else _TIGHTER

    @property
    def is_far(self) -> bool:
        """Whether the start and the rows' sides are lost in the rounding of the point."""
        return self.point.trace > _FAR * self._first_trace

    def steps(self) -> Iterator[tuple[Point, bool]]:
        idle, least = 0, math.inf
        yield self._offer(), True
        while idle < _IDLE_ROUNDS and self._stiffening < _STIFFEST:
            start = self.point
            slope = yield from self._descend()
            if self._has_escaped(start):
                self.point, self._stiffening = start, self._stiffening * _STIFFER**2
                self._aim()
                continue
            if self._inherited and slope > self._target:
                self._forget_penalty()
                continue
            self.point = trimmed(self.model, self.objective, self.point)
            yield (offer := self._offer()), True
            if self.point.trace > _FAR**4 * self._first_trace:
                return
            if start.at.merit - self.point.at.merit > 100 * start.rounding:
                least = math.inf
            has_gained, least = slope < _NEARER * least, min(least, slope or least)
            if not self._grow(slope):
                has_gained |= self._update_multipliers(offer, slope)
                self._target *= self._tighter if slope <= self._target else 1.0
            idle = 0 if has_gained else idle + 1

    def _descend(self) -> Generator[tuple[Point, bool], None, float]:
        start, descent = self.point, self._next_descent()
        if self._target == math.inf or not self._target:
            self._target = self._tighter * descent.here.slope
        # New multipliers will undo whatever is gained far below the jolt that the last ones gave.
        self._target = max(self._target, min(_JOLT * descent.here.slope, self._target / _TIGHTER))
        self._taken, limit = 0, _FAR * max(start.trace, self._first_trace)
        is_reached = False
        for trial in descent.steps():
            self.point, self._taken = trial.point, self._taken + 1
            yield trial.point, False
            if (is_reached := trial.slope <= self._target) or trial.point.trace > limit:
                break
            if self._taken >= self._budget:
                self._budget *= _LONGER
                break
        else:
            self._target = descent.here.slope  # Rounding allows no better.
        self._descent = descent if is_reached else None
        return descent.here.slope

    def _next_descent(self) -> Descent:
        """The last one, with its scales and pairs, if only the multipliers have changed since."""
        last, self._descent = self._descent, None
        if last is None or last.here.point.at.point is not self.point.at.point:
            start = Point(orthogonal(self.point.factor), self.point.at)
            return Descent(self.model, self.objective, start)
        last.follow(self.objective)
        return last

    def _inherit(self) -> Lesson | None:
        """Begin with an earlier solve's penalty, and keep it while every round finishes."""
        lesson, state = self.state.lessons.take(_TOPIC), self.state
        is_apt = state.is_sequel and state.multipliers is not None and state.penalty is None
        if lesson is None or not is_apt or lesson["stiffening"] <= 1:
            return None
        self._stiffening, self._budget = float(lesson["stiffening"]), float(lesson["budget"])
        return lesson

    def _lesson(self) -> Lesson:
        """One that has served goes on unchanged, or the penalty would grow along a sequence."""
        if self._inherited:
            return self._inherited
        stiffening = self._stiffening / _STIFFER * self._balance / self._last_balance
        return {"stiffening": np.array(stiffening), "budget": np.array(self._budget)}

    def _forget_penalty(self) -> None:
        """An inherited one suits a short way. On a long one it makes a narrow, curved valley."""
        self._inherited, self._stiffening = None, 1.0
        self._target, self._budget, self._violation = math.inf, float(_FIRST_STEPS), math.inf
        self._aim()

    def _has_escaped(self, start: Point) -> bool:
        """Whether f has outrun the penalty, and taken the point far from the rows."""
        trace, gaps = self.point.trace, self.point.at.rows.gap / self.model.row_lengths
        return trace > _FAR * max(start.trace, self._first_trace) and norm(gaps) > _OFF * trace

    def _grow(self, slope: float) -> bool:
        """Add columns if they promise more than the present ones have left to give."""
        whole = self.model.completed(self.point)
        factor, S = whole.factor, self.model.dual_slack(whole, whole.at.gradient)
        rank, room = factor.shape[1], self.model.ample_rank - factor.shape[1]
        count = min(max(rank, _NEW_COLUMNS), max(room, 1))
        ceiling = -slope * (_PROMISE if room > 0 else _PROMISE_WHEN_AMPLE)
        self._search_steps = max(self._search_steps + _FIRST_STEPS, 10 * self._taken)
        basis = np.linalg.qr(factor)[0]
        values, vectors = lowest_pairs(S, basis, count, ceiling, self._search_steps)
        if not values.size:
            return False
        is_worthy = values < 0.1 * values[0]
        wider = grown(
            self.model, self.objective, self.point, values[is_worthy], vectors[:, is_worthy]
        )
        gain = self.point.at.merit - wider.at.merit
        if (noise := self.point.rounding) >= -gain:
            self.point = wider
        return gain > noise and -values[0] > slope / _TIGHTER**2

    def _update_multipliers(self, offer: Point, slope: float) -> bool:
        """Tells whether the rows came nearer. A stiffer penalty is no cure for a hard descent."""
        if not self.model.flat.rows:
            return False
        rows = self.point.at.rows
        before, self._violation = self._violation, norm(rows.gap / self.model.row_lengths)
        is_nearer = self._violation < _NEARER * before
        self.state.multipliers, self.is_stuck = rows.multiplier, False
        pull, is_solved = self._stiffening * self._balance * self._violation, slope <= self._target
        if pull < _EXACT * slope or self._holds(offer):
            self._stiffening /= 1.0 if is_solved else _STIFFER
        elif not is_nearer:
            self.is_stuck = self._violation > 0.9 * before
            self._stiffening *= _STIFFER
        # The start may have been much steeper than the answer.
        self._last_balance = self._balanced_penalty()
        self._balance = min(self._balance, _STIFFER * self._last_balance)
        self._aim()
        return is_nearer

    def _offer(self) -> Point:
        point = self.point
        if not point.at.slope and not self.model.flat.has_penalties:
            # Where f is flat, any feasible point is stationary with no multiplier.
            point = Point(point.factor, Objective(self.model.flat).adopt(point.at))
        return self.model.completed(point)

    def _aim(self) -> None:
        if (penalty := self._stiffening * self._balance) != self.state.penalty:
            self.state.penalty, self._descent = penalty, None
        penalties = self.state.penalty * self.model.row_lengths**-2
        self.objective = Objective(self.model.flat, penalties, self.state.multipliers)
        self.point = Point(self.point.factor, self.objective.adopt(self.point.at))

    def _balanced_penalty(self) -> float:
        """The gradient's size over that of X, or the curvature of f if that is more."""
        model, at = self.model, self.point.at
        if not model.flat.rows:
            return 1.0
        pull = norm(model.units * at.loss_gradient)
        if model.flat.has_penalties:
            pull += at.rows.steepness(model.row_lengths) / math.sqrt(model.flat.rows)
        size = norm(model.flat.row_sides / model.row_lengths)
        curvature = model.bending(self.point) / (norm(at.point / model.units) ** 2 or 1.0)
        return max(pull / max(size, len(self.point.factor)), curvature) or 1.0

    def _shorten_start(self) -> None:
        """A start in careless units can lie far along a flat valley."""
        lengths = np.linalg.norm(self.point.factor, axis=1, keepdims=True)
        if self.model.trace == math.inf and lengths.max() > 1:
            nearer = placed(self.model, self.objective, self.point.factor / np.maximum(lengths, 1))
            if nearer.at.merit < self.point.at.merit:
                self.point = nearer

    def _with_no_empty_sphere(self, factor: Array) -> Array:
        spheres = self.model.spheres
        is_empty = spheres.is_held & (spheres.means(factor, factor) == 0)[spheres.groups]
        return np.hstack([factor, is_empty[:, None] * 1.0]) if is_empty.any() else factor
