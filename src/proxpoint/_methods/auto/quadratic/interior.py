"""Mehrotra's predictor and corrector inside the proximal method of multipliers.

As in IP-PMM (Pougkakiotis and Gondzio, 2021) and PIQP (Schwan et al., 2023), each Newton step is
for the problem plus (ρ/2)‖x − x⁻‖², with multipliers that pay (δ/2)‖y − y⁻‖² for moving.
"""

import math
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Vector, generic_vector, norm, sums_at
from proxpoint._linalg.saddle.system import FROZEN
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.estimate import Solution

# √(ρδ) is what keeps the factorisation stable. It falls with the gap, between these.
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-6, 1e-12, 1e-2
# It falls even if the gap does not; and fast if there is no gap, as one step then all but ends.
_SLOWEST_FALL, _FALL_WITHOUT_BOUNDS = 0.5, 0.01
# A solve is refined to the first of these. If it stays above the second, the damping has to rise.
ACCURATE, INACCURATE, _DAMPING_RISE = 1e-8, 1e-5, 20.0
# A step goes this share of the way to the nearest bound.
_TO_BOUNDARY = 0.995
# The gap stays above this share of what the residuals are worth, so that x stays inside.
_LEAST_GAP = 1e-4
# No pair starts with a product more than this many times the usual one.
_MOST_UNEVEN = 1e2
# A given start is pushed this far inside its bounds, and this far off any symmetry.
_INSIDE, _OFF_CENTER = 0.1, 1e-3
# Active bounds are told by what has changed since the gap was at least this many times as large.
_LOOK_BACK = 10.0
# Where Q is not convex, ρ is raised from the first of these until the pivots have their signs.
_FIRST_SHIFT, _LARGEST_SHIFT = 1e-4, 1e12
# Each step first tries this share of the last shift, and raises it by this factor, as IPOPT does.
_SHIFT_FALL, _SHIFT_RISE = 0.3, 4.0
# There the gap is held until the residuals are worth less, and is then cut to this share.
_CAUTIOUS_CUT = 0.2


@dataclass(frozen=True)
class Direction:
    x: Vector
    t: Vector
    z: Vector
    fixed: Vector  # the multipliers of the equations


