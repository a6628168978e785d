"""One prox step on x for each update of the multipliers (Chambolle and Pock, 2011).

Where f is strongly convex, the steps on x shrink and those on q grow, which makes it an
accelerated ascent on the dual. Where A is the identity, it is ADMM.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.fused import distance
from proxpoint._methods.auto.engines.dual.separable import SeparablePart
from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.run import Run
from proxpoint._methods.method import Shown, Sketch
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._terms.contracts.sweep import Separable, accelerated

# In multiplications: the Python around a step, and its work on each entry, fused or not.
_OVERHEAD, _PER_ENTRY, _PER_FUSED_ENTRY = 1e5, 20, 1
# A fused loop pays for its compiler from this many entries, and takes this many steps at a time.
_WORTH_FUSING, _SWEEP = 10_000, 16
# The first forecast is made after this many steps, and another each time that they have doubled.
_FIRST_FORECAST = 16
# Without strong convexity the two steps are balanced this often, by at most this factor.
_BALANCING, _LARGEST_CHANGE = 2, 4.0
# After a refusal, the next offer is this many times as accurate.
_TIGHTER = 4.0


class PrimalDual(Engine):
    """It does not descend. It gives up when the work left, beside the work spent, `is_too_much`."""

    def __init__(self, run: Run, is_too_much: Callable[[float, float], bool]) -> None:
        super().__init__(run)
        self._is_too_much = is_too_much

    @cached_property
    def _part(self) -> SeparablePart | None:
        return SeparablePart.of(self.run.model, self.run.start)

    @cached_property
    def _sweep(self) -> Callable[..., None] | None:
        model, part = self.run.model, self._part
        assert model.operator is not None and part is not None
        block, *others = model.target.blocks
        box = model.regularizer.interval
        if others or box is None or model.offset is not None or model.rows < _WORTH_FUSING:
            return None
        sweep = block.term.sweep(model.operator)
        return sweep and partial(sweep, Separable(part.vector, part.linear, *box))

    def step_cost(self, enough: float = 0.0) -> float | None:
        model = self.run.model
        if self._part is None or model.operator is None:
            return None
        if self._sweep:
            return _PER_FUSED_ENTRY * (model.layout.size + model.rows)
        A = model.operator
        entries = 0 if A.is_identity or A.absolute or A.matrix is None else int(A.matrix.size)
        return _OVERHEAD + _PER_ENTRY * (model.layout.size + model.rows) + entries

    def iterates(self) -> Shown[None]:
        run, part, cost = self.run, self._part, self.step_cost()
        assert part is not None and cost is not None
        self._weights = self._row_weights()
        self._primal = self._first_step()
        x, q = run.current.point, run.state.multipliers
        q, here = np.zeros(run.model.rows) if q is None else q, None
        if part.least:
            # The steps on x only shrink, and would be slow to cover a long way from the start.
            assert run.model.operator is not None
            x = part.prox(run.model.operator.adjoint(q))[0]
        self._mark = x, q
        forecast, aim, due, count = _Forecast(2 if part.least else 1), 1.0, 0.0, 0
        # Where the objective falls without end, so does the step grow.
        while 0 < self._primal < math.inf:
            if self._sweep:
                x, q, here = x.copy(), q.copy(), None
                count += yield from self._sweeps(x, q, due - count)
            here, count = self._step(x, q, here), count + 1
            if here.loss == math.inf:
                return None
            x, q = here.point, here.rows.multiplier
            shortfall = self._shortfall(here) / aim
            if shortfall <= 1 and (part.least or self._sweep):
                here.is_offered, aim = True, aim * shortfall / _TIGHTER
                forecast.tighten(_TIGHTER / (shortfall or 1.0))
            run.state.multipliers, here.is_provisional = q, True
            is_shown = here.is_offered or not self._sweep
            yield here if is_shown else Sketch(here.fun, partial(_itself, here))
            left = forecast.steps_left(count, max(shortfall, 1.0))
            if not aim or (left is not None and self._is_too_much(left * cost, count * cost)):
                run.advance(here)
                return None
            due = forecast.next_look(count)
            self._adapt(here, count)
        return None

    def _step(self, x: Vector, q: Vector, known: Iterate | None) -> Iterate:
        """`known` is the iterate that x and q belong to, if there is one."""
        model, part = self.run.model, self._part
        assert model.operator is not None and part is not None
        pull = model.operator.adjoint(q) if known is None else known.gradient - known.loss_gradient
        before = model.image(x) if known is None else known.rows.slack + known.rows.gap
        point, subgradient = part.prox(pull, x, self._primal)
        _, momentum, dual = accelerated(self._primal, 1.0, part.least, 1)[0]
        image = model.image(point)
        before -= image
        before *= -momentum
        before += image
        slack, q = model.target.paired(before, q, 1 / (dual * self._weights))
        image -= slack
        at = Objective(model.unconstrained()).evaluate(point)
        at.subgradient, rows = subgradient, model.rows_of(slack, q, image)
        return at.under(0.0, at.loss_gradient + model.operator.adjoint(q), rows)

    def _sweeps(self, x: Vector, q: Vector, steps: float) -> Shown[int]:
        """At least one sweep, in place. Each shows as one iteration."""
        model, part, count = self.run.model, self._part, 0
        assert self._sweep is not None and part is not None
        while True:
            rows = accelerated(self._primal, float(self._weights), part.least, _SWEEP)
            self._sweep(x, q, rows)
            self._primal, count = rows[-1, 0] * rows[-1, 1], count + _SWEEP
            if count >= steps:
                return count
            fun = model.smooth.evaluate(x)[0] + model.penalties_at(x)
            yield Sketch(fun, partial(self._step, x, q, None))

    def _row_weights(self) -> float | Vector:
        """The w for which ‖√w·A‖ ≤ 1: from |A| if that is sparse (Pock and Chambolle, 2011)."""
        model, A = self.run.model, self.run.model.operator
        assert A is not None
        if A.is_identity or A.absolute or not sp.issparse(A.matrix):
            return 1 / (A.norm**2 or 1.0)
        sums = model.magnitudes.apply(model.magnitudes.adjoint(np.ones(model.rows)))
        sums[sums == 0] = sums.max() or 1.0
        return model.target.alike(1 / sums)

    def _first_step(self) -> float:
        """That of f's curvature; or one that would carry x as far as it is from zero, or from b."""
        model, at, part = self.run.model, self.run.current, self._part
        assert part is not None
        if curvature := part.least or float(part.vector.max()):
            return 1 / curvature
        length = norm(np.sqrt(self._weights) * model.image(at.point)) or at.size or 1.0
        return length / ((at.slope + abs(at.rows.value) / length) or 1.0)

    def _adapt(self, at: Iterate, count: int) -> None:
        assert self._part is not None
        if self._part.least:
            self._primal *= accelerated(self._primal, 1.0, self._part.least, 1)[0, 1]
        elif self._sweep or count % (_BALANCING * (1 + count // 32)) == 0:
            # τ follows the ratio of the moves, as in PDLP (Applegate et al., 2021).
            (x, q), self._mark = self._mark, (at.point, at.rows.multiplier)
            dual = self._primal * norm((at.rows.multiplier - q) / np.sqrt(self._weights))
            change = math.sqrt(distance(at.point, x) / dual) if dual else math.inf
            self._primal *= min(max(change, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)

    def _shortfall(self, at: Iterate) -> float:
        """By what factor the point misses a verdict, as far as that is cheap to tell."""
        goal, part = self.run.goal, self._part
        assert part is not None
        request, misses = goal.request, [(at.stationarity, goal.tol)]
        if goal.is_automatic and (part.least or self._sweep):
            allowed = request.rtol * abs(at.fun)
            gain = (
                0.5 * at.stationarity**2 / part.least if part.least else at.stationarity * at.size
            )
            misses = [(gain, allowed), (at.rows.worth, allowed)]
        relative = request.rtol * norm(at.rows.slack) * request.is_rtol_given
        misses.append((at.infeasibility, request.feas_tol or max(goal.feas_tol, relative)))
        return max(
            (miss / bound if bound else math.inf for miss, bound in misses if miss), default=0.0
        )


def _itself(iterate: Iterate) -> Iterate:
    return iterate


class _Forecast:
    """Extrapolates the shortfall as a power of the count, or geometrically once it falls faster."""

    def __init__(self, power: float) -> None:
        self._power, self._least = power, math.inf
        self._mark, self._end = (_FIRST_FORECAST / 2, math.inf), 0.0

    def tighten(self, factor: float) -> None:
        self._least, self._mark = self._least * factor, (self._mark[0], self._mark[1] * factor)

    def steps_left(self, count: int, shortfall: float) -> float | None:
        """None until the count has doubled since the last forecast."""
        self._least = min(self._least, shortfall)
        (then, before), now = self._mark, self._least
        falls = math.log(before / now) if now < before < math.inf else 0.0
        power = max(falls / math.log(count / then) if count > then else 0.0, self._power)
        self._end = count * now ** (1 / power)
        if count < 2 * then:
            return None
        self._mark = count, now
        if before == math.inf:
            return None if now < math.inf or then < _FIRST_FORECAST else math.inf
        steadily = (count - then) * math.log(now) / falls if falls else math.inf
        return self._end - count if power > self._power else max(self._end - count, steadily)

    def next_look(self, count: int) -> float:
        return min(self._end, 2 * self._mark[0])
