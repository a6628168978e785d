"""Semidefinite cones and then second-order cones, as one cone."""

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector
from proxpoint._linalg.cones import Cones, Scaling
from proxpoint._linalg.semidefinite import Congruence, SemidefiniteCones

Scalings = list[Congruence | Scaling]


class ConeProduct:
    def __init__(self, orders: Indices, sizes: Indices) -> None:
        self.semidefinite = SemidefiniteCones(orders) if orders.size else None
        self.second_order = Cones(sizes) if sizes.size else None
        self._parts: list[tuple[SemidefiniteCones | Cones, slice]] = []
        self.count = self.size = self.degree = 0
        owners = []
        for cones in (self.semidefinite, self.second_order):
            if cones is not None:
                self._parts.append((cones, slice(self.size, self.size + cones.size)))
                owners.append(self.count + cones.owners)
                self.count, self.size = self.count + cones.count, self.size + cones.size
                self.degree += cones.degree
        self.owners = np.concatenate(owners)
        self.identity = np.concatenate([cones.identity for cones, _ in self._parts])

    def margins(self, x: Vector) -> Vector:
        return np.concatenate([cones.margins(x[own]) for cones, own in self._parts])

    def depth(self, x: Vector) -> float:
        return min(cones.depth(x[own]) for cones, own in self._parts)

    def approach(self, x: Vector, change: Vector) -> float:
        return max(cones.approach(x[own], change[own]) for cones, own in self._parts)

    def skew(self, t: Vector, z: Vector) -> float:
        return max(cones.skew(t[own], z[own]) for cones, own in self._parts)

    def scalings(self, t: Vector, z: Vector) -> Scalings:
        """Raises LinAlgError if rounding has put t or z on a cone's surface."""
        return [cones.scaling(t[own], z[own]) for cones, own in self._parts]

    def aim(self, scalings: Scalings, wanted: float, ahead: tuple[Vector, Vector] | None) -> Vector:
        parts = zip(scalings, self._parts, strict=True)
        return np.concatenate(
            [each.aim(wanted, ahead and (ahead[0][own], ahead[1][own])) for each, (_, own) in parts]
        )
