"""A model whose terms all have lifts, as one program with rows, bounds and cones."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector, norm
from proxpoint._linalg.cone_product import ConeProduct
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle.system import Entries
from proxpoint._linalg.saddle.updated import Terms
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.estimate import Solution
from proxpoint._methods.auto.quadratic.symmetry import held_variables, packing, without_skew_rows
from proxpoint._problem.oracle.model import Model
from proxpoint._terms.blocks import Block, Blocks
from proxpoint._terms.contracts.lift import Lift

# An interior point is put on a face by a prox step of this share of the natural one. A short step
# leaves the error in the residual, whose square is what counts, and not in the rows.
_SHORT = 1e-3


class Lifting:
    """The program's variable is x and then the lifts' own. Its rows are `own`·(x, Ax − b) + ...

    Of a semidefinite block of x it has only the triangle, and f must be linear in that block.
    """

    def __init__(self, model: Model) -> None:
        self.model, size = model, model.layout.size
        lifts = [_lift(block) for block in model.regularizer.blocks]
        free = (np.full(size, end) for end in (-np.inf, np.inf))
        self._lower, self._upper = free
        for block, lift in zip(model.regularizer.blocks, lifts, strict=True):
            if lift.bounds is not None:
                self._lower[block.entries], self._upper[block.entries] = lift.bounds
        self._packing = None
        if any(lift.order for lift in lifts):
            self._packing = packing(lifts)
            # No matrix has bounds, so either of an entry's places tells.
            places = self._packing.indices[self._packing.indptr[:-1]]
            self._lower, self._upper = self._lower[places], self._upper[places]
            lifts = [without_skew_rows(lift) if lift.order else lift for lift in lifts]
        self._size = self._lower.size
        lifts += [_bounds_as_rows(self._row_lift(block)) for block in model.target.blocks]

        def joined(name: str) -> Vector:
            return np.concatenate([getattr(lift, name) for lift in lifts])

        order = _cones_last(lifts)
        self._own = _along_diagonal([lift.own for lift in lifts])[order]
        extra = _along_diagonal([lift.extra for lift in lifts])[order]
        rows, shift = self._own[:, :size], np.zeros(order.size)
        if model.operator is not None:
            rows = rows + self._own[:, size:] @ sp.csr_array(model.operator.matrix)
            shift = shift if model.offset is None else self._own[:, size:] @ model.offset
        if self._packing is not None:
            rows = rows @ self._packing.T
        self._A = Entries.of(sp.hstack([rows, extra], format="csr"))
        self._costs, self._curvatures, floors = (
            joined(n) for n in ("costs", "curvatures", "floors")
        )
        self._lower = np.concatenate([self._lower, floors, joined("lower")[order] + shift])
        self._upper = np.concatenate(
            [self._upper, np.full(floors.size, np.inf), joined("upper")[order] + shift]
        )
        sizes = np.concatenate([lift.cones for lift in lifts])
        orders = np.concatenate([lift.orders for lift in lifts])
        self._cones = ConeProduct(orders, sizes) if orders.size or sizes.size else None

    def _row_lift(self, block: Block) -> Lift:
        if not (lift := _lift(block)).order:
            return lift
        A, b = self.model.operator, self.model.offset
        assert A is not None
        own = sp.csr_array(
            A.matrix[block.entries]
            if isinstance(A.matrix, np.ndarray)
            else sp.csr_array(A.matrix)[block.entries]
        )
        return without_skew_rows(lift, own, None if b is None else b[block.entries])

    def _held_variables(self, Q: Entries) -> Indices | None:
        if not (self._cones and (cones := self._cones.semidefinite)):
            return None
        A, size = self._A, self._A.shape[1]
        places = A.rows - (A.shape[0] - self._cones.size)
        rows = Entries(places, A.columns, A.values, (cones.size, size))
        is_free = np.isinf(self._lower[:size]) & np.isinf(self._upper[:size])
        is_free[Q.rows] = False
        return held_variables(
            rows.where((places >= 0) & (places < cones.size)), cones.owners, is_free
        )

    def point(self, values: Vector) -> Vector:
        """The x among the program's values."""
        own = values[: self._size]
        return own if self._packing is None else np.asarray(own @ self._packing)

    def program(self, hessian: Matrix, linear: Vector, terms: Terms | None) -> BoxedProgram:
        if (P := self._packing) is not None:
            hessian, linear = P @ hessian @ P.T, P @ linear
        own, bent, size = Entries.of(hessian), self._curvatures.nonzero()[0], self._A.shape[1]
        places = bent + linear.size
        Q = Entries(
            np.concatenate([own.rows, places]),
            np.concatenate([own.columns, places]),
            np.concatenate([own.values, self._curvatures[bent]]),
            (size, size),
        )
        costs, terms = np.concatenate([linear, self._costs]), terms and terms.padded(size)
        sides, held = (self._lower, self._upper), self._held_variables(Q)
        return BoxedProgram(Q, costs, self._A, *sides, terms, self._cones, held=held)

    def pulls(self, multipliers: Vector) -> Vector:
        """What the program's rows, with these multipliers, add to u and q."""
        return np.asarray(multipliers @ self._own)

    def outward(self, program: BoxedProgram, lifted: Solution, linear: Vector) -> Solution:
        """With an exact subgradient at x, and an exact multiplier at s."""
        model, size = self.model, self.model.layout.size
        pulls = self.pulls(lifted.multipliers[program.size :])
        pulls[:size] += self.point(lifted.multipliers)
        scaled, units = program.inward(lifted), program.units[: self._size]
        if self._packing is not None:
            # Any skew matrix is normal to the cone, so that part of the gradient is balanced.
            gradient = linear + model.operator.adjoint(pulls[size:]) if model.operator else linear
            pulls[:size] -= gradient - self.point(self._packing @ gradient)
            units = units @ self._packing.sign()
        step = _SHORT * (norm(scaled.values) + 1) / (norm(scaled.multipliers) + 1) / program.cost
        x, u = paired(model.regularizer, self.point(lifted.values), pulls[:size], step * units**2)
        if model.operator is None:
            return Solution(x, u, lifted)
        widths = model.magnitudes.apply(units)
        widths[widths == 0] = widths.max() or 1.0
        s, q = paired(model.target, model.image(x), pulls[size:], step * widths**2)
        return Solution(np.concatenate([x, s]), np.concatenate([u, q]), lifted)


