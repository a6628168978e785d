"""A map along one variable: parabolas through nearby values."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, all_finite
from proxpoint._terms.maps.differences.line import Line

Function = Callable[[Vector], Vector]

# A width spans at least this share of its variable: some tens of floats.
_FINEST = 64 * EPS
# Where the search gives up on a variable at 0, and on one that the map seems to ignore.
_NARROWEST, _WIDEST = 1e-30, 1e18


class Fit(NamedTuple):
    """For each output, a parabola through x and two neighbours. NaN where it is undefined."""

    width: float
    slope: Vector
    bend: Vector  # half the second derivative
    least: Vector  # the smaller change in the output at a neighbour,
    most: Vector  # and the larger


class Section(Line[Vector]):
    """The map as a function of entry `index` alone, which stays between `lower` and `upper`."""

    def __init__(
        self, function: Function, x: Vector, value: Vector, index: int, lower: float, upper: float
    ) -> None:
        super().__init__(function, x, value, index, lower, upper)
        self.widest = min(abs(self._room[0]) / 2, max(self.size, _WIDEST))
        self.finest = min(max(_FINEST * self.size, _NARROWEST), self.widest)
        self._fits: dict[float, Fit] = {}

    def allowed(self, width: float) -> float:
        return min(max(width, self.finest), self.widest)

    def fit(self, width: float) -> Fit:
        width = self.allowed(width)
        if width not in self._fits:
            self._fits[width] = self._interpolate(width)
        return self._fits[width]

    def _interpolate(self, width: float) -> Fit:
        """Central where there is room and the output is finite; otherwise on one side."""
        stencils = [(width, -width)] if abs(self._room[1]) >= width else []
        steps = (math.copysign(width, room) for room in self._room if abs(room) / 2 >= width)
        stencils += [(step, 2 * step) for step in steps]
        samples: dict[float, tuple[float, Vector]] = {}
        terms = np.full((4, self._value.size), np.nan)
        for offsets in stencils:
            samples |= {at: self._sample(at) for at in offsets if at not in samples}
            found = _parabola(*samples[offsets[0]], *samples[offsets[1]])
            terms = np.where(np.isfinite(terms[0]), terms, found)
            if all_finite(terms[0]):
                return Fit(width, *terms)
        return Fit(width, *np.where(np.isfinite(terms[0]), terms, np.nan))


def _parabola(a: float, rise_a: Vector, b: float, rise_b: Vector) -> tuple[Vector, ...]:
    if a in (0.0, b):
        # The bounds are a float or two apart, which leaves room for a secant only.
        return rise_b / b, np.zeros_like(rise_b), np.abs(rise_b), np.abs(rise_b)
    secant_a, secant_b = rise_a / a, rise_b / b
    bend = (secant_b - secant_a) / (b - a)
    sizes = np.abs(rise_a), np.abs(rise_b)
    return (b * secant_a - a * secant_b) / (b - a), bend, np.minimum(*sizes), np.maximum(*sizes)
