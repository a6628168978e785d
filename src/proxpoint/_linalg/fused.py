"""Vector arithmetic with no full-size temporaries.

A long vector is taken in pieces whose intermediate results stay in the cache, so that an
expression costs one pass over memory. A short one is its own single piece.
"""

import math

import numpy as np

from proxpoint._linalg.arrays import Vector, norm

LONG = 100_000
_PIECE = 32_000


def pieces(size: int) -> list[slice]:
    length = size if size <= LONG else _PIECE
    return [slice(start, start + length) for start in range(0, size, length or 1)]


def plus_multiple(
    first: Vector, factor: float, second: Vector, out: Vector | None = None
) -> Vector:
    """first + factor·second. `out` may be either of them."""
    if first.size <= LONG:
        return np.add(first, factor * second, out=out)
    out = np.empty(first.size) if out is None else out
    for part in pieces(first.size):
        np.add(first[part], factor * second[part], out=out[part])
    return out


def norm_of_sum(first: Vector, second: Vector) -> float:
    if first.size <= LONG:
        return norm(first + second)
    return math.hypot(*(norm(first[part] + second[part]) for part in pieces(first.size)))


def distance(first: Vector, second: Vector) -> float:
    if first.size <= LONG:
        return norm(first - second)
    return math.hypot(*(norm(first[part] - second[part]) for part in pieces(first.size)))


def along(start: Vector, end: Vector, vector: Vector) -> tuple[float, float]:
    """‖end − start‖² and ⟨vector, end − start⟩."""
    square = product = 0.0
    for part in pieces(start.size):
        move = end[part] - start[part]
        square += float(move.dot(move))
        product += float(move.dot(vector[part]))
    return square, product
