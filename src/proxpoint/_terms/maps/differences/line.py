"""Samples of a function along one variable, for differences of f and of maps alike."""

from collections.abc import Callable
from typing import Generic, TypeVar

from proxpoint._linalg.arrays import Vector

Value = TypeVar("Value", float, Vector)


class Line(Generic[Value]):
    """A function of entry `index` alone, which stays between `lower` and `upper`."""

    def __init__(
        self,
        function: Callable[[Vector], Value],
        x: Vector,
        value: Value,
        index: int,
        lower: float,
        upper: float,
    ) -> None:
        self._function: Callable[[Vector], Value] = function
        self._value: Value = value
        self._x, self._index = x, index
        self._lower, self._upper, self._origin = lower, upper, float(x[index])
        self._room = sorted((upper - self._origin, lower - self._origin), key=abs, reverse=True)
        self.size = abs(self._origin)

    def _sample(self, offset: float) -> tuple[float, Value]:
        """The offset as rounded, and the rise in the function."""
        moved = min(max(self._origin + offset, self._lower), self._upper)
        self._x[self._index] = moved
        rise = self._function(self._x) - self._value
        self._x[self._index] = self._origin
        return moved - self._origin, rise
