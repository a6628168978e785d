"""What a solver of a quadratic model reports after each of its steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from proxpoint._linalg.arrays import Vector


@dataclass(frozen=True)
class Solution:
    """x with the slack s after it, and the subgradient u with the multiplier q after it."""

    values: Vector
    multipliers: Vector


@dataclass(frozen=True)
class Estimate:
    solution: Callable[[], Solution]
    value: float  # of the quadratic
    infeasibility: float
    error: float = math.inf
    """The relative residual, if u and q are exactly normal to h and S at the solution."""
    separation: Vector | None = None  # multipliers that seem to grow without end
    drift: Vector | None = None  # a direction in which x seems to
