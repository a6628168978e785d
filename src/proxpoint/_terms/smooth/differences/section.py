"""f along one variable: cubics through nearby values, and the noise in those values."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector
from proxpoint._terms.maps.differences.line import Line

Function = Callable[[Vector], float]

# Offsets are in irrational ratios, or a staircase could pass for a straight line.
_CENTRAL = (-1.0, math.sqrt(0.6), math.sqrt(3.0))
_ONE_SIDED = (math.sqrt(0.6), math.sqrt(3.0), math.sqrt(8.0))
_TABLE = np.sqrt([2.0, 5.0, 11.0, 19.0, 29.0, 41.0, 53.0, 71.0]) / math.sqrt(71.0)
# Enough to close in on a jump from any two widths that the search tries.
_BISECTIONS = 24
# Rounding may jump by a few steps at one place and by one at the next.
_JITTER = 8


class Fit(NamedTuple):
    """A cubic through x and three neighbours. Its terms are sizes of changes in f at `width`."""

    width: float
    slope: float
    quadratic: float
    cubic: float  # infinite where f is undefined on both sides
    change: float  # the largest among the neighbours,
    offset: float  # and where it was found
    is_cornered: bool = False  # f is undefined on one side, so the neighbours are on the other

    @property
    def linear(self) -> float:
        return abs(self.slope) * self.width


class Section(Line[float]):
    """f as a function of entry `index` alone, which stays between `lower` and `upper`."""

    def __init__(
        self, function: Function, x: Vector, value: float, index: int, lower: float, upper: float
    ) -> None:
        super().__init__(function, x, value, index, lower, upper)
        self.widest = abs(self._room[0]) / _ONE_SIDED[-1]
        self.fits: dict[float, Fit] = {}
        self._step = 0.0

    def fit(self, width: float) -> Fit:
        if width not in self.fits:
            self.fits[width] = self._interpolate(width)
        return self.fits[width]

    def noise(self, span: float, fit: Fit) -> float:
        """The error in one value, from a table so short that a smooth f is a parabola on it.

        After Moré and Wild, "Estimating computational noise" (2011). The table lies on the side
        where `fit` saw f change.
        """
        if self._step:
            return self._step
        end = math.copysign(span, fit.offset)
        offsets, rises = np.array([self._sample(end * node) for node in _TABLE.tolist()]).T
        if not np.isfinite(rises).all():
            return 0.0
        levels = np.unique(np.append(rises, 0.0))
        if levels.size == 1:
            self._step = self._first_step(end, fit.offset, fit.change)
            return self._step
        if 2 * levels.size <= rises.size:
            self._step = float(np.diff(levels).min())
            return self._step
        powers = np.vander(offsets / end, 3)
        misfit = rises - powers @ np.linalg.lstsq(powers, rises, rcond=None)[0]
        # Two standard deviations.
        return 2 * math.hypot(*misfit) / math.sqrt(rises.size - 3)

    def _first_step(self, flat: float, changed: float, step: float) -> float:
        """The jump where f stops being flat, or 0 if it sets off continuously."""
        repeats, steps = 0, []
        for _ in range(_BISECTIONS):
            middle = flat * math.sqrt(changed / flat)
            rise = abs(self._sample(middle)[1])
            if rise == 0:
                flat = middle
            elif rise == step and (repeats := repeats + 1) == 2:
                return step
            else:
                changed, step = middle, rise
            steps.append(step)
        # A continuous rise would have gone on shrinking with the bracket.
        return step if _JITTER * step >= steps[_BISECTIONS // 2] else 0.0

    def _interpolate(self, width: float) -> Fit:
        """Central where there is room and f is finite; otherwise on the roomier side."""
        stencils = [(_CENTRAL, self._room[0])] if abs(self._room[1]) >= width else []
        # The same expression as `widest`, so that rounding cannot rule that width out.
        stencils += [(_ONE_SIDED, r) for r in self._room if abs(r) / _ONE_SIDED[-1] >= width]
        for failures, (nodes, side) in enumerate(stencils):
            step = math.copysign(width, side)
            taken = (self._sample(step * node) for node in nodes)
            samples = list(itertools.takewhile(lambda sample: math.isfinite(sample[1]), taken))
            if len(samples) == len(nodes):
                return _cubic_through(samples, width)._replace(is_cornered=failures > 0)
        return Fit(width, math.nan, math.inf, math.inf, math.inf, width)


def _cubic_through(samples: list[tuple[float, float]], width: float) -> Fit:
    offset, largest = max(samples, key=lambda sample: abs(sample[1]))
    (a, rise_a), (b, rise_b), (c, rise_c) = ((at / width, rise) for at, rise in samples)
    if len({0.0, a, b, c}) < 4:
        # The bounds are a few floats apart, which leaves room for a secant only.
        return Fit(width, largest / offset if offset else 0.0, 0.0, 0.0, abs(largest), offset)
    # Newton's divided differences on the nodes 0, a, b, c.
    second = (rise_b / b - rise_a / a) / (b - a)
    third = ((rise_c / c - rise_a / a) / (c - a) - second) / (c - b)
    slope = (rise_a / a - a * second + a * b * third) / width
    # A slope within the rounding of the rises is none, or a minimum of exactly 0 would have one.
    slope *= abs(slope) * width > 4 * EPS * abs(largest)
    return Fit(width, slope, abs(second - (a + b) * third), abs(third), abs(largest), offset)
