"""A saddle system with semidefinite cones, each turned to the basis in which W² is diagonal.

W² itself, with the fourth power of a cone's order in entries, is never formed. A cone that holds
variables of its own is turned together with them, and then folds into their diagonal: what fills
is a strip for each row that meets it. Any other cone fills a strip for each variable that it meets.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Vector, sums_at
from proxpoint._linalg.fill import fits_in_memory
from proxpoint._linalg.saddle.system import DENSE_SPEED, Entries, SaddleSystem
from proxpoint._linalg.semidefinite import SemidefiniteCones, Stack, transposed

# For each entry of a strip: the work of moving it about, and the copies of it alive at once.
_PER_ENTRY, _COPIES = 40, 6
# Strips with more entries than the first are priced unseen. With the second they take gigabytes.
_LOOKED_AT, _MOST_ENTRIES = 3e5, 2e7
# The decompositions of a step take this many times n³ dense multiplications for each cone.
_DECOMPOSITIONS = 100


@dataclass(frozen=True)
class _Strips:
    """Of one stack. Each is the packed matrix with which one line of A meets one cone."""

    stack: Stack
    members: Indices  # the cone's number in the stack
    lines: Indices
    entries: Indices  # those of A that fall in the strips
    cells: Indices  # and where

    def turned(self, values: Vector, bases: Array) -> Vector:
        triangle, count = self.stack.triangle, self.lines.size
        if not count:
            return np.empty(0)
        strips = sums_at(self.cells, values[self.entries], count * triangle.size)
        own = bases if len(bases) == 1 else bases[self.members]
        return triangle.congruent(strips.reshape(count, -1), own).ravel()


class TurnedSystem(SaddleSystem):
    """On the cones' rows d is read in the turned bases. Vectors are in the original ones."""

    def __init__(
        self,
        Q: Entries,
        A: Entries,
        cones: SemidefiniteCones,
        first: int,
        held: Indices,
        build: Callable[[Entries], SaddleSystem],
    ) -> None:
        """The cones' rows begin at `first`. `held` is the variable that each holds, or else −1.

        A cone's variables must share their d and their coefficient, and be absent from Q and from
        the other cones.
        """
        (count, self.size), self._Q, self._A, self._build = A.shape, Q, A, build
        self._cones, self._held, self._is_holding = cones, held, held >= 0
        self._rows = first + np.arange(cones.size)
        self._variables, self._folded = held[self._is_holding], self._rows[self._is_holding]
        self._is_kept = np.ones(self.size + count, dtype=bool)
        self._is_kept[self.size + self._folded] = False
        self.bases: list[Array] = [np.eye(s.triangle.order)[None] for s in cones.stacks]

        of_row, of_column = np.full(count, -1), np.full(self.size, -1)
        of_row[self._rows] = np.arange(cones.size)
        of_column[self._variables] = self._is_holding.nonzero()[0]
        by_row, by_column = of_row[A.rows], of_column[A.columns]
        self._pivots = np.flatnonzero((by_row >= 0) & (by_column >= 0))
        self._pivots = self._pivots[by_row[self._pivots].argsort()]
        self._plain = np.flatnonzero((by_row < 0) & (by_column < 0))
        entries = np.flatnonzero((by_row >= 0) != (by_column >= 0))
        places = np.maximum(by_row, by_column)[entries]
        lines = np.where(by_row >= 0, A.columns, A.rows)[entries]
        self._strips = [self._strips_of(stack, entries, places, lines) for stack in cones.stacks]

    def _strips_of(
        self, stack: Stack, entries: Indices, places: Indices, lines: Indices
    ) -> _Strips:
        cones, span = self._cones, max(self._A.shape)
        is_own = cones.orders[cones.owners[places]] == stack.triangle.order
        owners = cones.owners[places[is_own]]
        keys, numbers = np.unique(owners * span + lines[is_own], return_inverse=True)
        cells = numbers * stack.triangle.size + places[is_own] - cones.starts[owners]
        members = stack.members.searchsorted(keys // span)
        return _Strips(stack, members, keys % span, entries[is_own], cells)

    @cached_property
    def _inner(self) -> SaddleSystem:
        rows, columns = [self._A.rows[self._plain]], [self._A.columns[self._plain]]
        for strips in self._strips:
            places = strips.stack.places[strips.members].ravel()
            lines, is_holding = (
                strips.lines.repeat(strips.stack.triangle.size),
                self._is_holding[places],
            )
            rows.append(np.where(is_holding, lines, self._rows[places]))
            columns.append(np.where(is_holding, self._held[places], lines))
        down = (self._is_kept[self.size :].cumsum() - 1)[np.concatenate(rows)]
        shape = self._A.shape[0] - self._folded.size, self.size
        return self._build(Entries(down, np.concatenate(columns), np.ones(down.size), shape))

    def cost(self, enough: float = 0.0) -> float | None:
        entries = sum(float(s.lines.size) * s.stack.triangle.size for s in self._strips)
        if entries > _MOST_ENTRIES or not fits_in_memory(_COPIES * entries):
            return None
        products = sum(
            (2.0 * s.lines.size + _DECOMPOSITIONS * s.stack.members.size)
            * s.stack.triangle.order**3
            for s in self._strips
        )
        order, other = sorted((float(self._A.shape[0] - self._folded.size), float(self.size)))
        inner: float | None = order * order * (other / 2 + order / 6) / DENSE_SPEED
        if entries <= _LOOKED_AT:
            inner = self._inner.cost(enough)
        return None if inner is None else inner + products / DENSE_SPEED + _PER_ENTRY * entries

    def revalue(self, values: Vector) -> None:
        self._A = self._A.revalued(values)

    def times(self, vector: Vector) -> Vector:
        Q, A, x, y = self._Q, self._A, vector[: self.size], vector[self.size :]
        top = sums_at(A.columns, A.values * y[A.rows], x.size)
        top = top + sums_at(Q.rows, Q.values * x[Q.columns], x.size)
        return np.concatenate([top, sums_at(A.rows, A.values * x[A.columns], y.size)])

    def factor(self, diagonal: Vector, *, check: bool = False) -> bool:
        values = self._A.values
        strips = (s.turned(values, b) for s, b in zip(self._strips, self.bases, strict=True))
        self._inner.revalue(np.concatenate([values[self._plain], *strips]))
        self._softness = -diagonal[self.size + self._folded]
        self._rates = values[self._pivots] / self._softness
        self._diagonal = diagonal[self._is_kept]
        self._diagonal[self._variables] += values[self._pivots] * self._rates
        return self._inner.factor(self._diagonal, check=check)

    def solve(self, right: Vector) -> Vector:
        return self.refined(right, self._diagonal, np.inf)[0]

    def refined(self, right: Vector, diagonal: Vector, accuracy: float) -> tuple[Vector, float]:
        """For the d that was factorised last."""
        found, folded = self._turned(right, self.bases), self.size + self._folded
        found[self._variables] += self._rates * found[folded]
        kept = found[self._is_kept]
        found[self._is_kept], error = self._inner.refined(kept, self._diagonal, accuracy)
        found[folded] = self._rates * found[self._variables] - found[folded] / self._softness
        return self._turned(found, [transposed(basis) for basis in self.bases]), error

    def _turned(self, vector: Vector, bases: list[Array]) -> Vector:
        found = vector.copy()
        for stack, basis in zip(self._cones.stacks, bases, strict=True):
            rows = self.size + self._rows[stack.places]
            found[rows] = stack.triangle.congruent(vector[rows], basis)
            if (is_holding := self._is_holding[stack.places[:, 0]]).any():
                own = self._held[stack.places[is_holding]]
                used = basis if len(basis) == 1 else basis[is_holding]
                found[own] = stack.triangle.congruent(vector[own], used)
        return found
