"""Gradients by finite differences that stay within bounds and choose their own widths."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector

Function = Callable[[Vector], float]


class _Fit(NamedTuple):
    """What a cubic through x and three neighbours says."""

    derivative: float
    roughness: float  # the cubic term beside the quadratic one: large if the width is too wide
    is_faint: bool  # f barely changed, so the width may be too narrow


def difference_gradient(
    function: Function, x: Vector, value: float, bounds: tuple[Array, Array] | None, is_single: bool
) -> Vector:
    """Third-order differences. The result depends on x alone, so `verify` finds the same."""
    if not math.isfinite(value):
        return np.full_like(x, np.nan)
    precision = float(np.finfo(np.float32).eps) if is_single else EPS
    lower, upper = bounds or (np.full_like(x, -np.inf), np.full_like(x, np.inf))
    moved = x.copy()

    def derivative(i: int) -> float:
        def change(offset: float) -> tuple[float, float]:
            moved[i] = min(max(x[i] + offset, lower[i]), upper[i])
            sample = float(moved[i] - x[i]), function(moved) - value
            moved[i] = x[i]
            return sample

        def fit(width: float) -> _Fit:
            return _fit(change, width, (lower[i] - x[i], upper[i] - x[i]), precision * abs(value))

        size = max(abs(float(x[i])), 1.0)
        return _best_derivative(fit, precision ** (1 / 3) * size, size)

    return np.array([derivative(i) if lower[i] < upper[i] else 0.0 for i in range(x.size)])


def _best_derivative(fit: Callable[[float], _Fit], width: float, size: float) -> float:
    best = fit(width)
    if best.is_faint:
        while best.is_faint and 30 * width <= size and (wider := fit(30 * width)).roughness < 0.1:
            best, width = wider, 30 * width
        return best.derivative
    for _ in range(6):
        if best.roughness <= 1e-3:
            break
        width /= 30
        narrower = fit(width)
        # Truncation fades with the width, and noise does not.
        if narrower.is_faint or (best.roughness < 0.05 and narrower.roughness > best.roughness):
            break
        if narrower.roughness <= 0.05 or best.roughness == math.inf:
            best = narrower
    return best.derivative


def _fit(
    change: Callable[[float], tuple[float, float]],
    width: float,
    room: tuple[float, float],
    noise: float,
) -> _Fit:
    """Central where there is room and f is finite; otherwise on the roomier side."""
    sides = sorted((max(room[0], -3 * width), min(room[1], 3 * width)), key=abs, reverse=True)
    stencils = [(side / 3, 2 * side / 3, side) for side in sides]
    if min(map(abs, sides)) >= 2 * width:
        stencils.insert(0, (-width, width, 2 * width))
    for stencil in stencils:
        (a, rise_a), (b, rise_b), (c, rise_c) = map(change, stencil)
        if len({0.0, a, b, c}) < 4 or not math.isfinite(rise_a + rise_b + rise_c):
            continue
        # Newton's divided differences on the nodes 0, a, b, c.
        second = (rise_b / b - rise_a / a) / (b - a)
        third = ((rise_c / c - rise_a / a) / (c - a) - second) / (c - b)
        cubic, largest = abs(third * a**3), max(abs(rise_a), abs(rise_b), abs(rise_c))
        roughness = max(cubic - 10 * noise, 0.0) / (abs(second * a * a) + 1e-3 * largest or 1.0)
        return _Fit(rise_a / a - a * second + a * b * third, roughness, largest <= 1e3 * noise)
    return _Fit(math.nan, math.inf, False)
