"""The constraints at one point."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.fused import pieces


class Rows:
    """A slack s ∈ S, a multiplier q ∈ N_S(s), and the gap Ax − s. None of them is modified."""

    def __init__(self, slack: Vector, multiplier: Vector, gap: Vector) -> None:
        self.slack, self.multiplier, self.gap = slack, multiplier, gap
        self.infeasibility = norm(gap)

    def worth_of(self, other: "Rows") -> float:
        """Σ|qᵢ||gapᵢ|: the objective that the other's gap can buy, at these multipliers."""
        return float(np.abs(self.multiplier).dot(np.abs(other.gap)))


NO_ROWS = Rows(np.empty(0), np.empty(0), np.empty(0))


class DeferredRows(Rows):
    """Rows that are too long to keep for every iterate, worked out again when one is needed.

    `piece` gives the slack, the multiplier and the gap on a slice.
    """

    def __init__(
        self, piece: Callable[[slice], tuple[Vector, Vector, Vector]], size: int, length: float
    ) -> None:
        self._piece, self._size, self.infeasibility = piece, size, length

    @cached_property
    def slack(self) -> Vector:  # type: ignore[override]
        return self._whole(0)

    @cached_property
    def multiplier(self) -> Vector:  # type: ignore[override]
        return self._whole(1)

    @cached_property
    def gap(self) -> Vector:  # type: ignore[override]
        return self._whole(2)

    def worth_of(self, other: Rows) -> float:
        def gap(part: slice) -> Vector:
            return other._piece(part)[2] if isinstance(other, DeferredRows) else other.gap[part]

        parts = pieces(self._size)
        return sum(float(np.abs(self._piece(part)[1]).dot(np.abs(gap(part)))) for part in parts)

    def _whole(self, which: int) -> Vector:
        whole = np.empty(self._size)
        for part in pieces(self._size):
            whole[part] = self._piece(part)[which]
        return whole
