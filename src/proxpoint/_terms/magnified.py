"""Any regulariser in another unit, which is the same for all of its entries."""

import math
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.outline import Outline
from proxpoint._terms.contracts.regularizer import ConvexSet, Regularizer


def magnified(term: Regularizer, scale: float) -> Regularizer:
    """y ↦ term(scale·y)."""
    if scale == 1:
        return term
    return _MagnifiedSet(term, scale) if isinstance(term, ConvexSet) else _Magnified(term, scale)


class _Magnified(Regularizer):
    def __init__(self, term: Regularizer, scale: float) -> None:
        self.term, self.scale = term, scale
        self.decomposes, self.precision = term.decomposes, term.precision
        self.has_low_rank_point = term.has_low_rank_point
        self.has_prox_derivative = term.has_prox_derivative
        self.has_lift, self.has_tilted_minimum = term.has_lift, term.has_tilted_minimum
        self.magnitude = term.magnitude / scale

    def value(self, x: Any) -> float:
        return self.term.value(self.scale * x)

    def value_inside(self, x: Array) -> float:
        return self.term.value_inside(self.scale * x)

    def prox(self, x: Any, step: float) -> Array:
        return self.term.prox(self.scale * x, step * self.scale**2) / self.scale

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return self.term.prox_derivative(self.scale * x, step * self.scale**2)

    def lifted(self, shape: Shape) -> Lift:
        return self.term.lifted(shape).rescaled(np.full(math.prod(shape), self.scale))

    def tilted_minimum(self, slopes: Array) -> tuple[Array, float]:
        x, least = self.term.tilted_minimum(slopes / self.scale)
        return x / self.scale, least

    def softness(self, x: Array) -> Array:
        return self.term.softness(self.scale * x) / self.scale**2

    def slices(self, shape: Shape) -> Indices | None:
        return self.term.slices(shape)

    def minimize_on_slices(self, x: Array, gradient: Array, hessians: Array) -> Array | None:
        scale = self.scale
        found = self.term.minimize_on_slices(scale * x, gradient / scale, hessians / scale**2)
        return None if found is None else found / scale

    def domain(self) -> Any:
        domain = self.term.domain()
        return domain and _MagnifiedSet(domain, self.scale)

    def low_rank_point(self, gradient: Array) -> Array:
        return self.term.low_rank_point(gradient) / self.scale

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        chart = self.term.chart(self.scale * x, gradient / self.scale)
        return chart and _MagnifiedChart(chart, self.scale)


class _MagnifiedSet(_Magnified, ConvexSet):
    term: ConvexSet

    def project(self, x: Any) -> Array:
        return self.term.project(self.scale * x) / self.scale

    def domain(self) -> ConvexSet:
        return self

    def interval(self, shape: Shape) -> tuple[Array, Array] | None:
        return self._shrunk(self.term.interval(shape))

    def enclosure(self, shape: Shape) -> tuple[Array, Array] | None:
        return self._shrunk(self.term.enclosure(shape))

    def support(self, direction: Array) -> float | None:
        return self.term.support(direction / self.scale)

    def outline(self, shape: Shape) -> Outline | None:
        outline = self.term.outline(shape)
        return outline and _MagnifiedOutline(outline, self.scale)

    def _shrunk(self, bounds: tuple[Array, Array] | None) -> tuple[Array, Array] | None:
        return bounds and (bounds[0] / self.scale, bounds[1] / self.scale)


class _MagnifiedOutline(Outline):
    def __init__(self, outline: Outline, scale: float) -> None:
        self.outline, self.scale = outline, scale

    def reach(self, direction: Vector, error: Vector, anchor: Vector) -> float:
        return self.outline.reach(direction, error, self.scale * anchor) / self.scale

    def contains(self, point: Vector, error: Vector) -> bool:
        return self.outline.contains(self.scale * point, self.scale * error)

    def recedes(self, direction: Vector, error: Vector, anchor: Vector) -> bool:
        return self.outline.recedes(direction, error, self.scale * anchor)


class _MagnifiedChart(Chart):
    """The term's own chart, with coordinates stretched to be as long as the new variable."""

    def __init__(self, chart: Chart, scale: float) -> None:
        self.chart, self.scale = chart, scale
        self.has_preconditioner = chart.has_preconditioner
        # A factor grows with the root of its matrix.
        self.stretch = scale ** (1 / chart.degree)
        self.start = chart.start / self.stretch
        self.step = chart.step and chart.step / self.stretch**2
        self.bounds = chart.bounds and (
            chart.bounds[0] / self.stretch,
            chart.bounds[1] / self.stretch,
        )

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        x, value = self.chart.point(self.stretch * coordinates)
        return x / self.scale, value

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        pulled = self.chart.pull_back(self.stretch * coordinates, gradient / self.scale)
        return np.asarray(self.stretch * pulled)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        found = self.chart.locate(self.scale * x, gradient / self.scale, self.stretch * near)
        return None if found is None else np.asarray(found / self.stretch)

    def covers(self, x: Array, gradient: Array) -> bool:
        return self.chart.covers(self.scale * x, gradient / self.scale)

    def is_cramped(self, coordinates: Vector, gradient: Array) -> bool:
        return self.chart.is_cramped(self.stretch * coordinates, gradient / self.scale)

    def preconditioned(self, x: Array, gradient: Array, curvature: float) -> Chart | None:
        scale = self.scale
        better = self.chart.preconditioned(scale * x, gradient / scale, curvature / scale**2)
        return better and _MagnifiedChart(better, self.scale)
