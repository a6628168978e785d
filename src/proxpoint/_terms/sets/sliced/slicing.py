"""The slices that `axis` names, and what all sets of slices share."""

import copy
import math
import operator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, Mask, Shape, Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.regularizer import ConvexSet

Axis = int | tuple[int, ...]


def as_axis(axis: Any) -> Axis | None:
    if axis is None:
        return None
    parts = axis if isinstance(axis, tuple | list) else [axis]
    if any(isinstance(part, bool) or not isinstance(part, int | np.integer) for part in parts):
        raise TypeError(f"axis must be None, a whole number or a tuple of them, not {axis!r}.")
    return tuple(map(operator.index, parts)) if parts is axis else operator.index(axis)


@dataclass(frozen=True)
class Slicing:
    """An array of `shape` as a matrix with a row for each slice."""

    shape: Shape
    order: tuple[int, ...]  # the axes, with those of one slice last
    count: int
    length: int

    def rows(self, x: Array) -> Array:
        return x.transpose(self.order).reshape(self.count, self.length)

    def restored(self, rows: Any) -> Any:
        """The inverse of `rows`. One column stands for a value that each slice's entries share."""
        moved = np.broadcast_to(rows, (self.count, self.length)).reshape(
            [self.shape[axis] for axis in self.order]
        )
        return moved.transpose(np.argsort(self.order)).copy()

    def entries(self) -> Indices:
        numbers = np.arange(self.count * self.length).reshape(self.shape)
        return numbers.transpose(self.order).reshape(self.count, self.length)

    def owners(self) -> Indices:
        """The slice of each flat entry."""
        return np.ravel(self.restored(np.arange(self.count)[:, None]))

    def sums(self, weights: Vector) -> Matrix:
        """The matrix that sums each slice, times that slice's weight."""
        size = self.count * self.length
        starts = np.arange(0, size + 1, self.length)
        parts = weights.repeat(self.length), self.entries().ravel(), starts
        return sp.csr_array(parts, (self.count, size))

    def derivative(self, diagonal: Array | Mask, rows: Array, weights: Vector) -> Derivative:
        """For each slice, diag(diagonal) + weight·row·rowᵀ."""
        slopes, values = (self.restored(part).ravel() for part in (1.0 * diagonal, rows))
        return Derivative.grouped(slopes, self.owners(), values, weights)


@lru_cache(maxsize=64)
def slicing(shape: Shape, axis: Axis) -> Slicing:
    given, rank = axis if isinstance(axis, tuple) else (axis,), len(shape)
    if any(not -rank <= part < rank for part in given):
        raise ValueError(f"axis = {axis} does not fit shape {shape}.")
    inner = sorted({part % rank for part in given})
    if len(inner) < len(given):
        raise ValueError(f"axis = {axis} names one axis of shape {shape} twice.")
    outer = [part for part in range(rank) if part not in inner]
    count, length = (math.prod(shape[part] for part in parts) for parts in (outer, inner))
    if length == 0:
        raise ValueError(f"axis = {axis} leaves no entry in a slice of shape {shape}.")
    return Slicing(shape, (*outer, *inner), count, length)


class SlicedSet(ConvexSet):
    """A norm or a sum of each slice is held to `size`, in a unit that may differ by slice."""

    has_prox_derivative = True
    has_lift = True
    is_signed = True

    def __init__(self, size: float, axis: Axis) -> None:
        self.size, self.axis = size, axis
        self.units: Array | float = 1.0  # a column, once rescaled

    def check(self, shape: Shape) -> None:
        slicing(shape, self.axis)

    def scale_groups(self, shape: Shape) -> Indices:
        return slicing(shape, self.axis).owners()

    def rescaled(self, scales: Array) -> ConvexSet:
        term = copy.copy(self)
        term.units = self.units * slicing(scales.shape, self.axis).rows(scales)[:, :1]
        return term

    def enclosure(self, shape: Shape) -> tuple[Vector, Vector]:
        cut, sizes = self._cut(shape)
        upper = cut.restored(sizes).ravel()
        return -upper if self.is_signed else np.zeros(upper.size), upper

    def within(self, lower: Array, upper: Array) -> ConvexSet | None:
        lowest, highest = self.enclosure(lower.shape)
        is_implied = (lower.ravel() <= lowest).all() and (upper.ravel() >= highest).all()
        return self if is_implied else None

    def _cut(self, shape: Shape) -> tuple[Slicing, Array]:
        """The slicing, and a column with the size of each slice."""
        cut = slicing(shape, self.axis)
        return cut, np.full((cut.count, 1), self.size) / self.units


def row_dots(first: Array, second: Array) -> Array:
    """As a column."""
    return np.asarray(np.einsum("ij,ij->i", first, second)[:, None])


def row_sums(rows: Array) -> Array:
    """As a column. NumPy's `sum` is several times slower on short rows."""
    return np.asarray(np.einsum("ij->i", rows)[:, None])
