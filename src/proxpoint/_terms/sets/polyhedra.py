"""The outlines of affine sets and halfspaces, from the user's own coefficients."""

import math

import numpy as np

from proxpoint._linalg.arrays import Array, Vector
from proxpoint._linalg.cancel import CANCELLED, hides_terms, sharpened
from proxpoint._terms.contracts.outline import BoxOutline, Outline


class _Polyhedron(Outline):
    """The points of `box` whose products with the normals lie in `levels`."""

    def __init__(self, normals: Array, levels: BoxOutline, box: BoxOutline) -> None:
        self.normals, self.levels, self.box = normals, levels, box

    def contains(self, point: Vector, error: Vector) -> bool:
        products, allowed = self.normals @ point, np.abs(self.normals) @ error
        return self.box.contains(point, error) and self.levels.contains(products, allowed)

    def recedes(self, direction: Vector, error: Vector, anchor: Vector) -> bool:
        rates, allowed = self.normals @ direction, np.abs(self.normals) @ error
        return (
            self.box.recedes(direction, error, anchor)
            and self.levels.recedes(rates, allowed, anchor)
            and not hides_terms(self.normals[np.abs(rates) <= allowed], direction)
        )


class AffineOutline(_Polyhedron):
    def __init__(self, normals: Array, levels: Vector) -> None:
        everywhere = np.full(normals.shape[1], np.inf)
        super().__init__(normals, BoxOutline(levels, levels), BoxOutline(-everywhere, everywhere))

    def reach(self, direction: Vector, error: Vector, anchor: Vector) -> float:
        """By duality: prices·levels, if the direction is normalsᵀ·prices."""
        sums = np.column_stack([self.normals.T, -direction])
        balanced, sizes = _equilibrated(sums)
        guess = np.linalg.lstsq(balanced[:, :-1], -balanced[:, -1])[0]
        start = np.append(guess * sizes[-1] / sizes[:-1], 1.0)
        for found in sharpened(start, sizes, sums, np.isfinite):
            if found[-1]:
                prices = found[:-1] / found[-1]
                allowed = error + CANCELLED * np.abs(prices) @ np.abs(self.normals)
                if np.all(np.abs(prices @ self.normals - direction) <= allowed):
                    terms = prices * self.levels.upper
                    return float(terms.sum() + CANCELLED * np.abs(terms).sum())
        return math.inf


class HalfspaceOutline(_Polyhedron):
    def __init__(self, normal: Vector, level: float, lower: Vector, upper: Vector) -> None:
        levels = BoxOutline(np.array([-np.inf]), np.array([level]))
        super().__init__(normal[None], levels, BoxOutline(lower, upper))

    def reach(self, direction: Vector, error: Vector, anchor: Vector) -> float:
        """By duality, any price ≥ 0 for the inequality leaves a bound over the box alone."""
        price = self._price(direction, error)
        net = direction - price * self.normals[0]
        return price * float(self.levels.upper[0]) + self.box.reach(net, error, anchor)

    def _price(self, direction: Vector, error: Vector) -> float:
        """The best one, as for a knapsack. An entry with an open side limits it."""
        used = np.flatnonzero(self.normals[0])
        used = used[np.argsort(direction[used] / self.normals[0, used])]
        normal = self.normals[0, used]
        ratios, play = direction[used] / normal, 0.5 * error[used] / np.abs(normal)
        lightest, heaviest = np.sort(
            [normal * self.box.lower[used], normal * self.box.upper[used]], 0
        )
        least = (ratios - play)[heaviest == np.inf].max(initial=-np.inf)
        most = (ratios + play)[lightest == -np.inf].min(initial=np.inf)
        # An open side counts at its limit alone, where the entry takes whatever load is left.
        loads = np.append(0.0, np.cumsum(np.where(lightest > -np.inf, lightest, 0.0)))
        loads += np.append(np.cumsum(np.where(heaviest < np.inf, heaviest, 0.0)[::-1])[::-1], 0.0)
        kinks = np.concatenate([[-np.inf], ratios, [np.inf]])
        is_light = (loads <= self.levels.upper[0]) & (kinks[1:] > least + 2 * np.append(play, 0.0))
        best = kinks[int(is_light.argmax())] if is_light.any() else ratios[-1]
        return float(max(min(max(best, least), most), 0.0))


def _equilibrated(matrix: Array) -> tuple[Array, Vector]:
    """The matrix with rows and columns of like size, and what each column was divided by."""
    sizes = np.ones(matrix.shape[1])
    # Each pass halves the exponent of the imbalance (Ruiz, 2001).
    for _ in range(8):
        rows, columns = (np.sqrt(np.abs(matrix).max(axis=axis)) for axis in (1, 0))
        rows[rows == 0], columns[columns == 0] = 1.0, 1.0
        matrix, sizes = matrix / rows[:, None] / columns, sizes * columns
    return matrix, sizes
