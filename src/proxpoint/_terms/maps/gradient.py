"""Forward differences along every axis of an array, with no matrix unless one is asked for."""

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Shape, Vector
from proxpoint._linalg.operators import Matrix, Operator


class Gradient(Operator):
    """Maps an array to one copy of its shape for each axis. The far edge of each copy is zero."""

    def __init__(self, grid: Shape, *, is_signed: bool = True) -> None:
        size = math.prod(grid)
        super().__init__((len(grid) * size, size), self._apply, self._adjoint)
        self.grid, self._combine = grid, np.subtract if is_signed else np.add
        if is_signed:
            self.absolute = Gradient(grid, is_signed=False)
            self.norm = 2 * math.hypot(*(math.cos(math.pi / (2 * length)) for length in grid))

    @cached_property
    def row_norms(self) -> Vector:
        """Those of the far edges are given as the others', since zero is no unit."""
        return np.broadcast_to(math.sqrt(2), self.shape[0])

    @cached_property
    def matrix(self) -> Matrix:
        size = self.shape[1]
        places, parts = np.arange(size).reshape(self.grid), []
        for axis in range(len(self.grid)):
            here, ahead = (places[own].ravel() for own in _neighbours(axis))
            values = np.repeat([self._combine(0.0, 1.0), 1.0], here.size)
            cells = np.tile(here, 2), np.concatenate([here, ahead])
            parts.append(sp.csr_array((values, cells), (size, size)))
        return sp.vstack(parts, format="csr")

    def _apply(self, x: Vector) -> Vector:
        array, image = x.reshape(self.grid), np.zeros((len(self.grid), *self.grid))
        for axis, part in enumerate(image):
            here, ahead = _neighbours(axis)
            self._combine(array[ahead], array[here], out=part[here])
        return image.ravel()

    def _adjoint(self, y: Vector) -> Vector:
        pulled = np.zeros(self.grid)
        for axis, part in enumerate(y.reshape(-1, *self.grid)):
            here, ahead = _neighbours(axis)
            pulled[ahead] += part[here]
            self._combine(pulled[here], part[here], out=pulled[here])
        return pulled.ravel()


def _neighbours(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    before = (slice(None),) * axis
    return (*before, slice(None, -1)), (*before, slice(1, None))
