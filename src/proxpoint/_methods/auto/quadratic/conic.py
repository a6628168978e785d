"""The interior point method with cones, in the scaling of Nesterov and Todd."""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector, sums_at
from proxpoint._linalg.cone_product import Scalings
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.interior import (
    ACCURATE,
    INACCURATE,
    Direction,
    InteriorPoint,
)

# Off the central path, a point on a cone is out by the root of the gap, and on it only by the gap.
# So the last steps centre it: to this share, or at most so many times.
_ALIGNED, _MOST_CENTRINGS = 1e-4, 3
# They begin once the error is below the first of these, or below the second and no longer halves.
_EXACT, _NEAR = 1e-12, 1e-9
# Nor can they wait once a point is within this share of a cone's surface, near its rounding.
_THIN = 1e-11
# Eigenvectors turn during a step, so it needs more room in a semidefinite cone: it goes this share
# of the way if it is short, and the usual share if it is whole, as in SDPT3.
_SHORT_SHARE = 0.9


class ConicInteriorPoint(InteriorPoint):
    """The last entries of t and z lie inside the cones, and the others are positive."""

    def __init__(self, program: BoxedProgram) -> None:
        super().__init__(program)
        assert program.cones is not None
        self.cones = program.cones
        self._flat, self._round = slice(None, -self.cones.size), slice(-self.cones.size, None)
        self._degree = self.places.size - self.cones.size + self.cones.degree
        self._scalings: Scalings | None = None
        self._centrings, self._is_near, self.is_final = 0, False, False

    def step(self) -> bool:
        try:
            return self._centred_step()
        except np.linalg.LinAlgError:
            return False  # Rounding has put the point on a cone's surface.

    def _centred_step(self) -> bool:
        previous = self.error
        self._centrings = self._centrings + 1 if self._is_near and not self.is_final else 0
        if not super().step():
            return False
        cones, t, z = self.cones, self.t[self._round], self.z[self._round]
        is_centred = self._centrings >= _MOST_CENTRINGS or cones.skew(t, z) <= 1 + _ALIGNED
        is_thin = min(cones.depth(t), cones.depth(z)) <= _THIN
        is_slow = self.error > previous / 2 or is_thin
        self._is_near = self.error <= (_NEAR if is_slow else _EXACT)
        self.is_final = self._is_near and is_centred
        return True

    def _inside(self, t: Vector, z: Vector, is_near: bool) -> tuple[Vector, Vector]:
        """Each cone counts as a pair of its least eigenvalues, and is moved along its axis."""
        cones, flat, own = self.cones, self._flat, self._round
        pairs = [np.concatenate([each[flat], cones.margins(each[own])]) for each in (t, z)]
        moved = super()._inside(pairs[0], pairs[1], is_near)
        for each, before, after in zip((t, z), pairs, moved, strict=True):
            each[flat] = after[: -cones.count]
            each[own] += (after - before)[-cones.count :][cones.owners] * cones.identity
        return t, z

    def _lengths(self, direction: Direction, share: float) -> tuple[float, float]:
        """With curvature, steps of two lengths would spoil the residual, and no face mends it."""
        lengths = super()._lengths(direction, share)
        if self.cones.semidefinite and share < 1:
            room = (_SHORT_SHARE + (share - _SHORT_SHARE) * min(lengths)) / share
            lengths = room * lengths[0], room * lengths[1]
        return (min(lengths),) * 2 if self.program.has_curvature else lengths

    def _approach(self, values: Vector, changes: Vector) -> float:
        flat = super()._approach(values[self._flat], changes[self._flat])
        return max(flat, self.cones.approach(values[self._round], changes[self._round]))

    def _newton_direction(self) -> Direction | None:
        cones, flat, own, t, z = self.cones, self._flat, self._round, self.t, self.z
        scalings = self._scalings = cones.scalings(t[own], z[own])
        damped = t[flat] + self.dual * z[flat]
        rates = z[flat] / damped
        weights = sums_at(self.places[flat], rates, self.values.size)
        weights[self.fixed] = 1 / self.dual
        if not self._factor(weights):
            return None
        shortfall = -(t + self.slack_errors)
        base, aims, ahead = rates * shortfall[flat], shortfall[own], None
        if not (self._centrings or self.shift > self.proximal):
            ahead = self._conic_direction(base, rates, aims, math.inf)
        wanted = (self.gap if self._centrings else self._next_gap(ahead)) / self._degree
        base += wanted / damped
        if ahead is not None:
            base -= ahead.t[flat] * ahead.z[flat] / damped
        changes = None if ahead is None else (ahead.t[own], ahead.z[own])
        aims = aims + cones.aim(scalings, wanted, changes)
        direction = self._conic_direction(base, rates, aims, ACCURATE)
        return direction if self._solve_error <= INACCURATE else None

    def _conic_direction(
        self, base: Vector, rates: Vector, aims: Vector, accuracy: float
    ) -> Direction:
        """On the cones, the rows' move plus (W² + δI) times the change in z is `aims`."""
        program, size, flat, own = self.program, self.program.size, self._flat, self._round
        offsets = sums_at(self.places[flat], -self.signs[flat] * base, self.values.size)
        offsets[self.fixed] = self.misses / self.dual
        right = offsets * self._diagonal
        right[:size], right[own] = -self.residual - offsets[:size], aims
        changes, self._solve_error = program.conic_system.refined(right, accuracy)
        moves = right - self._diagonal * changes
        moves[:size] = dx = changes[:size].copy()
        moves[own] = program.system.times(np.append(dx, np.zeros(moves.size - size)))[own]
        changes[:size] = self.weights[:size] * dx + offsets[:size]
        away = self.signs * moves[self.places]
        dz = np.concatenate([base - rates * away[flat], -changes[own]])
        return Direction(dx, away + self.slack_errors + self.dual * dz, dz, changes[self.fixed])

    def _factorize(self, diagonal: Vector) -> bool:
        if self._scalings is None:
            return super()._factorize(diagonal)  # For the start, the cones' rows are like others.
        system, check = self.program.conic_system, not self.program.is_convex
        return system.factor(diagonal, self._scalings, self.dual, check=check)
