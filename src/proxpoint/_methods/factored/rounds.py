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
from proxpoint._methods.method import State
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._problem.oracle.objective import Objective

# A round lowers the slope to this share, and the violation should follow to this one.
_TIGHTER, _NEARER = 0.3, 0.5
_STIFFER, _STIFFEST = 3.0, 1 / EPS
# The rank may double in a round, and may always grow by this.
_NEW_COLUMNS = 4
# Steps of the first round. Each round that uses its steps up gives the next this many times more.
_FIRST_STEPS, _LONGER = 50, 1.5
# The run ends after this many rounds in a row that gain nothing.
_IDLE_ROUNDS = 8
# A factor that grows by this much in one round is running away.
_RUNAWAY = 1e20


class Rounds:
    """`steps` yields each point, and whether it is offered with its whole multiplier."""

    def __init__(
        self, model: FactoredModel, factor: Array, state: State, holds: Callable[[Point], bool]
    ) -> None:
        self.model, self.state, self._holds = model, state, holds
        self.point = placed(model, Objective(model.flat), self._with_no_empty_sphere(factor))
        self._first_penalty = self._balanced_penalty()
        state.penalty = state.penalty or self._first_penalty
        self._aim()
        self.has_run_away = False
        self.is_stuck = False
        """Whether the penalty has risen and the violation has not answered."""
        self._target, self._budget, self._violation = math.inf, float(_FIRST_STEPS), math.inf
        self._taken = 0

    def steps(self) -> Iterator[tuple[Point, bool]]:
        idle, least = 0, math.inf
        yield self._offer(), True
        while idle < _IDLE_ROUNDS:
            start = self.point
            slope = yield from self._descend()
            if self.has_run_away:
                if not self._restrain(start):
                    return
                continue
            self.point = trimmed(self.model, self.objective, self.point)
            yield (offer := self._offer()), True
            fall = start.at.merit - self.point.at.merit
            has_gained = fall > 100 * self.objective.rounding(start.at) or slope < _NEARER * least
            least = min(least, slope)
            if not self._grow(offer, slope):
                self._target = _TIGHTER * max(slope, self._target)
                has_gained |= self._update_multipliers(offer)
            idle = 0 if has_gained else idle + 1
            if not self.state.penalty < _STIFFEST * self._first_penalty:  # type: ignore[operator]
                return

    def _descend(self) -> Generator[tuple[Point, bool], None, float]:
        start = Point(orthogonal(self.point.factor), self.point.at)
        descent = Descent(self.model, self.objective, start)
        if self._target == math.inf or not self._target:
            self._target = _TIGHTER * descent.here.slope
        self._taken, limit = 0, _RUNAWAY * max(start.trace, len(start.factor))
        for trial in descent.steps():
            self.point, self._taken = trial.point, self._taken + 1
            self.has_run_away = trial.point.trace > limit
            yield trial.point, False
            if trial.slope <= self._target or self.has_run_away:
                break
            if self._taken >= self._budget:
                self._budget *= _LONGER
                break
        return descent.here.slope

    def _grow(self, offer: Point, slope: float) -> bool:
        """Add columns if they promise more than the present ones have left to give."""
        factor, S = offer.factor, self.model.dual_slack(offer, offer.at.gradient)
        count, steps = max(factor.shape[1], _NEW_COLUMNS), max(self._taken, _FIRST_STEPS)
        values, vectors = lowest_pairs(S, np.linalg.qr(factor)[0], count, steps)
        is_worthy = values < min(-slope, 0.1 * values.min(initial=0))
        if not is_worthy.any():
            return False
        wider = grown(
            self.model, self.objective, self.point, values[is_worthy], vectors[:, is_worthy]
        )
        gain = self.point.at.merit - wider.at.merit
        if (noise := self.objective.rounding(self.point.at)) >= -gain:
            self.point = wider
        return gain > noise and -values[0] > slope / _TIGHTER**2

    def _update_multipliers(self, offer: Point) -> bool:
        """Tells whether the rows came nearer."""
        if not self.model.flat.rows:
            return False
        rows = self.point.at.rows
        before, self._violation = self._violation, norm(rows.gap / self.model.row_lengths)
        is_nearer = self._violation < _NEARER * before
        self.state.multipliers, self.is_stuck = rows.multiplier, False
        if not is_nearer and not self._holds(offer):
            self.is_stuck = self._violation > 0.9 * before
            self.state.penalty *= _STIFFER  # type: ignore[operator]
        self._aim()
        return is_nearer

    def _restrain(self, start: Point) -> bool:
        """Go back with a stiffer penalty, if the rows could stop the fall."""
        assert self.state.penalty is not None
        violation = norm(self.point.at.rows.gap / self.model.row_lengths)
        is_outside = violation > math.sqrt(EPS) * self.point.trace
        self.point = start
        if is_outside and self.state.penalty < _STIFFEST * self._first_penalty:
            self.state.penalty *= _STIFFER**2
            self.has_run_away = False
            self._aim()
        return not self.has_run_away

    def _offer(self) -> Point:
        point = self.point
        if not point.at.slope and not self.model.flat.has_penalties:
            # Where f is flat, any feasible point is stationary with no multiplier.
            point = Point(point.factor, Objective(self.model.flat).adopt(point.at))
        return self.model.completed(point)

    def _aim(self) -> None:
        penalties = (self.state.penalty or 0.0) * self.model.row_lengths**-2
        self.objective = Objective(self.model.flat, penalties, self.state.multipliers)
        self.point = Point(self.point.factor, self.objective.adopt(self.point.at))

    def _balanced_penalty(self) -> float:
        """The gradient's size over that of X."""
        model, at = self.model, self.point.at
        if not model.flat.rows:
            return 1.0
        pull = norm(model.units * at.loss_gradient)
        if model.flat.has_penalties:
            pull += at.rows.steepness(model.row_lengths) / math.sqrt(model.flat.rows)
        size = norm(model.flat.row_sides / model.row_lengths)
        return (pull or 1.0) / max(size, len(self.point.factor))

    def _with_no_empty_sphere(self, factor: Array) -> Array:
        spheres = self.model.spheres
        is_empty = spheres.is_held & (spheres.means(factor, factor) == 0)[spheres.groups]
        return np.hstack([factor, is_empty[:, None] * 1.0]) if is_empty.any() else factor
