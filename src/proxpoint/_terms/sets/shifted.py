"""A bounded set, moved to another center."""

from dataclasses import replace
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Shape, Vector, fit_to
from proxpoint._terms.contracts.chart import Chart
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.lift import Lift
from proxpoint._terms.contracts.regularizer import ConvexSet
from proxpoint._terms.contracts.weights import fitted
from proxpoint._terms.sets.box import Box


def shifted(term: ConvexSet, center: Array) -> ConvexSet:
    return _Shifted(term, center) if center.ndim or center else term


class _Shifted(ConvexSet):
    """center + term. `box` repeats the bounds that the term holds, free of the shift's rounding."""

    has_prox_derivative = True
    has_lift = True

    def __init__(self, term: ConvexSet, center: Array, box: Box | None = None) -> None:
        self.term, self.center, self.box = term, center, box
        self.magnitude = float(np.abs(center).max(initial=0.0))

    def check(self, shape: Shape) -> None:
        self._center(shape)
        self.term.check(shape)

    def project(self, x: Any) -> Array:
        x = np.asarray(x, dtype=np.float64)
        center = self._center(x.shape)
        offset = np.asarray(x - center)
        nearest = self.term.project(offset)
        point = np.where(nearest == offset, x, center + nearest)
        if self.box is None:
            return point
        for side in (self.box.lower, self.box.upper):
            point = np.where(nearest == side - center, side, point)
        return self.box.project(point)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        return self.term.prox_derivative(x - self._center(x.shape), step)

    def support(self, direction: Array) -> float | None:
        own = self.term.support(direction)
        shift = float((direction * self._center(direction.shape)).sum())
        return None if own is None else own + shift

    def enclosure(self, shape: Shape) -> tuple[Vector, Vector] | None:
        own, center = self.term.enclosure(shape), self._flat_center(shape)
        return own and (own[0] + center, own[1] + center)

    def lifted(self, shape: Shape) -> Lift:
        lift, center = self.term.lifted(shape), self._flat_center(shape)
        shift = lift.own @ center
        bounds = lift.bounds and (lift.bounds[0] + center, lift.bounds[1] + center)
        return replace(lift, lower=lift.lower + shift, upper=lift.upper + shift, bounds=bounds)

    def within(self, lower: Array, upper: Array) -> ConvexSet | None:
        center = self._center(lower.shape)
        term = self.term.within(lower - center, upper - center)
        return _Shifted(term, center, Box(lower, upper)) if isinstance(term, ConvexSet) else None

    def scale_groups(self, shape: Shape) -> Indices | None:
        return self.term.scale_groups(shape)

    def rescaled(self, scales: Array) -> ConvexSet:
        term, box = self.term.rescaled(scales), self.box and self.box.rescaled(scales)
        assert isinstance(term, ConvexSet)
        return _Shifted(term, self._center(scales.shape) / scales, box)

    def chart(self, x: Array, gradient: Array) -> Chart | None:
        center = self._center(x.shape)
        chart = self.term.chart(x - center, gradient)
        return chart and _ShiftedChart(chart, center, self.box)

    def slices(self, shape: Shape) -> Indices | None:
        return self.term.slices(shape)

    def minimize_on_slices(self, x: Array, gradient: Array, hessians: Array) -> Array | None:
        center = self._center(x.shape)
        found = self.term.minimize_on_slices(x - center, gradient, hessians)
        if found is None:
            return None
        return center + found if self.box is None else self.box.project(center + found)

    def _center(self, shape: Shape) -> Array:
        return fitted(self.center, shape, "center")

    def _flat_center(self, shape: Shape) -> Vector:
        return fit_to(self.center, shape, "center").ravel()


class _ShiftedChart(Chart):
    def __init__(self, chart: Chart, center: Array, box: Box | None) -> None:
        self.chart, self.center, self.box = chart, center, box
        self.start, self.bounds = chart.start, chart.bounds

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        offset, value = self.chart.point(coordinates)
        x = self.center + offset
        return x if self.box is None else self.box.project(x), value

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return self.chart.pull_back(coordinates, gradient)

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        return self.chart.locate(x - self.center, gradient, near)
