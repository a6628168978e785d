"""Newton's step for g + h by conjugate directions, from gradients and proxes alone.

With u ∈ ∂h(y), the prox of y + u + w is a nearby point with an exact subgradient. So a small w
gives a move along the face of h that y is on, and the change in the residual along that move.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import daxpy

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.units.gauge import Gauge

# The gain may stop growing for a while and then grow again, so this many steps are always allowed.
PATIENCE, _MOST_STEPS = 40, 2000
# Directions are kept to stay conjugate to, within this many numbers.
_MEMORY = 3_000_000
# A probe's change of gradient should be this many times its rounding.
_CLEAR = 1e3


@dataclass(frozen=True)
class NewtonStep:
    move: Vector
    gain: float  # what the quadratic model promises, with each curvature taken as positive
    concave: Vector | None  # a direction of descent along which the curvature is negative
    best_part: tuple[Vector, float] | None
    """The move and gain of the best direction, in case rounding has let later ones undo it."""


@dataclass(frozen=True)
class _Direction:
    push: Vector  # w
    move: Vector  # p
    change: Vector  # of the residual, along p
    bend: float  # ⟨p, change⟩


class NewtonSystem:
    """At a certified iterate, in the gauge's scales or the nearest that h can take.

    `stiffness` is the root of each variable's curvature there, which is about one.
    """

    def __init__(self, objective: Objective, at: Iterate, gauge: Gauge, stiffness: Vector) -> None:
        assert at.subgradient is not None
        self.objective, self.at, self.stiffness = objective, at, stiffness
        self.anchor = at.point + at.subgradient
        self.rounding = math.sqrt(gauge.blur)
        # Rounding and the third derivative spoil a difference equally at this width.
        span = math.sqrt(gauge.allowed / gauge.accuracy.rtol)
        widest = max(math.sqrt(gauge.allowed), _CLEAR * self.rounding)
        self.width = min(math.sqrt(_CLEAR * self.rounding * span), widest) or widest
        self.largest_change = gauge.scale

    def solve(self, residual: Vector, negligible: float, enough: float) -> NewtonStep:
        """Go on until the squared residual is `negligible`, or the gain has levelled off.

        A gain above `enough` is not worth more than the usual number of steps.
        """
        size = residual.size
        kept: deque[_Direction] = deque(maxlen=min(max(_MEMORY // (3 * size), 2), 200))
        remainder, step, concave = -residual, np.zeros(size), None
        gains, best_part = [0.0], None
        for count in range(min(2 * size + 2, _MOST_STEPS)):
            if count >= PATIENCE and not 1.5 * gains[count // 2] < gains[-1] <= enough:
                break
            push = self.along_face(remainder)
            if not norm(push / self.stiffness) > math.sqrt(negligible):
                break
            for old in kept:
                push = daxpy(old.push, push, a=-float(push.dot(old.change)) / old.bend)
            if (direction := self._probe(push, kept)) is None:
                break
            slope = float(remainder.dot(direction.move))
            if direction.bend < 0:
                concave = math.copysign(1, slope) * direction.move
            move, gain = (
                slope / abs(direction.bend) * direction.move,
                0.5 * slope * slope / abs(direction.bend),
            )
            if gain > (enough if best_part is None else best_part[1]):
                best_part = move, gain
            step += move
            remainder = remainder - slope / direction.bend * direction.change
            gains.append(gains[-1] + gain)
            kept.append(direction)
        return NewtonStep(step, gains[-1], concave, best_part if len(gains) > 2 else None)

    def along_face(self, push: Vector) -> Vector:
        if not (length := norm(push * self.stiffness)) > 0:
            return push
        share = self.width / length
        return (self.objective.prox(self.anchor + share * push, 1.0) - self.at.point) / share

    def _probe(self, push: Vector, kept: deque[_Direction]) -> _Direction | None:
        """Widen the move until the curvature along it shows above the rounding."""
        if not 0 < (length := norm(push * self.stiffness)) < math.inf:
            return None
        push, width, found, noise = push / length, self.width, None, math.inf
        for _ in range(4):
            if (wider := self._secant(push, width, kept)) is None:
                if found is not None:
                    break
                width /= _CLEAR
                continue
            if found is not None and abs(wider.bend - found.bend) > math.sqrt(_CLEAR) * noise:
                break  # Rounding cannot explain the change, so the move has left a curved valley.
            found, noise = wider, self.rounding / width * norm(wider.move * self.stiffness)
            width *= _CLEAR
            is_wide = abs(found.bend) * width * width > self.largest_change
            if abs(found.bend) > (math.sqrt(_CLEAR) if is_wide else _CLEAR) * noise:
                break
        if found is None or not noise + abs(found.bend) > 0:
            return None
        if abs(found.bend) > noise:
            return found
        change = noise / float(found.move.dot(found.move)) * found.move
        return _Direction(found.push, found.move, change, noise)

    def _secant(self, push: Vector, width: float, kept: deque[_Direction]) -> _Direction | None:
        end = self.objective.evaluate(self.objective.prox(self.anchor + width * push, 1.0), 0.0)
        if end.loss == math.inf:
            return None
        move = (end.point - self.at.point) / width
        change = (end.gradient - self.at.gradient) / width
        # What the prox took off the push is the change in the subgradient, or mere rounding.
        held, push = push - move, push.copy()
        change += held * (
            width * np.abs(held) > np.spacing(np.abs(self.anchor) + width * np.abs(push))
        )
        for old in kept:
            overlap = float(old.move.dot(change)) / old.bend
            push, move = daxpy(old.push, push, a=-overlap), daxpy(old.move, move, a=-overlap)
            change = daxpy(old.change, change, a=-overlap)
        return _Direction(push, move, change, float(move.dot(change)))