class InteriorPoint:
    """Each finite bound that is no equation has a slack t and a multiplier z, both positive."""

    def __init__(self, program: BoxedProgram) -> None:
        self.program = program
        lower, upper, is_fixed = program.lower, program.upper, program.is_fixed
        above, below = program.bounded
        # The rows of any cones come last here too.
        self.places = np.concatenate([above, below])
        self.signs = np.concatenate([np.full(above.size, -1.0), np.ones(below.size)])
        self.sides = np.concatenate([-upper[above], lower[below]])
        self.fixed = is_fixed.nonzero()[0]
        self.targets = lower[self.fixed]
        self.damping = self.proximal = self.dual = _FIRST_DAMPING  # √(ρδ), ρ and δ
        self.shift = 0.0  # what is added to ρ where Q is not convex

    def begin(self, start: Solution, *, is_near: bool) -> bool:
        """Pushed inside from `start` if that is near the answer, or from a least squares point.

        An interior point of a like program is taken up as it is.
        """
        program, places, signs = self.program, self.places, self.signs
        values, multipliers = start.values, start.multipliers
        if start.pairs is not None:
            return self._resume(start.pairs, values[: program.size], multipliers[self.fixed])
        if not is_near:
            anchor = np.minimum(np.maximum(program.lower, 0.0), program.upper)
            weights = (np.isfinite(program.lower) | np.isfinite(program.upper)).astype(np.float64)
            weights[self.fixed] = 1 / self.dual
            if not self._factor(weights):
                return False
            values, multipliers = self._solve(-program.c, -weights * anchor, INACCURATE)
        x, y = values[: program.size], multipliers[self.fixed]
        t, z = signs * values[places] - self.sides, -signs * multipliers[places]
        if places.size and is_near:
            # Symmetry would hold a nonconvex problem at a saddle.
            x = x + _OFF_CENTER * generic_vector(program.size)
        return self._resume(self._inside(t, z, is_near) if places.size else (t, z), x, y)

    def _resume(self, pairs: tuple[Vector, Vector], x: Vector, y: Vector) -> bool:
        (self.t, self.z), self.x, self.y = pairs, x, y
        self._measure()
        self._marks = [(self.gap, self.z / self.t)]
        return True

    def _inside(self, t: Vector, z: Vector, is_near: bool) -> tuple[Vector, Vector]:
        if is_near:
            t = np.maximum(t, _INSIDE)
            return t, np.maximum(z, _INSIDE / t)
        # Mehrotra's shifts. The lower quartile is usual even if most bounds are far away.
        t, z = t + (max(-1.5 * t.min(), 0.0) + 1), z + (max(-1.5 * z.min(), 0.0) + 1)
        products = t * z
        usual = np.partition(products, products.size // 4)[products.size // 4]
        return t, z * np.minimum(_MOST_UNEVEN * usual / products, 1)

    def step(self) -> bool:
        """False if no damping gives an accurate direction, or the gap has underflowed."""
        if self.t.size and not self.gap > 0:
            return False
        while (direction := self._newton_direction()) is None:
            if (damping := _DAMPING_RISE * self.damping) > _MOST_DAMPING:
                return False
            self._damp(damping)
        t, z, gap = self.t, self.z, self.gap
        primal, dual = self._lengths(direction, _TO_BOUNDARY)
        self.direction, self.previous = direction, self.multipliers
        self.x, self.t = self.x + primal * direction.x, t + primal * direction.t
        self.y, self.z = self.y + dual * direction.fixed, z + dual * direction.z
        self._measure()
        if _LOOK_BACK * self.gap <= self._marks[-1][0]:
            self._marks = [self._marks[-1], (self.gap, self.z / self.t)]
        # Of a slack and its multiplier, the one that has fallen further is bound for zero (Tapia).
        self.is_active = self.z > self._marks[0][1] * self.t
        fall = min(self.gap / gap, _SLOWEST_FALL) if gap else _FALL_WITHOUT_BOUNDS
        self._damp(max(fall * self.damping, _LEAST_DAMPING))
        return math.isfinite(self.error)

    def _newton_direction(self) -> Direction | None:
        t, z = self.t, self.z
        damped = t + self.dual * z
        rates = z / damped
        weights = sums_at(self.places, rates, self.values.size)
        weights[self.fixed] = 1 / self.dual
        if not self._factor(weights):
            return None
        base = -rates * (t + self.slack_errors)
        if t.size and self.shift > self.proximal:
            base += self._next_gap(None) / t.size / damped
        elif t.size:
            ahead = self._direction(base, rates, math.inf)
            base += (self._next_gap(ahead) / t.size - ahead.t * ahead.z) / damped
        direction = self._direction(base, rates, ACCURATE)
        return direction if self._solve_error <= INACCURATE else None

    def _next_gap(self, ahead: Direction | None) -> float:
        """With a shift there is no predictor: it would aim at the shifted answer, too soon."""
        if ahead is None:
            return self.gap * (_CAUTIOUS_CUT if self.worth <= self.gap else 1.0)
        primal, dual = self._lengths(ahead, 1.0)
        share = min(float((self.t + primal * ahead.t).dot(self.z + dual * ahead.z)) / self.gap, 1.0)
        return max(share**3 * self.gap, min(_LEAST_GAP * self.worth, self.gap))

    def _lengths(self, direction: Direction, share: float) -> tuple[float, float]:
        """The primal and dual steps, up to 1, that go this share of the way to the boundary."""
        rates = self._approach(self.t, direction.t), self._approach(self.z, direction.z)
        return share / max(rates[0], share), share / max(rates[1], share)

    def _approach(self, values: Vector, changes: Vector) -> float:
        """The inverse of the step that reaches the boundary."""
        return -float((changes / values).min(initial=0.0))

    def _direction(self, base: Vector, rates: Vector, accuracy: float) -> Direction:
        """Each z changes by its base, less its rate times the move away from its bound."""
        offsets = sums_at(self.places, -self.signs * base, self.values.size)
        offsets[self.fixed] = self.misses / self.dual
        moves, changes = self._solve(-self.residual, offsets, accuracy)
        away = self.signs * moves[self.places]
        dz = base - rates * away
        dt = away + self.slack_errors + self.dual * dz
        return Direction(moves[: self.program.size], dt, dz, changes[self.fixed])

    def _measure(self) -> None:
        program, size = self.program, self.program.size
        self.multipliers = sums_at(self.places, -self.signs * self.z, program.lower.size)
        self.multipliers[self.fixed] = self.y
        point = self.multipliers.copy()
        point[:size] = self.x
        self.values = program.system.times(point)
        self.residual = self.values[:size] + program.c
        doubled = self.x.dot(self.residual + program.c) - point[size:].dot(self.values[size:])
        self.residual += self.multipliers[:size]
        self.values[:size] = self.x
        self.slack_errors = self.signs * self.values[self.places] - self.sides - self.t
        self.misses = self.values[self.fixed] - self.targets
        self.value, self.gap = 0.5 * float(doubled), float(self.t.dot(self.z))
        self.length, self.pull = norm(self.x) + 1, norm(self.multipliers) + 1
        self.violation = math.hypot(norm(self.misses), norm(self.slack_errors))
        imbalance = norm(self.residual)
        # What the residuals could add to the gap, by each one's own partner.
        dual_worth = float(np.abs(self.residual).dot(np.abs(self.x)))
        primal_worth = np.abs(self.misses).dot(np.abs(self.y)) + np.abs(self.slack_errors).dot(
            self.z
        )
        self.worth = dual_worth + float(primal_worth)
        self.error = max(
            self.violation / self.length, imbalance / self.pull, self.gap / (abs(self.value) + 1)
        )

    def _damp(self, damping: float) -> None:
        """Share it between ρ and δ so that it slows x and the multipliers alike."""
        balance = self.pull / self.length
        self.damping, self.proximal, self.dual = damping, damping * balance, damping / balance

    def _factor(self, weights: Vector) -> bool:
        """For multipliers that change by `weights` times the change in their values."""
        program, size = self.program, self.program.size
        self.weights, self._diagonal = weights, -1 / np.maximum(weights, 1 / FROZEN)
        self.shift = _SHIFT_FALL * self.shift if self.shift > _FIRST_SHIFT**2 else 0.0
        while self.shift < _LARGEST_SHIFT:
            self._diagonal[:size] = weights[:size] + (self.proximal + self.shift)
            if self._factorize(self._diagonal):
                return True
            if program.is_convex:
                break
            # Shorten the prox step until the signs of the pivots are right, as R-AIPP does.
            self.shift = max(_SHIFT_RISE * self.shift, _FIRST_SHIFT)
        return False

    def _factorize(self, diagonal: Vector) -> bool:
        return self.program.system.factor(diagonal, check=not self.program.is_convex)

    def _solve(self, force: Vector, offsets: Vector, accuracy: float) -> tuple[Vector, Vector]:
        """The changes in the values, and in the multipliers: weights·values + offsets."""
        size, system = self.program.size, self.program.system
        right = offsets * self._diagonal
        right[:size] = force - offsets[:size]
        changes, self._solve_error = system.refined(right, self._diagonal, accuracy)
        moves = right - self._diagonal * changes
        moves[:size] = changes[:size]
        changes[:size] = self.weights[:size] * moves[:size] + offsets[:size]
        return moves, changes
