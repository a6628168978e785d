"""The exact answer on a face of the boxes, which is what a certificate needs."""

import math
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector
from proxpoint._linalg.saddle.system import FROZEN
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.estimate import CLEAR_FALL, Solution

# Proximal steps on one face go on for as long as they gain, but for no more than this many.
_MOST_STEPS = 12
# In the program's units, a value below the first, and a residual below the second, is rounding.
_RESIDUE, _EXACT = 4 * EPS, 1e-13


@dataclass(frozen=True)
class Face:
    """Which values are held at a bound, and how freely the others and the multipliers move."""

    signs: Vector  # −1 at the lower bound, 1 at the upper or at both, and 0 if free
    proximal: Vector | float  # ρ for each variable
    dual: Vector | float  # δ for each row


def settle(
    program: BoxedProgram, start: Solution, face: Face, rounds: int
) -> tuple[Solution, float] | None:
    """The best point with exact signs on this face or the next few, and its relative residual.

    Each round holds the values that crossed a bound, and frees those that pull away from one.
    """
    best, signs, changed = None, face.signs, math.inf
    lower, upper = program.lower, program.upper
    for _ in range(rounds):
        if (found := _on_face(program, start, Face(signs, face.proximal, face.dual))) is None:
            break
        values, multipliers = found.values, found.multipliers
        is_wrong = (multipliers * signs < 0) & ~program.is_fixed
        sides = np.where(signs > 0, upper, lower)
        inside = np.where(signs != 0, sides, np.minimum(np.maximum(values, lower), upper))
        start = Solution(inside, np.where(is_wrong, 0.0, multipliers))
        if (error := _error(program, start)) < (math.inf if best is None else best[1]):
            best = start, error
        following = np.where(signs != 0, signs * ~is_wrong, np.sign(values - inside))
        previous, changed = changed, float(np.count_nonzero(following != signs))
        is_wandering = changed > 2 * previous
        if error <= _EXACT or not changed or is_wandering:
            break
        signs = following
    return best


def _on_face(program: BoxedProgram, start: Solution, face: Face) -> Solution | None:
    """Proximal steps on the face's equations, which may be redundant or leave x room."""
    size, is_held = program.size, face.signs != 0
    sides = np.where(face.signs > 0, program.upper, program.lower)
    is_solved = is_held.copy()
    is_solved[:size] = ~is_held[:size]
    diagonal = np.empty(is_held.size)
    diagonal[:size] = np.where(is_held[:size], FROZEN, face.proximal)
    diagonal[size:] = -np.where(is_held[size:], face.dual, FROZEN)
    if not program.system.factor(diagonal, check=not program.is_convex):
        return None
    point = start.multipliers * is_held
    point[:size] = np.where(is_held[:size], sides[:size], start.values[:size])
    targets = np.where(is_held, sides, 0.0)
    targets[:size] = -program.c
    best, least = None, math.inf
    for _ in range(_MOST_STEPS):
        product = program.system.times(point)
        left = (targets - product) * is_solved
        sizes = np.abs(left), np.abs(point)
        primal, dual = sizes[1][:size].max() + 1, sizes[1][size:].max(initial=0.0) + 1
        error = max(sizes[0][:size].max() / dual, sizes[0][size:].max(initial=0.0) / primal)
        if not error < CLEAR_FALL * least:
            break
        best, least = (point, product), error
        if error <= EPS:
            break
        point = point + program.system.solve(left) * is_solved
    if best is None:
        return None
    multipliers, values = best[0], best[1]
    # A value that should be zero comes out as rounding, and no test can tell that from a tiny one.
    multipliers *= np.abs(multipliers) > _RESIDUE
    x = multipliers[:size].copy()
    multipliers[:size], values[:size] = (targets[:size] - values[:size]) * is_held[:size], x
    return Solution(values, multipliers)


def _error(program: BoxedProgram, at: Solution) -> float:
    size, point = program.size, at.multipliers.copy()
    point[:size] = at.values[:size]
    product = program.system.times(point)
    imbalance, gap = (
        product[:size] + program.c + at.multipliers[:size],
        product[size:] - at.values[size:],
    )
    primal, dual = np.abs(point[:size]).max() + 1, np.abs(point[size:]).max(initial=0.0) + 1
    return float(max(np.abs(imbalance).max() / dual, np.abs(gap).max(initial=0.0) / primal))
