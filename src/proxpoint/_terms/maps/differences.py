"""Jacobians by finite differences that stay within bounds."""

from collections.abc import Callable

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector


class Differences:
    def __init__(self, size: int, bounds: tuple[Array, Array] | None) -> None:
        self._lower, self._upper = bounds or (np.full(size, -np.inf), np.full(size, np.inf))

    def jacobian(
        self, function: Callable[[Vector], Vector], x: Vector, value: Vector, precision: float = EPS
    ) -> Array:
        matrix = np.zeros((value.size, x.size))
        for i in range(x.size):
            width = precision ** (1 / 3) * (abs(x[i]) or 1.0)
            up, down = x.copy(), x.copy()
            up[i], down[i] = min(x[i] + width, self._upper[i]), max(x[i] - width, self._lower[i])
            if up[i] > down[i]:
                matrix[:, i] = (function(up) - function(down)) / (up[i] - down[i])
        return matrix
