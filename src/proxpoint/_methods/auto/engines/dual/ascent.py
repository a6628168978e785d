"""Ascent on the dual function, which is smooth where f + h is strictly convex.

x(q) minimises f + h + ⟨q, Ax⟩, so every iterate is exactly stationary, and only its gap is left.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._linalg.lbfgs import InverseHessian
from proxpoint._linalg.normal import NormalSystem
from proxpoint._methods.auto.descent.line_search import cubic_minimum
from proxpoint._methods.auto.engines.dual.separable import SeparablePart
from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.pairs import hand_on_dual_pairs
from proxpoint._methods.auto.quadratic.estimate import Progress
from proxpoint._methods.method import Shown, Sketch
from proxpoint._problem.oracle.objective import Iterate, Objective

# It gives up after this many steps with no clear fall of the violation, with or without Newton.
_NEWTON_PATIENCE, _PATIENCE = 20, 50
# Newton's step is taken if it costs no more than this many evaluations of the dual.
_DEAREST_STEP, _PER_ENTRY = 100, 20
_SUFFICIENT_DECREASE, _MOST_TRIALS = 1e-4, 30
# A step is lengthened, and the trust in Newton's model grows, by this factor.
_GROWTH = 3.0
# A step is long enough once it leaves this share of the slope, with or without Newton.
_NEWTON_LEFT, _LEFT = 0.25, 0.9


@dataclass(frozen=True)
class _Position:
    q: Vector
    x: Vector
    subgradient: Vector
    regularization: float
    slack: Vector
    gap: Vector  # the dual's steepest ascent
    value: float  # the dual function, less f's constant
    rounding: float


class DualAscent(Engine):
    """For rows in a box. The multiplier of an inequality keeps its sign within a step."""

    @cached_property
    def _part(self) -> SeparablePart | None:
        model = self.run.model
        if (
            model.target.interval is None
            or (part := SeparablePart.of(model, self.run.start)) is None
        ):
            return None
        is_tilted = all(block.term.has_tilted_minimum for block in model.regularizer.blocks)
        return part if part.least or (is_tilted and not part.vector.any()) else None

    def step_cost(self, enough: float = 0.0) -> float | None:
        return None if self._part is None else _PER_ENTRY * self.run.model.layout.size

    def iterates(self) -> Shown[None]:
        run, model, known = self.run, self.run.model, self.run.state.multipliers
        lower, upper = model.target.box_hull
        self._is_signed = lower < upper
        if (here := self._first_position(known)) is None:
            return None
        self._normal, self._inverse = self._normal_system(), InverseHessian(model.rows)
        self._reach = float(np.abs(here.gap / model.row_sizes).max()) * self._first_curvature(here)
        self._inverse.scale, progress = self._first_curvature(here), Progress()
        hand_on_dual_pairs(run.state.lessons, model.rows, self._inverse)
        while progress.idle <= (_NEWTON_PATIENCE if self._normal else _PATIENCE):
            run.state.multipliers = here.q
            if norm(here.gap) <= run.goal.feas_tol or run.goal.request.is_rtol_given:
                yield self._iterate(here)
            else:
                yield Sketch(self._fun(here), partial(self._iterate, here))
            if (there := self._step(here)) is None:
                break
            progress.note(norm((here := there).gap / model.row_sizes))
        # The multipliers of rows that cannot be met have grown without meaning.
        run.state.multipliers = known
        if run.goal.meets_rows(last := self._iterate(here)):
            run.advance(last)
            yield last
        return None

    def _first_position(self, known: Vector | None) -> _Position | None:
        """At the known multipliers, unless they belong to so far a problem that none are better."""
        zero, (lower, upper) = np.zeros(self.run.model.rows), self.run.model.target.box_hull
        if known is None:
            return self._at(zero)
        here = self._at(np.where(np.isfinite(np.where(known > 0, upper, lower)), known, 0.0))
        if here is not None and norm(here.gap) <= norm(here.slack):
            return here
        return max(filter(None, (here, self._at(zero))), key=lambda at: at.value, default=None)

    def _at(self, q: Vector) -> _Position | None:
        model, part = self.run.model, self._part
        assert model.operator is not None and part is not None
        pull = model.operator.adjoint(q)
        if part.least:
            x, subgradient = part.prox(pull)
            regularization = model.regularizer.value_inside(x)
            least = regularization - float(x.dot(subgradient + 0.5 * part.curvatures * x))
        else:
            model.counts.proxes += 1
            pull += part.linear
            x, least = model.regularizer.tilted_minimum(pull)
            subgradient = np.negative(pull, out=pull)
            regularization = least + float(x.dot(subgradient))
        if not math.isfinite(least):
            return None
        lower, upper = model.target.box_hull
        image = model.image(x)
        slack = np.where(q > 0, upper, np.where(q < 0, lower, image.clip(lower, upper)))
        sides = q * (slack if model.offset is None else slack + model.offset)
        rounding = 100 * EPS * (abs(least) + abs(regularization) + float(np.abs(sides).sum()))
        value = least - float(sides.sum())
        return _Position(q, x, subgradient, regularization, slack, image - slack, value, rounding)

    def _fun(self, at: _Position) -> float:
        return self.run.model.smooth.evaluate(at.x)[0] + at.regularization

    def _iterate(self, at: _Position) -> Iterate:
        model = self.run.model
        assert model.operator is not None
        own = Objective(model.unconstrained()).evaluate(at.x, at.regularization)
        own.subgradient, rows = at.subgradient, model.rows_of(at.slack, at.q, at.gap)
        return own.under(0.0, own.loss_gradient + model.operator.adjoint(at.q), rows)

    def _first_curvature(self, at: _Position) -> float:
        """That of f + h, roughly."""
        assert self._part is not None
        return self._part.least or norm(at.subgradient) / (norm(at.x) + norm(at.gap) or 1.0) or 1.0

    def _normal_system(self) -> NormalSystem | None:
        model = self.run.model
        assert model.operator is not None
        terms = [block.term for block in model.regularizer.blocks]
        if not all(term.entrywise and term.has_prox_derivative for term in terms):
            return None
        if (A := model.operator.matrix) is None:
            return None
        evaluation = _PER_ENTRY * model.layout.size + int(A.size)
        most = min(_DEAREST_STEP * evaluation, self.run.state.most_work)
        cost = (system := NormalSystem(A)).cost(most)
        return system if cost is not None and cost <= most else None

    def _step(self, here: _Position) -> _Position | None:
        sizes, is_free = (
            self.run.model.row_sizes,
            (here.q != 0) | (here.gap != 0) | ~self._is_signed,
        )
        if self._normal is None:
            direction = self._inverse.times(here.gap / sizes) / sizes * is_free
        else:
            # With this damping no multiplier moves much further than `reach`, however flat its row.
            damping = np.where(is_free, np.abs(here.gap) * sizes / self._reach, np.inf)
            direction = self._normal.solve(self._softness(here), damping, here.gap)
        there, length = self._search(here, direction)
        if there is None:
            had_pairs = self._inverse.count > 0
            self._inverse.clear()
            return self._step(here) if had_pairs else None
        move = (there.q - here.q) * sizes
        if self._normal is None:
            self._inverse.update(move, (here.gap - there.gap) / sizes * (move != 0))
        else:
            moved = float(np.abs(move).max())
            self._reach = max(self._reach, _GROWTH * moved) if length >= 1 else moved
        return there

    def _softness(self, at: _Position) -> Vector:
        """How fast each entry of x falls with its pull."""
        blocks, part = self.run.model.regularizer, self._part
        assert part is not None
        if not part.least:
            return np.concatenate([b.term.softness(b.of(at.x)).ravel() for b in blocks.blocks])
        steps = 1 / part.curvatures
        return blocks.prox_derivative(at.x + steps * at.subgradient, steps).diagonal * steps

    def _search(self, here: _Position, direction: Vector) -> tuple[_Position | None, float]:
        signs, length = np.sign(np.where(here.q != 0, here.q, here.gap)), 1.0
        best: tuple[_Position | None, float] = None, 0.0
        left = _NEWTON_LEFT if self._normal else _LEFT
        for _ in range(_MOST_TRIALS):
            q = here.q + length * direction
            q[self._is_signed & (q * signs <= 0)] = 0.0
            slope, rise, end_slope = float(here.gap.dot(q - here.q)), -math.inf, -math.inf
            if slope > 0 and (there := self._at(q)) is not None:
                rise, end_slope = there.value - here.value, float(there.gap.dot(q - here.q))
                if abs(rise) <= here.rounding:
                    rise = 0.5 * (slope + end_slope)  # Values cancel near a solution.
            if rise >= _SUFFICIENT_DECREASE * slope > 0:
                assert there is not None
                if best[0] is not None and there.value <= best[0].value:
                    break
                best = there, length
                if end_slope <= left * slope or length < 1:
                    break
                length *= _GROWTH
            elif best[0] is not None or np.array_equal(q, here.q):
                break
            else:
                length *= max(cubic_minimum(-slope, -rise, -end_slope), 0.1)
        return best
