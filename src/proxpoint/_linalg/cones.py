"""The algebra of many second-order cones at once (Alizadeh and Goldfarb, 2003).

A vector holds one cone after another, each as its head and then its tail.
"""

from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector


class Cones:
    def __init__(self, sizes: Indices) -> None:
        self.count, self.size = sizes.size, int(sizes.sum())
        self.degree = self.count
        self.heads, self.owners = sizes.cumsum() - sizes, np.arange(sizes.size).repeat(sizes)
        self.identity = np.zeros(self.size)
        self.identity[self.heads] = 1.0
        self.in_tail = 1 - self.identity

    def sums(self, values: Vector) -> Vector:
        return np.add.reduceat(values, self.heads)

    def tail_dots(self, first: Vector, second: Vector) -> Vector:
        return self.sums(first * second * self.in_tail)

    def margins(self, x: Vector) -> Vector:
        """Each cone's least eigenvalue: by how much the head exceeds the tail's norm."""
        return np.asarray(x[self.heads] - np.sqrt(self.tail_dots(x, x)))

    def determinants(self, x: Vector) -> Vector:
        heads, widths = x[self.heads], np.sqrt(self.tail_dots(x, x))
        return np.asarray((heads - widths) * (heads + widths))

    def depth(self, x: Vector) -> float:
        """The least share that an eigenvalue has of its cone's mean one."""
        return float((self.margins(x) / x[self.heads]).min())

    def skew(self, t: Vector, z: Vector) -> float:
        """At least 1, and 1 where t and z face each other exactly."""
        return float(
            (self.sums(t * z) / np.sqrt(self.determinants(t) * self.determinants(z))).max()
        )

    def scaling(self, t: Vector, z: Vector) -> "Scaling":
        if not np.isfinite((found := Scaling.between(self, t, z)).unit).all():
            raise np.linalg.LinAlgError("A point is not inside its cone.")
        return found

    def product(self, first: Vector, second: Vector) -> Vector:
        """Jordan's, for which first∘second = 0 is complementarity."""
        found: Vector = (
            first[self.heads][self.owners] * second + second[self.heads][self.owners] * first
        )
        found[self.heads] = self.sums(first * second)
        return found

    def quotient(self, product: Vector, factor: Vector) -> Vector:
        """The x with factor∘x = product."""
        lead = factor[self.heads]
        heads = lead * product[self.heads] - self.tail_dots(factor, product)
        heads /= self.determinants(factor)
        found: Vector = (product - heads[self.owners] * factor) / lead[self.owners]
        found[self.heads] = heads
        return found

    def turned(self, unit: Vector, x: Vector, sign: float = 1.0) -> Vector:
        """x under the hyperbolic rotation that takes the identity to `unit`, or its inverse."""
        lead, heads, along = unit[self.heads], x[self.heads], self.tail_dots(unit, x)
        found: Vector = x + (sign * heads + along / (1 + lead))[self.owners] * unit
        found[self.heads] = lead * heads + sign * along
        return found

    def approach(self, x: Vector, change: Vector) -> float:
        """The inverse of the step along `change` at which x first leaves a cone."""
        roots = np.sqrt(self.determinants(x))
        return -float((self.margins(self.turned(x / roots[self.owners], change, -1)) / roots).min())


@dataclass(frozen=True)
class Scaling:
    """Nesterov and Todd's W = size·(the rotation to `unit`), for which Wz = W⁻¹t."""

    cones: Cones
    unit: Vector
    sizes: Vector  # one for each cone
    z: Vector

    @classmethod
    def between(cls, cones: Cones, t: Vector, z: Vector) -> "Scaling":
        own, dual = np.sqrt(cones.determinants(t)), np.sqrt(cones.determinants(z))
        unit_t, unit_z = t / own[cones.owners], z / dual[cones.owners]
        unit = unit_t + (cones.identity - cones.in_tail) * unit_z
        unit /= np.sqrt(2 + 2 * cones.sums(unit_t * unit_z))[cones.owners]
        unit[cones.heads] = np.sqrt(1 + cones.tail_dots(unit, unit))
        return cls(cones, unit, np.sqrt(own / dual), z)

    def aim(self, wanted: float, ahead: tuple[Vector, Vector] | None) -> Vector:
        """What dt + W²dz must add to −t for products of `wanted`, after the changes `ahead`."""
        products = wanted * self.cones.identity
        if ahead is not None:
            products -= self.cones.product(self.inverse_times(ahead[0]), self.times(ahead[1]))
        return self.times(self.cones.quotient(products, self.times(self.z)))

    def times(self, x: Vector) -> Vector:
        return self.sizes[self.cones.owners] * self.cones.turned(self.unit, x)

    def inverse_times(self, x: Vector) -> Vector:
        return self.cones.turned(self.unit, x, -1) / self.sizes[self.cones.owners]
