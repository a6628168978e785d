"""The Lanczos process, for callers that learn on the way how many eigenvalues they need."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from proxpoint._linalg.arrays import EPS, Array, Vector, generic_vector, norm

_STEPS_BETWEEN_LOOKS = 6


@dataclass(frozen=True)
class RitzPairs:
    """Approximate eigenvalues, descending, with ‖Av − λv‖ for each."""

    values: Vector
    errors: Vector
    _basis: Array
    _rotation: Array

    def vectors(self, count: int) -> Array:
        return self._basis.T @ self._rotation[:, :count]


def ritz_pairs(symmetric: Array, steps: int) -> Iterator[RitzPairs]:
    """Better and better approximations, from a fixed random start."""
    basis = np.empty((steps, len(symmetric)))
    diagonal, lengths = np.empty((2, steps))
    direction = generic_vector(len(symmetric))
    length = norm(direction)
    for step in range(steps):
        basis[step], known = direction / length, basis[: step + 1]
        direction = blas.dsymv(1.0, symmetric.T, basis[step])
        diagonal[step], whole = direction.dot(basis[step]), norm(direction)
        for _ in range(2):  # Once leaves too much rounding when most of the vector cancels.
            direction -= known.dot(direction).dot(known)
        lengths[step] = length = norm(direction)
        if not 1e-130 < whole < np.inf:
            return  # Its squares would underflow or overflow.
        is_exhausted = length <= EPS * whole
        if is_exhausted or (step + 1) % _STEPS_BETWEEN_LOOKS == 0:
            values, rotation, failed = lapack.dstev(diagonal[: step + 1], lengths[: step or 1])
            if failed:
                return
            errors = length * np.abs(rotation[-1, ::-1])
            yield RitzPairs(values[::-1], errors, known, rotation[:, ::-1])
        if is_exhausted:
            return
