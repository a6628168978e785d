"""The outline of a set that is known only by its projection, and perhaps its support."""

import math
from collections.abc import Callable

import numpy as np

from proxpoint._linalg.arrays import Mask, Shape, Vector, generic_vector, norm
from proxpoint._linalg.cancel import HORIZON
from proxpoint._terms.contracts.outline import Outline
from proxpoint._terms.contracts.regularizer import ConvexSet

# Distances to project from, in sizes of the anchor. A near one rounds least, and a far one
# gets closest to the farthest point.
_PUSHES = (1.0, 1e3, 1e6, 1e9)

# A projection that squares the entries may not notice one below this share of the largest.
_NOTICED = 1e-4


class ProbedOutline(Outline):
    def __init__(self, convex_set: ConvexSet, shape: Shape) -> None:
        self.set, self.shape = convex_set, shape

    def is_bounded(self) -> bool:
        ones = np.ones(self.shape)
        return not ones.size or self.set.support(ones) is not None

    def contains(self, point: Vector, error: Vector) -> bool:
        return bool(np.all(np.abs(self._project(point) - point) <= error))

    def recedes(self, direction: Vector, error: Vector, anchor: Vector) -> bool:
        def is_pushed_back(along: Vector, allowed: Vector) -> Mask:
            far = anchor + HORIZON * along
            return ~(np.abs(self._from_afar(far) - far) <= HORIZON * allowed + norm(anchor))

        return not direction.any() or _never(is_pushed_back, direction, error)

    def reach(self, direction: Vector, error: Vector, anchor: Vector) -> float:
        if not direction.any():
            return 0.0
        if self.is_bounded():
            ahead, behind = (self._support(sign * direction) for sign in (1, -1))
            # A formula rounds in proportion to the set's width, however near 0 its value is.
            return ahead + self.set.precision * abs(behind)
        length = norm(direction)
        return length * self._probed_reach(direction / length, error / length, anchor)

    def _probed_reach(self, direction: Vector, error: Vector, point: Vector) -> float:
        """A projection p of q has the exact normal n ∝ q − p, so ⟨n, z − p⟩ ≤ 0 over the set.

        At the farthest z, that leaves ⟨direction, z⟩ ≤ ⟨direction, p⟩ + ⟨direction − n, z − p⟩.
        """
        size, found = norm(point) or 1.0, []
        for push in size * np.array(_PUSHES):
            outside = point + push * direction
            point = self._project(outside)
            doubt = np.abs((outside - point) / push - direction)
            rounding = self.set.precision * norm(outside)
            found.append((point, np.maximum(doubt - error, 0.0), rounding))
        # A steep penalty's prox holds points back like a wall, but then goes on moving them.
        if norm(self._project(point) - point) > rounding:
            return math.inf

        def runs_off(along: Vector, allowed: Vector) -> Mask:
            travel = np.abs(self._farthest(point, along, size) - point)
            return ~(travel <= HORIZON * allowed + size + norm(point))

        if not _never(runs_off, direction, error):
            return math.inf
        farthest = self._farthest(point, direction, size)
        return min(
            float(direction @ near + doubt @ np.abs(farthest - near)) + rounding
            for near, doubt, rounding in found
        )

    def _farthest(self, point: Vector, direction: Vector, size: float) -> Vector:
        farthest = self._from_afar(point + HORIZON * direction)
        if not np.isnan(farthest).any():
            return farthest
        # A nearer probe would miss a slow escape, so it serves only a set with no way out.
        push = _PUSHES[-1] * size * generic_vector(point.size)
        travel = max(norm(self._project(point + sign * push) - point) for sign in (1, -1))
        return point + travel if travel**2 <= size * norm(push) else farthest

    def _from_afar(self, far: Vector) -> Vector:
        """NaN if the projection breaks down, as many do once the set's size is lost in rounding."""
        try:
            return self._project(far)
        except (ArithmeticError, LookupError, ValueError):
            return np.full(far.size, np.nan)

    def _project(self, x: Vector) -> Vector:
        return self.set.project(x.reshape(self.shape)).ravel()

    def _support(self, direction: Vector) -> float:
        support = self.set.support(direction.reshape(self.shape))
        return math.inf if support is None else support


def _never(fails: Callable[[Vector, Vector], Mask], direction: Vector, error: Vector) -> bool:
    """Whether no entry fails, even when those that the projection overlooks are made larger."""
    largest = np.abs(direction).max()
    direction, error = direction / largest, error / largest
    if fails(direction, error).any():
        return False
    is_small = (direction != 0) & (np.abs(direction) < _NOTICED)
    is_overlooked = is_small & ~fails(np.where(is_small, 2 * direction, direction), error)
    return not fails(
        np.where(is_overlooked, np.copysign(_NOTICED, direction), direction), error
    ).any()
