"""How low the peer gets from an answer, with no credit for breaking the rows.

No tolerance will do for that: at a cusp such as (1 − x)³ ≥ 0, a violation of 1e-9 moves x by 1e-3.
"""

import math

import numpy as np

from benchmarks.check import Vector
from benchmarks.public_sets.cutest_peers import peer_values
from benchmarks.public_sets.cutest_problems import Cutest

_MOST_GRADIENTS, _NEARLY_FEASIBLE, _MOST_CORRECTIONS = 100, 1e-8, 100
# A row is known to this share of its terms.
_ROUNDING = 100 * np.finfo(float).eps


def polished_value(problem: Cutest, answer: Vector) -> float:
    """f at a point that breaks no row by more than the answer does, or ∞ if none is found.

    The peer seldom meets the rows to rounding, so Newton's method moves its best point onto them.
    """
    _, _, x = peer_values(problem, answer, _MOST_GRADIENTS, _NEARLY_FEASIBLE)
    if not problem.low.size:
        return problem.fun(np.clip(x, problem.lower, problem.upper))[0]
    allowed = abs(_excess(problem, answer))
    held, free = problem.low == problem.high, problem.lower < problem.upper
    for _ in range(_MOST_CORRECTIONS):
        free &= (problem.lower <= x) & (x <= problem.upper)
        x = np.clip(x, problem.lower, problem.upper)
        excess, J = _excess(problem, x), problem.jacobian(x) if problem.A is None else problem.A
        if not (np.isfinite(excess).all() and np.isfinite(J).all()):
            break
        terms = abs(J) @ np.maximum(abs(x), abs(answer)) + abs(problem.rows(x))
        if np.all(abs(excess) <= allowed + _ROUNDING * terms):
            return problem.fun(x)[0]
        held |= excess != 0
        x[free] -= np.linalg.lstsq(J[held][:, free], excess[held], rcond=None)[0]
    return math.inf


def _excess(problem: Cutest, x: Vector) -> Vector:
    image = problem.rows(x)
    return image - np.clip(image, problem.low, problem.high)
