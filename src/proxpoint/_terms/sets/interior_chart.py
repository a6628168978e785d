"""The chart of the inside of a set."""

import math
from collections.abc import Callable

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._terms.contracts.chart import Chart


class InteriorChart(Chart):
    """The entries themselves, until descent presses them against the set's surface."""

    def __init__(
        self,
        x: Array,
        contains: Callable[[Array], bool],
        is_pressed: Callable[[Array, Array], bool],
    ) -> None:
        self.shape, self.start = x.shape, x.ravel()
        self.contains, self.is_pressed = contains, is_pressed

    def point(self, coordinates: Vector) -> tuple[Array, float]:
        x = coordinates.reshape(self.shape)
        return x, 0.0 if self.contains(x) else math.inf

    def pull_back(self, coordinates: Vector, gradient: Array) -> Vector:
        return gradient.ravel()

    def locate(self, x: Array, gradient: Array, near: Vector) -> Vector | None:
        return None if self.is_pressed(x, gradient) else x.ravel()
