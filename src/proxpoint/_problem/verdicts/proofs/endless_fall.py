"""Whether the objective falls without end along a ray, judged from samples.

They span most of the floating-point range, so that neither x's units nor f's decide the answer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.cancel import FAINT, HORIZON
from proxpoint._problem.oracle.model import Model

# The distances are powers of ten.
_FARTHEST = round(math.log10(HORIZON))
_NEAREST = -_FARTHEST // 2

# More decades than a float has digits, so that no approach to a minimum can last as long.
_STEADY_DECADES = 20
# Rounding in a quadratic outgrows a linear fall within some twelve decades of the start.
_DECADES_BEFORE_DROWNING = 6

# Noise is measured by changing the last two digits of each entry. A few tries can all come out
# small, hence their number and the margin.
_JITTER, _TRIES, _MARGIN = 1e-14, 12, 100

# Where a value must be for its overflow to be the fall's doing, with room for f's units.
_OVERFLOWING, _OVERFLOWING_IN_SINGLE = 1e200, 1e30
_BISECTIONS = 30


@dataclass(frozen=True)
class _Sample:
    point: Vector
    value: float
    gradient: Vector
    blur: float
    """A change this small could come from rounding, or from the allowance in the direction."""


def falls_for_ever(model: Model, x: Vector, direction: Vector) -> bool:
    """The direction's largest entry must be 1."""
    # An entry that has hardly set out by the last sample may still be on its way to a minimum.
    if np.abs(direction[direction != 0]).min() < 10.0**_NEAREST:
        return False
    line = _Line(model, x, direction)
    if not math.isfinite((start := line.sample(x)).value):
        return False
    if not math.isfinite((last := line.at(_FARTHEST)).blur):
        return line.overflows(start)
    return line.falls_steadily(last)


class _Line:
    def __init__(self, model: Model, x: Vector, direction: Vector) -> None:
        self.model, self.x, self.direction = model, x, direction

    def at(self, power: float) -> _Sample:
        return self.sample(self.x + 10.0**power * self.direction)

    def sample(self, point: Vector) -> _Sample:
        point = self.model.regularizer.project(point)
        self.model.counts.gradients += 1
        loss, gradient = self.model.smooth.evaluate(point)
        regularization = self.model.regularizer.value_inside(point)
        terms = float(np.abs(gradient) @ np.abs(point - self.x))
        value = loss + regularization
        if self.model.has_penalties:
            value += (penalty := self.model.penalties_at(point))
            terms += abs(penalty)
        return _Sample(point, value, gradient, FAINT * terms + self.model.precision * abs(value))

    def jittered(self, sample: _Sample) -> Iterator[_Sample]:
        random = np.random.default_rng(0)
        for _ in range(_TRIES):
            yield self.sample(sample.point * (1 + _JITTER * random.uniform(-1, 1, self.x.size)))

    def drowns(self, sample: _Sample, change: float) -> bool:
        """Whether a change of this size in the value could be noise."""
        noises = (_MARGIN * abs(other.value - sample.value) for other in self.jittered(sample))
        return abs(change) <= sample.blur or not all(abs(change) > noise for noise in noises)

    def overflows(self, start: _Sample) -> bool:
        """Whether the values end by overflow on the way down, and not at an edge of f's domain."""
        near, far, edge = float(_NEAREST), float(_FARTHEST), start
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            if math.isfinite((sample := self.at(middle)).blur):
                near, edge = middle, sample
            else:
                far = middle
        is_single = float(np.float32(edge.value)) == edge.value
        fall = start.value - edge.value
        is_vast = fall > (_OVERFLOWING_IN_SINGLE if is_single else _OVERFLOWING)
        return is_vast and not self.drowns(edge, fall)

    def falls_steadily(self, last: _Sample) -> bool:
        """Walk back from the last sample, first through any that noise has drowned."""
        samples = (self.at(power) for power in range(_FARTHEST - 1, _NEAREST, -1))
        beyond, far = None, last
        for near in samples:
            if not self.drowns(far, pace := near.value - far.value):
                break
            beyond, far = far, near
        if beyond is not None and (not self.drowns(beyond, pace) or self._has_turned(far, last)):
            return False
        for _ in range(_STEADY_DECADES if beyond is None else _DECADES_BEFORE_DROWNING):
            drop = near.value - far.value
            if not 0 < drop <= pace + far.blur or self.drowns(far, drop):
                return False
            pace, far, near = drop, near, next(samples, near)
        return True

    def _has_turned(self, clear: _Sample, last: _Sample) -> bool:
        """Whether an entry's slope has risen: noise from other variables does not drown that."""
        noise = np.zeros(self.x.size)
        for other in self.jittered(last):
            noise = np.maximum(noise, np.abs(other.gradient - last.gradient))
        rise = np.sign(self.direction) * (last.gradient - clear.gradient)
        return bool(np.any(rise > _MARGIN * noise + FAINT * np.abs(clear.gradient)))
