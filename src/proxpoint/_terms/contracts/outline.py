"""What a proof asks of a set, answered entry by entry so that units do not matter."""

import math
from abc import ABC, abstractmethod

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Vector
from proxpoint._linalg.cancel import CANCELLED, FAINT, zeroed

# A shortfall this small beside the least term cannot be that term's doing.
_SHARE_OF_LEAST_TERM = 1e-2


class Outline(ABC):
    """Each answer holds for some flat vector within `error` of the one given, in every entry.

    `anchor` is a point of the set. In doubt the answer is ∞ or False.
    """

    def is_bounded(self) -> bool:
        """Whether the set is known to be, so that `reach` has no use for the error."""
        return False

    @abstractmethod
    def reach(self, direction: Vector, error: Vector, anchor: Vector) -> float:
        """An upper bound on ⟨direction, z⟩ over the set."""

    @abstractmethod
    def contains(self, point: Vector, error: Vector) -> bool: ...

    @abstractmethod
    def recedes(self, direction: Vector, error: Vector, anchor: Vector) -> bool:
        """Whether the set goes on for ever along the direction."""


class BoxOutline(Outline):
    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper

    def reach(self, direction: Vector, error: Vector, anchor: Vector) -> float:
        pull = zeroed(direction, error)
        corner = np.where(pull > 0, self.upper, self.lower)
        return float(pull[pull != 0] @ corner[pull != 0])

    def contains(self, point: Vector, error: Vector) -> bool:
        # Far enough out, rounding would excuse any bound.
        blur = FAINT / CANCELLED * error
        for bound in (self.lower, self.upper):
            if np.any((bound != 0) & (np.abs(bound) + np.abs(point) < blur)):
                return False
        return bool(np.all((self.lower - error <= point) & (point <= self.upper + error)))

    def recedes(self, direction: Vector, error: Vector, anchor: Vector) -> bool:
        rate = zeroed(direction, error)
        return bool(np.all((rate == 0) | np.isinf(np.where(rate > 0, self.upper, self.lower))))


class ConeOutline(Outline):
    """A cone that is its own dual, so that one test of membership answers everything."""

    def reach(self, direction: Vector, error: Vector, anchor: Vector) -> float:
        return 0.0 if self.contains(-direction, error) else math.inf

    def recedes(self, direction: Vector, error: Vector, anchor: Vector) -> bool:
        return self.contains(direction, error)

    @staticmethod
    def excuses(deficit: float, allowed: float, terms: Array) -> bool:
        """Whether a deficit in a sum of squares is rounding. All are shares of the leading term.

        On the cone's surface, a term too small to show in the sum may be what puts it outside, and
        a margin within the allowed error does not show otherwise.
        """
        least = np.abs(terms[terms != 0]).min(initial=math.inf)
        rounding = 8 * EPS * len(terms) + allowed
        return bool(deficit <= allowed and deficit + rounding <= _SHARE_OF_LEAST_TERM * least**2)
