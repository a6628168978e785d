"""A regulariser together with bounds."""

from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.regularizer import Regularizer
from proxpoint._terms.sets.box import Box


def with_bounds(term: Regularizer, lower: Array, upper: Array) -> Regularizer | None:
    """The convex `term` plus the bounds, or None if that sum has no exact prox."""
    if np.all(lower == -np.inf) and np.all(upper == np.inf):
        return term
    combined = term.within(lower, upper)
    if combined is None and term.entrywise:
        return Clipped(term, Box(lower, upper))
    return combined


class Clipped(Regularizer):
    """In one dimension, the prox of a convex function on an interval is the clipped prox."""

    entrywise = True

    def __init__(self, term: Regularizer, box: Box) -> None:
        self.term, self.box = term, box
        self.precision = term.precision
        self.has_prox_derivative = term.has_prox_derivative

    def value(self, x: Any) -> float:
        return self.term.value(x) + self.box.value(x)

    def value_inside(self, x: Array) -> float:
        return self.term.value_inside(x)

    def prox(self, x: Any, step: float) -> Array:
        return self.box.project(self.term.prox(x, step))

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        is_free = self.box.free_entries(self.term.prox(x, step))
        return Derivative(is_free * self.term.prox_derivative(x, step).diagonal)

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
