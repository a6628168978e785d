"""Roots along t ↦ clip(base + t·direction), where projections onto a set cut by a box lie."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Mask, Vector, norm

Bounds = tuple[Vector, Vector]


def clip(x: Vector, bounds: Bounds) -> Vector:
    return np.minimum(np.maximum(x, bounds[0]), bounds[1])


def free_entries(x: Vector, bounds: Bounds) -> Mask:
    return (bounds[0] < x) & (x < bounds[1])


def shrunk(bounds: Bounds, scales: Array) -> Bounds:
    """The bounds on x/scales."""
    return bounds[0] / scales.ravel(), bounds[1] / scales.ravel()


def cutting(bounds: Bounds, enclosure: Bounds) -> Bounds:
    """The sides that cut into the enclosure. The others are implied, and so left open."""
    return (
        np.where(bounds[0] > enclosure[0], bounds[0], -np.inf),
        np.where(bounds[1] < enclosure[1], bounds[1], np.inf),
    )


def project_to_plane(x: Vector, normal: Vector, level: float, bounds: Bounds) -> Vector:
    """The nearest point within bounds where ⟨normal, u⟩ = level. There must be one."""
    # Each pass gains sixteen digits, so only a point that is far away needs more than one.
    for _ in range(20):
        piece = _piece(x, -normal, bounds, lambda u: normal.dot(u) <= level)
        moving = normal[piece.is_free]
        excess = normal.dot(np.where(piece.is_free, x, piece.held)) - level
        shift = piece.nearest(excess, moving.dot(moving))
        x = x - shift * normal
        point = clip(x, bounds)
        if shift == 0 or not abs(normal.dot(point) - level) > rounding(normal, point):
            break
    return point


def reach_radius(direction: Vector, radius: float, bounds: Bounds) -> Vector:
    """clip(t·direction) for the t ≥ 0 at which its norm is `radius`, or as far as it goes."""
    origin = np.zeros_like(direction)
    piece = _piece(origin, direction, bounds, lambda u: norm(u) >= radius, start=0.0)
    room = radius**2 - norm(piece.held[~piece.is_free]) ** 2
    share = piece.nearest(math.sqrt(max(room, 0.0)), norm(direction[piece.is_free]))
    return clip(share * direction, bounds)


def knapsack(gains: Vector, normal: Vector, level: float, bounds: Bounds, *, exact: bool) -> float:
    """The largest ⟨gains, u⟩ within finite bounds with ⟨normal, u⟩ ≤ level, or = if `exact`."""
    lower, upper = bounds
    used = np.flatnonzero(normal)
    order = used[np.argsort(gains[used] / normal[used])]
    # From the heaviest corner, unload first the entries that gain least for their load.
    heaviest = np.maximum(normal * lower, normal * upper)[order]
    lightest = np.minimum(normal * lower, normal * upper)[order]
    loads = np.cumsum(lightest) + np.append(np.cumsum(heaviest[:0:-1])[::-1], 0.0)
    last = order[min(int(np.count_nonzero(loads > level)), order.size - 1)]
    price = gains[last] / normal[last]
    if not exact and (price < 0 or heaviest.sum() <= level):
        price = 0.0
    net = gains - price * normal
    return float(price * level + np.maximum(net * lower, net * upper).sum())


def rounding(normal: Vector, point: Vector) -> float:
    """The error to expect in ⟨normal, point⟩."""
    return 8 * EPS * float(np.abs(normal).dot(np.abs(point)))


@dataclass(frozen=True)
class _Piece:
    """A range of t on which the free entries move and the others are `held` at a bound."""

    start: float
    stop: float
    is_free: Mask
    held: Vector

    def nearest(self, distance: float, speed: float) -> float:
        """The t of this piece that is nearest to distance/speed."""
        if speed > 0:
            return min(max(distance / speed, self.start), self.stop)
        ends = (self.stop, self.start) if distance > 0 else (self.start, self.stop)
        return next((end for end in ends if math.isfinite(end)), 0.0)


def _piece(
    base: Vector,
    direction: Vector,
    bounds: Bounds,
    is_past: Callable[[Vector], bool],
    start: float = -math.inf,
) -> _Piece:
    """The piece beyond `start` on which `is_past` turns true."""
    moves, rises = direction != 0, direction > 0
    first, last = np.where(rises, *bounds), np.where(rises, *bounds[::-1])
    speed = np.where(moves, direction, 1.0)
    enters = np.where(moves, (first - base) / speed, -np.inf)
    leaves = np.where(moves, (last - base) / speed, -np.inf)
    kinks = np.concatenate([enters, leaves])
    kinks = np.sort(kinks[(kinks > start) & (kinks < np.inf)])
    at = bisect.bisect_left(kinks, True, key=lambda t: is_past(clip(base + t * direction, bounds)))
    start = kinks[at - 1] if at else start
    stop = kinks[at] if at < kinks.size else math.inf
    held = np.where(moves, np.where(enters >= stop, first, last), clip(base, bounds))
    return _Piece(start, stop, (enters < stop) & (leaves > start), held)
