"""Total variation along one axis."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Mask, Shape, Vector, fit_to
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.contracts.weights import as_weights
from proxpoint._terms.penalties.bounded import PenaltyInBox
from proxpoint._terms.sets.box import Box

# Below this many entries, a typical solve ends before Numba would have loaded.
_WORTH_COMPILING = 200


class TotalVariation1D(Regularizer):
    """Σ weightᵢ |xᵢ₊₁ − xᵢ|, which makes x piecewise constant. A matrix is taken row by row.

    Args:
        weight: A number, or one for each difference along the last axis.
    """

    precision = 1e-12
    has_prox_derivative = True
    has_lift = True

    _arguments = ("weight",)

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = as_weights(weight, "weight")
        self._watch("weight", weight, self.weight)

    def check(self, shape: Shape) -> None:
        self._weights(shape)

    def value(self, x: Any) -> float:
        x = np.atleast_1d(np.asarray(x, dtype=np.float64))
        return float(np.vdot(self._weights(x.shape), np.abs(np.diff(x))))

    def prox(self, x: Any, step: float) -> Array:
        x = np.asarray(x, dtype=np.float64)
        signals = np.atleast_1d(x)
        means = signals.mean(axis=-1, keepdims=True)
        centred = signals - means
        # A zero weight ends each row. Any above the cap fuses all the same, but loses digits.
        weights = np.zeros(signals.shape)
        cap = np.abs(centred).sum(axis=-1, keepdims=True)
        weights[..., :-1] = np.minimum(step * self._weights(x.shape), cap)
        denoise = _compiled_denoise() if x.size >= _WORTH_COMPILING else _denoise
        levels = denoise(centred.ravel(), weights.ravel())
        return np.reshape(levels.reshape(signals.shape) + means, x.shape)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return self._derivative_at(self.prox(x, step), step, np.ones(x.size, dtype=bool))

    def lifted(self, shape: Shape) -> Lift:
        weights, size = self._weights(shape).ravel(), math.prod(shape)
        starts = np.arange(size).reshape(shape or 1)[..., :-1].ravel()
        entries = sp.eye_array(size, format="csr")
        return Lift.kinked(weights, weights).of(entries[starts + 1] - entries[starts])

    def within(self, lower: Array, upper: Array) -> Regularizer | None:
        # Clipping keeps the order of neighbours only if they share their bounds.
        if any((side[..., 1:] != side[..., :-1]).any() for side in np.atleast_1d(lower, upper)):
            return None
        return PenaltyInBox(self, Box(lower, upper), self._clipped_prox, self._derivative_at)

    def _clipped_prox(self, x: Array, step: float, box: Box) -> Array:
        return box.project(self.prox(x, step))

    def _derivative_at(self, point: Array, step: float, is_free: Mask) -> Derivative:
        """Each free run of fused entries moves by the mean of its entries' moves."""
        levels = np.atleast_1d(point)
        starts = np.ones(levels.shape, dtype=bool)
        starts[..., 1:] = (np.diff(levels) != 0) | (step * self._weights(point.shape) == 0)
        runs = starts.cumsum() - 1
        lengths = np.bincount(runs)
        weights = (is_free[starts.ravel()] & (lengths > 1)) / lengths
        diagonal = (is_free & (lengths == 1)[runs]).astype(np.float64)
        return Derivative.grouped(diagonal, runs, np.ones(point.size), weights)

    def _weights(self, shape: Shape) -> Array:
        differences = (*shape[:-1], shape[-1] - 1) if shape else (0,)
        return fit_to(self.weight, differences, "weight (one for each difference)")


def _denoise(signal: Vector, weights: Vector) -> Vector:
    """The prox in linear time, by the dynamic programme of Johnson (2013).

    The least cost of entries 0..k, given the level of entry k, has a piecewise linear derivative.
    Its knots fill `first:stop`, each with the change that it makes to slope and offset.
    """
    size = signal.size
    knots, slopes, offsets = np.empty((3, 2 * size + 2))
    lowest, highest = np.empty((2, size))
    first = stop = size + 1
    previous = 0.0
    for k in range(size):
        weight = weights[k]
        # Entry k follows entry k + 1 between the levels where the derivative is ∓weight.
        left_slope, left_offset = 1.0, -previous - signal[k]
        while first < stop and left_slope * knots[first] + left_offset < -weight:
            left_slope += slopes[first]
            left_offset += offsets[first]
            first += 1
        right_slope, right_offset = 1.0, previous - signal[k]
        while first < stop and right_slope * knots[stop - 1] + right_offset > weight:
            stop -= 1
            right_slope -= slopes[stop]
            right_offset -= offsets[stop]
        lowest[k] = (-weight - left_offset) / left_slope
        highest[k] = (weight - right_offset) / right_slope
        if weight == 0:
            highest[k] = lowest[k]
            first = stop = size + 1
        else:
            first -= 1
            knots[first], slopes[first] = lowest[k], left_slope
            offsets[first] = weight + left_offset
            knots[stop], slopes[stop] = highest[k], -right_slope
            offsets[stop] = weight - right_offset
            stop += 1
        previous = weight

    levels, level = np.empty(size), 0.0
    for k in range(size - 1, -1, -1):
        level = min(max(level, lowest[k]), highest[k])
        levels[k] = level
    return levels


@cache
def _compiled_denoise() -> Callable[[Vector, Vector], Vector]:
    from proxpoint._linalg.compiled import compiled

    loop: Callable[[Vector, Vector], Vector] = compiled(_denoise, in_order=True)
    return loop
