"""What a solver of a quadratic model reports after each of its steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from proxpoint._linalg.arrays import Vector

CLEAR_FALL = 0.9
"""An error has fallen once it is this share of what it was. Rounding alone can do less."""


@dataclass(frozen=True)
class Solution:
    """x with the slack s after it, and the subgradient u with the multiplier q after it."""

    values: Vector
    multipliers: Vector
    lifted: "Solution | None" = None  # that of the lifted program which it came from
    pairs: tuple[Vector, Vector] | None = None  # t and z, if it is an interior point


@dataclass(frozen=True)
class Estimate:
    solution: Callable[[], Solution]
    value: float  # of the quadratic
    error: float = math.inf
    """The relative residual, if u and q are exactly normal to h and S at the solution."""
    separation: Vector | None = None  # multipliers that seem to grow without end
    drift: Vector | None = None  # a direction in which x seems to
    doubt: float = math.inf  # how far an interior point's value may be from the least
    is_midway: bool = False  # it is still far enough inside to start a like program from


class Progress:
    """Counts the steps since an error last fell clearly below its lowest."""

    def __init__(self) -> None:
        self.least, self.idle = math.inf, 0

    def note(self, error: float) -> None:
        if error < CLEAR_FALL * self.least:
            self.least, self.idle = error, 0
        else:
            self.idle += 1
