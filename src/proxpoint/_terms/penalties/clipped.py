"""A regulariser together with bounds."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape, all_finite
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.sets.box import Box


def with_bounds(term: Regularizer, lower: Array, upper: Array) -> Regularizer | None:
    """The convex `term` plus the bounds, or None if that sum has no exact prox."""
    if np.all(lower == -np.inf) and np.all(upper == np.inf):
        return term
    combined = term.within(lower, upper)
    if combined is None and term.entrywise:
        return Clipped(term, Box(*_within_domain(term, lower, upper)))
    return combined


def _within_domain(term: Regularizer, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The bounds, tightened to where an entrywise term is finite."""
    if (domain := term.domain()) is None:
        return lower, upper
    lowest, highest = (domain.project(side) for side in (lower, upper))
    if np.any(lowest > upper) or np.any(highest < lower):
        raise ValueError(f"bounds leave no point where {type(term).__name__} is finite.")
    return lowest, highest


class Clipped(Regularizer):
    """In one dimension, the prox of a convex function on an interval is the clipped prox.

    The box must lie in the term's domain, as `with_bounds` ensures.
    """

    entrywise = True

    def __init__(self, term: Regularizer, box: Box) -> None:
        self.term, self.box = term, box
        self.precision = term.precision
        self.has_prox_derivative = term.has_prox_derivative
        self.has_lift, self.has_tilted_minimum = term.has_lift, term.has_tilted_minimum

    def value(self, x: Any) -> float:
        return self.term.value(x) + self.box.value(x)

    def value_inside(self, x: Array) -> float:
        return self.term.value_inside(x)

    def prox(self, x: Any, step: float) -> Array:
        return self.box.project(self.term.prox(x, step))

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        is_free = self.box.free_entries(self.term.prox(x, step))
        return Derivative(is_free * self.term.prox_derivative(x, step).diagonal)

    def lifted(self, shape: Shape) -> Lift:
        return self.term.lifted(shape).within(*self.box.interval(shape))

    def tilted_minimum(self, slopes: Array) -> tuple[Array, float]:
        x = self.box.project(self.term.tilted_minimum(slopes)[0])
        if not all_finite(x):
            return x, -math.inf
        return x, self.term.value_inside(x) + float(np.vdot(slopes, x))

    def softness(self, x: Array) -> Array:
        return self.term.softness(x) * self.box.free_entries(x).reshape(x.shape)

    def domain(self) -> Box:
        return self.box

    def nearest_subgradient(self, x: Array, gradient: Array) -> Array | None:
        if (own := self.term.nearest_subgradient(x, gradient)) is None:
            return None
        return own + self.box.nearest_subgradient(x, gradient + own)

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        chart = self.term.chart(x, gradient)
        return chart and chart.within(*self.box.interval(x.shape))

    def restricted(self, shape: Shape, entries: Indices) -> Regularizer | None:
        lower, upper = self.box.interval(shape)
        term = self.term.restricted(shape, entries)
        return term and Clipped(term, Box(lower[entries], upper[entries]))

    def scale_groups(self, shape: Shape) -> Indices | None:
        return self.term.scale_groups(shape)

    def rescaled(self, scales: Array) -> Regularizer:
        return Clipped(self.term.rescaled(scales), self.box.rescaled(scales))
