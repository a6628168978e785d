"""Gradients by finite differences that stay within bounds and choose their own widths.

Each slope is that of a cubic through x and three neighbours. Its width is right when the change
in f stands far above the noise while the cubic term does not, much as in Gill, Murray, Saunders
and Wright, "Computing forward-difference intervals for numerical optimization" (1983). The noise
is taken to be the rounding of f until a fit suggests more, and is then measured.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector
from proxpoint._terms.smooth.differences.section import Fit, Function, Section

# A linear or a quadratic term this many times the noise fixes the slope to 1e-10 of its natural
# size, which is |f′| or √(f·f″).
_SHARP_LINEAR, _SHARP_QUADRATIC = 1e10, 1e5
# Noise alone makes a cubic term of less than this many times its own size.
_SCATTER = 8.0
# The cubic term over the quadratic one is about the width over the length of f's features, and
# the error of the slope is the cube of that.
_GENTLE = 3e-4
# A trend is a change this many times the noise: more than any scatter could pass for.
_TREND = 4 * _SCATTER
# The factor between widths when a fit says only which way to go.
_STRIDE = 1e3
# Widths within this factor are about equally good.
_SLACK = 4.0
# What varies within this share of a variable's size is noise, if a trend lies beneath it.
_GRAIN = 1e-9
# A width spans at least this share of its variable: some tens of floats.
_FINEST = 64 * EPS
# Where the search gives up on a variable at 0, and on one that f seems to ignore.
_NARROWEST, _WIDEST = 1e-30, 1e18
# Only a guard against cycling: strides cross that whole range in 16 fits.
_MAX_FITS = 64


class Differences(NamedTuple):
    gradient: Vector
    noise: float  # the absolute error in one value of f


def differentiate(
    function: Function,
    x: Vector,
    value: float,
    bounds: tuple[Array, Array] | None,
    precision: float = EPS,
) -> Differences:
    """The result depends on x alone, so `verify` finds the same. `precision` is that of f."""
    if not math.isfinite(value):
        return Differences(np.full_like(x, np.nan), 0.0)
    lower, upper = bounds or (np.full_like(x, -np.inf), np.full_like(x, np.inf))
    sweep, moved, gradient = _Sweep(value, precision), x.copy(), np.zeros_like(x)
    # Large entries go first, since their sizes are the likeliest to be natural.
    with np.errstate(all="ignore"):
        for i in np.argsort(-np.abs(x), kind="stable").tolist():
            section = Section(function, moved, value, i, float(lower[i]), float(upper[i]))
            # Bounds that leave too few floats for distinct neighbours fix the entry.
            if section.widest > EPS * section.size:
                gradient[i] = sweep.slope(section)
    return Differences(gradient, sweep.noise)


class _Sweep:
    """One pass over the variables. Each starts from what those before it found."""

    def __init__(self, value: float, precision: float) -> None:
        self.noise = precision * abs(value)
        self._magnitude, self._precision = abs(value), precision
        # The usual width for a variable of size 1, where rounding balances the cubic term.
        self._share = math.cbrt(precision)
        self._width = self._share
        self._size: float | None = None
        # The sharpness that the last search had to settle for.
        self._attained = math.inf
        # The largest |xᵢ|√f″, which says how much the rounding of x disturbs f near a minimum.
        self._leverage = 0.0

    def slope(self, section: Section) -> float:
        start = self._first_width(section)
        fit = section.fit(start)
        is_as_good = (
            start == self._width
            and not fit.is_cornered
            and fit.change > _TREND * self.noise
            and self._sharpness(fit, self.noise) * _SLACK >= self._attained
        )
        if not is_as_good or self._narrowing(section, fit, self.noise):
            fit = self._best_fit(section, start)
            if not fit.change > _TREND * self.noise or math.isnan(fit.slope):
                return fit.slope
            self._attained = self._sharpness(fit, self.noise)
        self._width, self._size = fit.width, section.size
        # A variable far from its origin is no larger for that, as the origin is subtracted exactly.
        reach = min(section.size / fit.width, self._precision**-0.5)
        self._leverage = max(self._leverage, reach * math.sqrt(fit.quadratic))
        return fit.slope

    def _first_width(self, section: Section) -> float:
        """The last variable's, unless that would be the first to reach across zero."""
        is_leap = self._size is None or section.size <= self._width < self._size
        width = (self._share * section.size if is_leap else 0.0) or self._width
        return min(max(width, _finest(section)), section.widest)

    def _best_fit(self, section: Section, start: float) -> Fit:
        """Search at the known noise, and again if there proves to be more."""
        span, measured = math.inf, 0.0
        noisy: Fit | None = None
        for fit in self._search(section, start, self.noise):
            best = fit
            if noisy is not None or (witness := self._witness(section)) is None:
                continue
            if witness.width < _TREND * span:
                span = self._grain(section, witness)
                measured = section.noise(span, witness)
            if measured <= self.noise or witness.cubic > _SCATTER * measured:
                continue
            # Noise is the same on a shorter table, where the trace of a smooth feature fades.
            if measured > _TREND * self.noise and (
                _SCATTER * section.noise(span / _TREND, witness) < measured
            ):
                measured = 0.0
                continue
            *_, noisy = self._search(section, witness.width, measured)
            if noisy.change > _TREND * measured and noisy.change > _SCATTER * noisy.cubic:
                self.noise = measured
                return noisy
        # Scatter with no trend beneath it is a narrow feature of f, unless no width resolves it.
        if noisy is not None and self._narrowing(section, best, self.noise):
            self.noise = measured
            return noisy
        return best

    def _grain(self, section: Section, fit: Fit) -> float:
        """The span on which to look for noise. A width beyond x stands in for the size of x."""
        return _GRAIN * (section.size if fit.width < section.size else fit.width / self._share)

    def _witness(self, section: Section) -> Fit | None:
        """The narrowest fit that the known noise cannot account for."""
        fits = sorted(fit for fit in section.fits.values() if math.isfinite(fit.cubic))
        flat = max((fit.width for fit in fits if fit.change == 0), default=0.0)
        rough = [fit for fit in fits if fit.cubic > self._allowance(section, fit, self.noise)]
        for fit in fits:
            if fit.width < _TREND * self._grain(section, fit):
                continue
            # f stood still where this fit says that it should have moved.
            share = flat / fit.width
            if share < 1 and share * (fit.linear + share * fit.quadratic) > _TREND * self.noise:
                return fit
            # One gentle excess is likelier to be truncation, which the next fit will show.
            is_suspect = fit in rough and (len(rough) > 1 or fit.cubic > _GENTLE * fit.quadratic)
            if is_suspect and not self._overshoot(section, fit, self.noise):
                return fit
        return None

    def _search(self, section: Section, width: float, noise: float) -> Iterator[Fit]:
        """Each fit that is tried, and then the best: the first sharp one, or the widest sound."""
        finest, widest = _finest(section), min(section.widest, max(section.size, _WIDEST))
        own = self._share * section.size
        sound: Fit | None = None
        too_wide: Fit | None = None
        for _ in range(_MAX_FITS):
            yield (fit := section.fit(width))
            factor = self._narrowing(section, fit, noise)
            if not factor and sound is not None and self._contradicts(section, fit, sound, noise):
                factor = 1 / _SLACK
            if factor:
                too_wide, width = fit, width * factor
                if sound is None and factor <= 1 / _STRIDE and 0 < own < width:
                    width = own
            elif fit.is_cornered and width > (_STRIDE * sound.width if sound else finest):
                # Seen from afar, one side of f can be a straight line, so come from below.
                width = _STRIDE * sound.width if sound else width / _STRIDE**2
            else:
                sound = fit
                if self._sharpness(fit, noise) >= 1:
                    break
                width = self._wider(fit, noise, own)
            if sound is not None and too_wide is not None:
                if too_wide.width <= _SLACK * sound.width:
                    break
                if not 2 * sound.width <= width <= too_wide.width / 2:
                    width = math.sqrt(sound.width) * math.sqrt(too_wide.width)
            if (width := min(max(width, finest), widest)) == fit.width:
                break
        yield sound or fit

    def _contradicts(self, section: Section, fit: Fit, narrower: Fit, noise: float) -> bool:
        """Whether a fit has stepped over a feature that a narrower one saw."""
        gap = abs(fit.slope - narrower.slope) * narrower.width
        doubt = _TREND * (noise + narrower.cubic) + self._allowance(section, narrower, noise)
        return narrower.change > doubt and gap > doubt

    def _wider(self, fit: Fit, noise: float, own: float) -> float:
        """The width to try after a fit that is not sharp."""
        if fit.change <= _SCATTER * noise:
            least = _STRIDE * fit.width
            return min((w for w in (own, self._width, self._share) if w > least), default=least)
        # Aim past the least that will do, so that the next variable can use it too.
        factor = _SLACK / max(self._sharpness(fit, noise), _SLACK / _TREND)
        if factor == _TREND and fit.width == own and self._size is not None:
            return max(self._width, factor * fit.width)
        return factor * fit.width

    def _narrowing(self, section: Section, fit: Fit, noise: float) -> float | None:
        """The factor by which to narrow a fit that is too wide."""
        if not math.isfinite(fit.cubic + fit.slope):
            return 1 / _STRIDE
        if factor := self._overshoot(section, fit, noise):
            return factor
        if fit.cubic <= (allowance := self._allowance(section, fit, noise)):
            return None
        if fit.cubic * _TREND > fit.change:
            return 1 / _STRIDE
        return max(math.sqrt(allowance / fit.cubic) / 2, 1 / _STRIDE / _SLACK)

    def _overshoot(self, section: Section, fit: Fit, noise: float) -> float | None:
        """Likewise if the fit dwarfs both x and f, when it can miss all that happens near x."""
        level = noise / EPS + EPS**0.5 * self._leverage * self._leverage
        if level == 0 and fit.quadratic > fit.linear > _SCATTER * EPS * fit.change:
            # f has no size here, but its fall to the bottom of the parabola has.
            level = fit.linear / fit.quadratic * fit.linear
        if fit.width > section.size and 0 < _STRIDE * level < fit.change:
            return math.sqrt(level) / math.sqrt(fit.change) / _TREND
        return None

    def _allowance(self, section: Section, fit: Fit, noise: float) -> float:
        """The largest cubic term that is either noise or harmless."""
        rounding = self._precision * fit.change * (1 + section.size / fit.width)
        # The term left out is about cubic²/quadratic, which should stay below the noise.
        harmless = min(math.sqrt(noise) * math.sqrt(fit.quadratic), _GENTLE * fit.quadratic)
        return _SCATTER * (noise + rounding + self._cancellation(fit)) + harmless

    def _cancellation(self, fit: Fit) -> float:
        """The rounding in a sum of squares whose residuals are far smaller than their terms."""
        return self._precision * self._leverage * math.sqrt(self._magnitude + fit.change)

    def _sharpness(self, fit: Fit, noise: float) -> float:
        """The width, as a multiple of the least at which noise would not blur the slope."""
        if fit.cubic > _SCATTER * noise + _GENTLE * fit.quadratic:
            noise += self._cancellation(fit)
        if noise == 0:
            return math.inf if fit.change else 0.0
        return max(
            fit.linear / noise / _SHARP_LINEAR, math.sqrt(fit.quadratic / noise / _SHARP_QUADRATIC)
        )


def _finest(section: Section) -> float:
    return _FINEST * section.size or _NARROWEST
