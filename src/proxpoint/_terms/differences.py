"""Gradients by finite differences that stay within bounds."""

import math
from collections.abc import Callable

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector

Function = Callable[[Vector], float]


def difference_gradient(
    function: Function, x: Vector, value: float, bounds: tuple[Array, Array] | None, is_single: bool
) -> Vector:
    """Second-order differences: central where there is room, otherwise one-sided."""
    if not math.isfinite(value):
        return np.full_like(x, np.nan)
    precision = float(np.finfo(np.float32).eps) if is_single else EPS
    widths = precision ** (1 / 3) * np.maximum(np.abs(x), 1.0)
    lower, upper = bounds or (np.full_like(x, -np.inf), np.full_like(x, np.inf))
    moved = x.copy()

    def slope(i: int, offset: float) -> tuple[float, float]:
        moved[i] = min(max(x[i] + offset, lower[i]), upper[i])
        taken, change = float(moved[i] - x[i]), function(moved) - value
        moved[i] = x[i]
        return taken, change / taken if taken else 0.0

    def derivative(i: int) -> float:
        width = float(widths[i])
        forward, backward = min(2 * width, upper[i] - x[i]), max(-2 * width, lower[i] - x[i])
        stencils = [(side / 2, side) for side in sorted((forward, backward), key=abs, reverse=True)]
        if min(forward, -backward) >= width:
            stencils.insert(0, (-width, width))
        # f may be undefined on one side even where no bound says so.
        for first, second in stencils:
            (a, slope_a), (b, slope_b) = slope(i, first), slope(i, second)
            estimate = slope_b if a in (0, b) else (b * slope_a - a * slope_b) / (b - a)
            if math.isfinite(estimate):
                return estimate
        return math.nan

    return np.array([derivative(i) for i in range(x.size)])
