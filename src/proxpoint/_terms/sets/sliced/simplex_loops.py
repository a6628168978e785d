"""Projections and small quadratic programs on simplices. Importing this file loads Numba."""

import math

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Indices, Mask, Vector
from proxpoint._linalg.compiled import compiled

# An entry seldom joins or leaves a face more than twice. Only rounding could reach this limit.
_CHANGES_PER_ENTRY = 20
_TINY = float(np.finfo(np.float64).tiny)


@compiled
def project_rows(points: Array, totals: Vector) -> None:
    """In place, by raising a threshold until no more entries drop below it (Michelot, 1986)."""
    count, length = points.shape
    for row in range(count):
        total, mass, top, least = totals[row], 0.0, -math.inf, math.inf
        for i in range(length):
            entry = points[row, i]
            mass, top, least = mass + entry, max(top, entry), min(least, entry)
        if least >= 0 and abs(mass - total) <= 4 * EPS * total:
            continue
        if not math.isfinite(top) or math.isnan(mass):
            points[row] = math.nan
            continue
        if abs(top) > total:  # Only differences matter, and taking them first keeps their digits.
            for i in range(length):
                points[row, i] -= top
            top = 0.0
        threshold, before = top - total, length + 1
        while True:
            mass, kept = 0.0, 0
            for i in range(length):
                is_kept = points[row, i] > threshold
                mass += points[row, i] if is_kept else 0.0
                kept += is_kept
            if not 0 < kept < before:
                break
            threshold, before = (mass - total) / kept, kept
        mass = 0.0
        for i in range(length):
            points[row, i] = max(points[row, i] - threshold, 0.0)
            mass += points[row, i]
        for i in range(length):
            points[row, i] *= total / mass


@compiled
def minimize_on_simplices(points: Array, gradients: Array, hessians: Array, totals: Vector) -> None:
    """Move each row of `points` to its minimiser, by the primal active-set method."""
    count, length = points.shape
    start, slopes, move = np.empty(length), np.empty(length), np.empty(length)
    factor, face = np.empty((length, length)), np.empty(length, np.intp)
    is_barred = np.empty(length, np.bool_)
    for row in range(count):
        x, gradient, hessian = points[row], gradients[row], hessians[row]
        size, largest = 0, np.argmax(x)
        for i in range(length):
            # A constant in the gradient moves nothing, and would only cost digits.
            start[i], slopes[i], is_barred[i] = x[i], gradient[i] - gradient[largest], False
            if x[i] > 0:
                face[size] = i
                size += 1
        if size == 0:
            continue
        entering = -1
        for _ in range(_CHANGES_PER_ENTRY * length):
            _face_step(hessian, slopes, face, size, factor, move)
            share, blocking = 1.0, -1
            for a in range(size):
                if x[face[a]] + share * move[a] < 0:
                    share, blocking = x[face[a]] / -move[a], a
            if blocking >= 0 and face[blocking] == entering and share == 0:
                is_barred[entering] = True  # Its multiplier's sign was rounding.
            elif entering >= 0:
                is_barred[:] = False
            for a in range(size):
                i = face[a]
                x[i] = 0.0 if a == blocking else max(x[i] + share * move[a], 0.0)
                change = share * move[a]
                for j in range(length):
                    slopes[j] += change * hessian[i, j]
            if blocking >= 0:
                size, entering = size - 1, -1
                face[blocking] = face[size]
                continue
            entering = _most_wanted(x, start, slopes, hessian, face, size, is_barred)
            if entering < 0:
                break
            face[size] = entering
            size += 1
        largest = np.argmax(x)
        x[largest] = 0.0
        x[largest] = totals[row] - x.sum()


@compiled
def _face_step(
    hessian: Array, slopes: Vector, face: Indices, size: int, factor: Array, move: Vector
) -> None:
    """The Newton step that keeps the sum of the face's entries, into `move`. Reorders the face."""
    # The last entry balances the others. The softest one hides none of their curvature.
    last = size - 1
    for a in range(last):
        if hessian[face[a], face[a]] < hessian[face[last], face[last]]:
            face[a], face[last] = face[last], face[a]
    p = face[last]
    # Cholesky's factor of the reduced Hessian, with the reciprocals of its diagonal.
    for a in range(last):
        i, pull = face[a], slopes[p] - slopes[face[a]]
        shared = hessian[p, p] - hessian[i, p]
        pivot = hessian[i, i] - hessian[p, i] + shared
        for b in range(a):
            entry = hessian[i, face[b]] - hessian[p, face[b]] + shared
            for c in range(b):
                entry -= factor[a, c] * factor[b, c]
            entry *= factor[b, b]
            factor[a, b] = entry
            pivot -= entry * entry
            pull -= entry * move[b]
        factor[a, a] = 1 / math.sqrt(max(pivot, EPS * hessian[i, i], _TINY))
        move[a] = pull * factor[a, a]
    move[last] = 0.0
    for a in range(last - 1, -1, -1):
        move[a] *= factor[a, a]
        move[last] -= move[a]
        for b in range(a):
            move[b] -= factor[a, b] * move[a]


@compiled
def _most_wanted(
    x: Vector,
    start: Vector,
    slopes: Vector,
    hessian: Array,
    face: Indices,
    size: int,
    is_barred: Mask,
) -> int:
    """The entry off the face whose multiplier is most negative, beyond rounding; or −1."""
    p, best, least = face[size - 1], -1, 0.0
    for i in range(x.size):
        multiplier = slopes[i] - slopes[p]
        if x[i] > 0 or is_barred[i] or not multiplier < least:
            continue
        terms = abs(slopes[i]) + abs(slopes[p])
        for j in range(x.size):
            terms += (abs(hessian[i, j]) + abs(hessian[p, j])) * abs(x[j] - start[j])
        is_new = multiplier < -EPS * terms
        for a in range(size):
            is_new &= face[a] != i
        if is_new:
            best, least = i, multiplier
    return best
