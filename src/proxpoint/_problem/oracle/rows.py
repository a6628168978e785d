"""The constraints and the penalties of maps at one point."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.fused import pieces
from proxpoint._terms.blocks import Block, Blocks

# A share of a move that is short, and still well above the rounding.
_SHORT = 1e-10


class Rows:
    """A slack s ∈ S, a multiplier q ∈ N_S(s), and the gap Ax − s. None of them is modified."""

    value = 0.0
    """The penalties at x."""

    slack_value = 0.0
    """The penalties at s."""

    terms = 0.0
    """The size of what the penalties add to the objective, with nothing cancelled."""

    def __init__(self, slack: Vector, multiplier: Vector, gap: Vector) -> None:
        self.slack, self.multiplier, self.gap = slack, multiplier, gap
        self.infeasibility = norm(gap)

    @property
    def worth(self) -> float:
        """How far the gap can put the objective from what it would be with none."""
        return self.worth_of(self)

    def steepness(self, moves: Vector) -> float:
        """How fast the penalties change, as the rows set out on these moves."""
        return 0.0

    def worth_of(self, other: "Rows") -> float:
        """Σ|qᵢ||gapᵢ|: the objective that the other's gap can buy, at these multipliers."""
        return float(np.abs(self.multiplier).dot(np.abs(other.gap)))


NO_ROWS = Rows(np.empty(0), np.empty(0), np.empty(0))


class PenaltyRows(Rows):
    """Rows of which some belong to a penalty g, where q ∈ ∂g(s) and the gap is Ax − b − s."""

    def __init__(self, slack: Vector, multiplier: Vector, gap: Vector, target: Blocks) -> None:
        super().__init__(slack, multiplier, gap)
        self._blocks = target.blocks

    @cached_property
    def value(self) -> float:  # type: ignore[override]
        return sum(self._values)

    @cached_property
    def slack_value(self) -> float:  # type: ignore[override]
        return sum(self._slack_values)

    @cached_property
    def terms(self) -> float:  # type: ignore[override]
        paid = (block.entries for block in self._blocks if not block.is_set)
        pulls = sum(float(np.abs(self.multiplier[own] * self.slack[own]).sum()) for own in paid)
        return max(pulls, sum(map(abs, self._values)))

    def steepness(self, moves: Vector) -> float:
        """At a kink the multiplier may be zero, so the values are asked too."""
        total = 0.0
        for block, value in zip(self._blocks, self._slack_values, strict=True):
            if not block.is_set:
                moved = block.of(self.slack) + _SHORT * block.of(moves)
                rise = abs(block.value_near(moved) - value) / _SHORT
                pull = float(np.abs(self.multiplier[block.entries]).dot(moves[block.entries]))
                total += max(pull, rise if rise < math.inf else 0.0)
        return total

    @property
    def worth(self) -> float:
        """A finite penalty has q as an ε-subgradient at x, and that ε is all that its gap costs."""
        total = self.worth_of(self)
        for block, at_x, at_s in zip(self._blocks, self._values, self._slack_values, strict=True):
            rise = float(self.multiplier[block.entries].dot(self.gap[block.entries]))
            total += 0.0 if block.is_set else abs(at_x - at_s - rise)
        return total

    def worth_of(self, other: Rows) -> float:
        held = (block.entries for block in self._blocks if not block.is_finite)
        return sum(float(np.abs(self.multiplier[own]).dot(np.abs(other.gap[own]))) for own in held)

    @cached_property
    def _slack_values(self) -> list[float]:
        return [block.term.value_inside(block.of(self.slack)) for block in self._blocks]

    @cached_property
    def _values(self) -> list[float]:
        return [0.0 if block.is_set else self._value(block) for block in self._blocks]

    def _value(self, block: Block) -> float:
        """As with a constraint, x may miss the penalty's domain by the gap."""
        value = block.value_near(block.of(self.slack) + block.of(self.gap))
        return value if value < math.inf else block.term.value_inside(block.of(self.slack))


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
