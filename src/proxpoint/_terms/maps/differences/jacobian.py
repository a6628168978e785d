"""Jacobians by finite differences that stay within bounds and remember their widths.

A variable usually has one width, and so costs two calls. It has more only where its outputs
cannot agree on one. The search is repeated when the fit at a remembered width looks different.
"""

from typing import NamedTuple

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Mask, Vector
from proxpoint._terms.maps.differences.ladder import Rounding, search
from proxpoint._terms.maps.differences.section import Fit, Function, Section

# A width is kept until its variable's size, or its likely error, changes by this factor.
_DRIFT = 10.0
# An error that is already above the tolerance may grow by less.
_GROWTH = 4.0


class _Width(NamedTuple):
    width: float
    outputs: Mask  # those that it serves
    errors: Vector  # their likely errors when it was chosen
    size: float  # and the variable's size then


class Differences:
    def __init__(self, size: int, bounds: tuple[Array, Array] | None) -> None:
        everywhere: Vector = np.full(size, np.inf)
        self._lower, self._upper = bounds or (-everywhere, everywhere)
        self._widths: dict[int, list[_Width]] = {}
        self._largest = np.zeros(size)

    def jacobian(
        self, function: Function, x: Vector, value: Vector, precision: float = EPS
    ) -> Array:
        """`value` is that of `function` at x, and `precision` is its relative rounding."""
        matrix = np.zeros((value.size, x.size))
        if not matrix.size:
            return matrix
        np.maximum(self._largest, np.abs(x), out=self._largest)
        moved, rounding = x.copy(), Rounding(precision, np.abs(value))
        sections = {
            i: Section(function, moved, value, i, float(self._lower[i]), float(self._upper[i]))
            for i in np.flatnonzero(self._upper - self._lower > 4 * EPS * np.abs(x)).tolist()
        }
        with np.errstate(all="ignore"):
            # A constraint's value is near zero, so its rounding shows only in its terms.
            terms = {i: self._term(i, section, rounding) for i, section in sections.items()}
            total = sum(terms.values(), np.zeros_like(value))
            for i, term in terms.items():
                # A variable far from its origin may be subtracted from it exactly.
                level = rounding.level + (total - term)
                matrix[:, i] = self._column(i, sections.pop(i), Rounding(precision, level))
        return matrix

    def _term(self, i: int, section: Section, rounding: Rounding) -> Vector:
        """About |xᵢ·∂f/∂xᵢ|, from a fit that is needed anyway."""
        kept = self._kept(i, section, rounding)
        fit = section.fit(kept[0].width if kept else self._start(i, section, rounding))
        term = np.minimum(np.abs(fit.slope), fit.least / fit.width) * section.size
        return np.where(np.isfinite(term), term, 0.0)

    def _kept(self, i: int, section: Section, rounding: Rounding) -> list[_Width]:
        """The remembered widths, from the narrowest, unless the variable has outgrown them."""
        if not (kept := self._widths.get(i, [])):
            return kept
        suited = max(kept[0].size, kept[0].width / rounding.share)
        return kept if section.size <= _DRIFT * suited else []

    def _start(self, i: int, section: Section, rounding: Rounding) -> float:
        return rounding.share * (section.size or float(self._largest[i]) or 1.0)

    def _column(self, i: int, section: Section, rounding: Rounding) -> Vector:
        kept = self._kept(i, section, rounding)
        groups = [(section.fit(old.width), old.outputs) for old in kept]
        if not kept or not all(_holds(old, section.fit(old.width), rounding) for old in kept):
            known = rounding.share * float(self._largest[i])
            groups = search(section, rounding, self._start(i, section, rounding), known)
            self._widths[i] = [
                _Width(fit.width, outputs, _likely_errors(fit, rounding), section.size)
                for fit, outputs in sorted(groups, key=lambda group: group[0].width)
            ]
        column = np.zeros_like(rounding.level)
        for fit, outputs in groups:
            np.copyto(column, fit.slope, where=outputs & ~rounding.is_blind(fit))
        return column


def _holds(old: _Width, fit: Fit, rounding: Rounding) -> bool:
    """Whether each output looks accurate, or much as it did when the search vouched for it."""
    errors = _likely_errors(fit, rounding)
    is_alike = (errors <= _GROWTH * old.errors) & (old.errors <= _DRIFT * errors)
    return bool(((errors <= rounding.tolerance) | is_alike | ~old.outputs).all())


def _likely_errors(fit: Fit, rounding: Rounding) -> Vector:
    """Relative errors, if each term of the Taylor series is in one ratio to the last.

    They are infinite for an output that does not move, and NaN for one that is undefined.
    """
    quadratic = np.abs(fit.bend) * fit.width * fit.width
    natural = np.abs(fit.slope) * fit.width + np.sqrt(rounding.level) * np.sqrt(quadratic)
    errors = rounding.noise(fit) / natural + (quadratic / natural) ** 2
    return np.where(rounding.is_blind(fit), np.inf, np.minimum(errors, 1.0))