def _lift(block: Block) -> Lift:
    is_empty = block.entries.start == block.entries.stop
    return Lift.box(np.empty(0), np.empty(0)) if is_empty else block.term.lifted(block.shape)


def _bounds_as_rows(lift: Lift) -> Lift:
    if lift.bounds is None:
        return lift
    lower, upper = lift.bounds
    held = np.flatnonzero((lower > -np.inf) | (upper < np.inf))
    own = sp.vstack([sp.eye_array(lower.size, format="csr")[held], lift.own], format="csr")
    extra = sp.vstack([sp.csr_array((held.size, lift.costs.size)), lift.extra], format="csr")
    sides = np.concatenate([lower[held], lift.lower]), np.concatenate([upper[held], lift.upper])
    return replace(lift, own=own, extra=extra, lower=sides[0], upper=sides[1], bounds=None)


def _along_diagonal(parts: list[Matrix]) -> Matrix:
    return sp.csr_array(sp.block_diag(parts, format="csr") if len(parts) > 1 else parts[0])


def _cones_last(lifts: list[Lift]) -> Indices:
    """The plain rows, then those of the semidefinite cones, then those of the second-order ones."""
    kinds = []
    for lift in lifts:
        packed, pointed = int(lift.orders @ (lift.orders + 1)) // 2, int(lift.cones.sum())
        kinds.append(np.repeat([0, 1, 2], [lift.lower.size - packed - pointed, packed, pointed]))
    return np.argsort(np.concatenate(kinds), kind="stable")


def paired(blocks: Blocks, x: Vector, pull: Vector, steps: Vector) -> tuple[Vector, Vector]:
    """A term that knows its subgradients gives one with none of the prox step's rounding."""
    for block in blocks.blocks:
        if not block.is_separable and (own := steps[block.entries]).size:
            own[:] = np.exp(block.part_means(np.log(own)))
    if blocks.decomposes:
        # The eigenvalues that a step drops come back in its subgradient, divided by the step, and
        # so does its rounding. So one step finds the face, one the pair, and a long one cleans it.
        near = blocks.paired(blocks.prox(x + steps * pull, steps), pull, steps)
        point, found = blocks.paired(*near, steps / _SHORT)
    else:
        point, found = blocks.paired(x, pull, steps)
    for block in blocks.blocks:
        if (known := block.term.nearest_subgradient(block.of(point), -block.of(pull))) is not None:
            found[block.entries] = known.ravel()
    return point, found
