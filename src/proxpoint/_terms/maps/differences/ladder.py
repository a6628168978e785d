"""The search for one variable's widths, by comparing slopes on a ladder of them.

Noise falls in proportion to the width and truncation grows with its square, so the gaps between a
rung and its two neighbours bound both. A wide rung counts only if it agrees with the narrower ones
to within their errors, as in Lepski's rule for the bandwidth of an estimator.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from proxpoint._linalg.arrays import Array, Mask, Vector
from proxpoint._terms.maps.differences.section import Fit, Section

# The ratio between rungs. It is irrational, or a staircase could pass for a straight line.
_RUNG = math.pi**2
# Rounding may move a value by this many times its estimate.
_SCATTER = 4.0
# A slope with a larger relative error says nothing of which way the best width lies.
_VAGUE = 0.03
# This many rungs above its noise, an output that has a slope shows it.
_CLEARANCE = 6
# Truncation grows by _RUNG² a rung, so a gap that grows by this much is a step.
_SUDDEN = 1e6


class Rounding(NamedTuple):
    """How each output is rounded."""

    precision: float
    level: Vector  # the size of the terms that make up the output

    @property
    def share(self) -> float:
        """The usual width for a variable of size 1, where rounding balances truncation."""
        return math.cbrt(self.precision)

    @property
    def tolerance(self) -> float:
        """The relative error that is good enough: near the least that central slopes reach."""
        return 10 * self.share**2

    @property
    def grain(self) -> float:
        """A jump below this is taken for the rounding of a term that cancels, as in eˣ − 1.

        Values alone cannot tell such a jump from a kink, so here the output's unit counts.
        """
        return _SUDDEN * self.precision

    def noise(self, fit: Fit) -> Array:
        return self.precision * (self.level + fit.most)

    def is_blind(self, fit: Fit) -> Mask:
        """Whether an output stood still on one side, or moved by no more than rounding."""
        return np.asarray((fit.least == 0) | (fit.most <= _SCATTER * self.noise(fit)))


def search(
    section: Section, rounding: Rounding, start: float, known: float
) -> list[tuple[Fit, Mask]]:
    """As few fits as serve all the outputs, each with those that it serves.

    The ladder grows from `start`. It reaches `known`, a width that has suited the variable before.
    """
    fits = [section.fit(start)]
    down = up = True
    while True:
        count = len(fits)
        if down and fits[0].width / _RUNG >= section.finest:
            fits.insert(0, section.fit(fits[0].width / _RUNG))
        while (up or fits[-1].width < known) and fits[-1].width * _RUNG <= section.widest:
            fits.append(section.fit(fits[-1].width * _RUNG))
            up = False
        ladder = _Ladder(fits, rounding, section.size)
        down, up = ladder.directions()
        up = up or _wakes_further_out(section, rounding, fits[-1])
        if (len(fits) == count and count > 1) or len(fits) == 1 or not (down or up):
            return ladder.cover(known)


def _wakes_further_out(section: Section, rounding: Rounding, top: Fit) -> bool:
    """Whether an output that seems to ignore the variable moves at a far greater width."""
    if not (blind := rounding.is_blind(top)).any():
        return False
    # Nothing gives a size to a variable that moves no output.
    far = section.fit(section.widest if blind.all() else max(section.size, 1.0))
    return far.width > top.width and bool((blind & ~rounding.is_blind(far)).any())


class _Gaps(NamedTuple):
    """How each rung's slope differs from its neighbours'. NaN past either end."""

    below: Array
    above: Array
    beyond: Array  # between the next two wider rungs

    @classmethod
    def of(cls, slope: Array) -> "_Gaps":
        below, above = _padded(np.abs(np.diff(slope, axis=0)), np.nan)
        return cls(below, above, np.vstack([above[1:], above[-1:]]))

    def error(self) -> Array:
        """The likely error of each slope."""
        below, above, beyond = self
        error = np.maximum(below / _RUNG, above / _RUNG**2)
        # With one neighbour, the whole gap may be this rung's error.
        error = np.where(np.isnan(error), np.fmax(below, above), error)
        # Gaps that do not go on growing are noise, and one of those may be small by chance.
        error = np.where(beyond < _SCATTER * above, np.maximum(error, above), error)
        return np.asarray(np.fmax(error, np.vstack([below[:1], below[:-1]]) / _RUNG**2))

    def doubt(self) -> Array:
        """A generous bound on it."""
        gap = np.maximum(self.below, self.above)
        return np.asarray(np.clip(_RUNG * self.beyond, gap, _RUNG**2 * gap))

    def precede_a_step(self, blur: Array, largest: Array) -> Mask:
        """The rungs on which one term stood still while the others moved."""
        is_step = (self.above > _SUDDEN * np.maximum(self.below, blur)) & (self.above < largest)
        is_step &= ~(self.beyond > _SCATTER * self.above)
        return np.asarray(np.logical_or.accumulate(is_step[::-1])[::-1])


class _Ladder:
    """Each array has a row for each rung, from the narrowest, and a column for each output."""

    def __init__(self, fits: list[Fit], rounding: Rounding, size: float) -> None:
        self._fits, self._tolerance = fits, rounding.tolerance
        terms: list[Any] = [np.vstack(term) for term in zip(*fits, strict=True)]
        rungs = Fit(*terms)
        self._widths = widths = terms[0]
        slope, blur, gaps = rungs.slope, rounding.noise(rungs) / widths, _Gaps.of(rungs.slope)
        self._is_blind = rounding.is_blind(rungs)
        self._is_frozen = self._is_blind | gaps.precede_a_step(blur, rounding.grain / widths)
        self._flat = np.where(self._is_blind, widths, 0.0).max(axis=0)
        is_straight = gaps.below[-1] <= _SCATTER * _RUNG * blur[-1]
        self._may_step = is_straight & (rungs.most[-1] < rounding.grain)
        # A feature narrower than every rung looks like noise far above the rounding.
        self._may_hide = gaps.above[0] > _SUDDEN * blur[0]

        error = np.fmax(gaps.error(), blur)
        is_seen = ~self._is_frozen & np.isfinite(np.fmax(gaps.below, gaps.above))
        doubt = np.where(is_seen, _SCATTER * (gaps.doubt() + blur), np.nan)
        is_seen &= _agrees_with_narrower(slope, doubt, error)
        is_seen &= ~_is_another_piece(rungs, self._flat, rounding, size)

        self._error = np.where(is_seen, error, np.inf)
        self._best = self._error.argmin(axis=0)
        at_best = self._best, np.arange(slope.shape[1])
        self._least = self._error[at_best]
        self._scale = _natural_slopes(rungs, rounding.level)[at_best]
        self._is_blurred = self._least <= _SCATTER * blur[at_best]
        self._is_resolved = self._least < _VAGUE * self._scale
        self._is_defined = np.isfinite(slope)

    def directions(self) -> tuple[bool, bool]:
        """Whether some output wants a narrower rung, and whether one wants a wider."""
        is_rough = self._is_resolved & (self._least > self._tolerance * self._scale)
        is_lost = ~self._is_resolved
        down = is_rough & (self._best <= 1) & ~self._is_blurred
        down |= (is_lost | self._may_hide) & ~self._is_frozen.any(axis=0)
        up = is_rough & (self._best >= len(self._fits) - 2)
        is_faint = self._may_step | (is_lost & self._is_frozen[-_CLEARANCE:].any(axis=0))
        up |= is_faint & ~self._is_blind[-1]
        return bool(down.any()), bool((up & self._is_defined[-1]).any())

    def cover(self, known: float) -> list[tuple[Fit, Mask]]:
        enough = _SCATTER * np.fmax(self._tolerance * self._scale, self._least)
        serves = (self._error <= enough) & np.isfinite(self._error)
        # An output with no slope is watched at a width that would show one.
        is_still = ~self._is_resolved & self._is_blind.any(axis=0)
        watches = self._is_blind & (self._widths * _RUNG**2 >= np.minimum(known, self._flat))
        serves = np.where(is_still, watches, serves)
        serves[0] |= ~serves.any(axis=0)
        strain = np.nan_to_num(np.where(is_still, 0.0, self._error / enough), posinf=1.0)
        groups = []
        while serves.any():
            # The rung that serves most outputs; of those, the most accurate and then the widest.
            rank = zip(serves.sum(1), -(strain * serves).sum(1), range(len(serves)), strict=True)
            rung = max(rank)[2]
            groups.append((self._fits[rung], serves[rung]))
            serves = serves & ~serves[rung]
        return groups


def _padded(between: Any, edge: Any) -> tuple[Any, Any]:
    """What lies between each rung and the one below it, and likewise above."""
    border = np.full((1, between.shape[1]), edge)
    return np.vstack([border, between]), np.vstack([between, border])


def _agrees_with_narrower(slope: Array, doubt: Array, error: Array) -> Mask:
    lowest, highest = np.fmax.accumulate(slope - doubt), np.fmin.accumulate(slope + doubt)
    return ~((slope + error < lowest) | (slope - error > highest))


def _is_another_piece(rungs: Fit, flat: Vector, rounding: Rounding, size: float) -> Mask:
    """Whether a parabola lies beyond a flat stretch that is too broad to be rounding."""
    bend = np.abs(rungs.bend)
    noise = np.maximum(rounding.grain, _SUDDEN * rounding.precision * rounding.level)
    is_broad = bend * flat**2 > noise
    is_broad |= (rounding.level == 0) & (flat * _RUNG >= rounding.share * max(size, 1.0))
    return np.asarray(is_broad & (_RUNG * bend * rungs.width > np.abs(rungs.slope)))


def _natural_slopes(rungs: Fit, level: Vector) -> Array:
    """|f′| + √(f·f″), which does not vanish where the slope happens to."""
    bend = np.abs(rungs.bend)
    # The bend of noise, or of a feature that was stepped over, changes from rung to rung.
    is_steady = np.logical_or(
        *_padded(np.abs(np.diff(rungs.bend, axis=0)) < _VAGUE * bend[1:], False)
    )
    natural = np.where(level > 0, np.sqrt(level) * np.sqrt(bend), bend * rungs.width)
    return np.asarray(np.abs(rungs.slope) + np.where(is_steady, natural, 0.0))
