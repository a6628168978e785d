"""A model whose terms all have lifts, as one program with rows, bounds and cones."""

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Indices, Vector, norm
from proxpoint._linalg.cones import Cones
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle.system import Entries
from proxpoint._linalg.saddle.updated import Terms
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.estimate import Solution
from proxpoint._problem.oracle.model import Model
from proxpoint._terms.blocks import Block, Blocks
from proxpoint._terms.contracts.lift import Lift

# An interior point is put on a face by a prox step of this share of the natural one. A short step
# leaves the error in the residual, whose square is what counts, and not in the rows.
_SHORT = 1e-3


class Lifting:
    """The program's variable is x and then the lifts' own. Its rows are `own`·(x, Ax − b) + ..."""

    def __init__(self, model: Model) -> None:
        self.model, size = model, model.layout.size
        lifts = [_lift(block) for block in model.regularizer.blocks]
        free = (np.full(size, end) for end in (-np.inf, np.inf))
        self._lower, self._upper = free
        for block, lift in zip(model.regularizer.blocks, lifts, strict=True):
            if lift.bounds is not None:
                self._lower[block.entries], self._upper[block.entries] = lift.bounds
        lifts += [_bounds_as_rows(_lift(block)) for block in model.target.blocks]

        def joined(name: str) -> Vector:
            return np.concatenate([getattr(lift, name) for lift in lifts])

        order = _cones_last(lifts)
        self._own = _along_diagonal([lift.own for lift in lifts])[order]
        extra = _along_diagonal([lift.extra for lift in lifts])[order]
        rows, shift = self._own[:, :size], np.zeros(order.size)
        if model.operator is not None:
            rows = rows + self._own[:, size:] @ sp.csr_array(model.operator.matrix)
            shift = shift if model.offset is None else self._own[:, size:] @ model.offset
        self._A = Entries.of(sp.hstack([rows, extra], format="csr"))
        self._costs, self._curvatures, floors = (
            joined(n) for n in ("costs", "curvatures", "floors")
        )
        self._lower = np.concatenate([self._lower, floors, joined("lower")[order] + shift])
        self._upper = np.concatenate(
            [self._upper, np.full(floors.size, np.inf), joined("upper")[order] + shift]
        )
        sizes = np.concatenate([lift.cones for lift in lifts])
        self._cones = Cones(sizes) if sizes.size else None

    def program(self, hessian: Matrix, linear: Vector, terms: Terms | None) -> BoxedProgram:
        own, bent, size = Entries.of(hessian), self._curvatures.nonzero()[0], self._A.shape[1]
        places = bent + linear.size
        Q = Entries(
            np.concatenate([own.rows, places]),
            np.concatenate([own.columns, places]),
            np.concatenate([own.values, self._curvatures[bent]]),
            (size, size),
        )
        costs, terms = np.concatenate([linear, self._costs]), terms and terms.padded(size)
        return BoxedProgram(Q, costs, self._A, self._lower, self._upper, terms, self._cones)

    def pulls(self, multipliers: Vector) -> Vector:
        """What the program's rows, with these multipliers, add to u and q."""
        return np.asarray(multipliers @ self._own)

    def outward(self, program: BoxedProgram, lifted: Solution) -> Solution:
        """With an exact subgradient at x, and an exact multiplier at s."""
        model, size = self.model, self.model.layout.size
        pulls = self.pulls(lifted.multipliers[program.size :])
        pulls[:size] += lifted.multipliers[:size]
        scaled, units = program.inward(lifted), program.units[:size]
        step = _SHORT * (norm(scaled.values) + 1) / (norm(scaled.multipliers) + 1) / program.cost
        x, u = paired(model.regularizer, lifted.values[:size], pulls[:size], step * units**2)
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
    return Lift(own, extra, *sides, lift.costs, lift.curvatures, lift.floors, lift.cones)


def _along_diagonal(parts: list[Matrix]) -> Matrix:
    return sp.csr_array(sp.block_diag(parts, format="csr") if len(parts) > 1 else parts[0])


def _cones_last(lifts: list[Lift]) -> Indices:
    is_round = [np.arange(-lift.lower.size, 0) >= -lift.cones.sum() for lift in lifts]
    return np.argsort(np.concatenate(is_round), kind="stable")


def paired(blocks: Blocks, x: Vector, pull: Vector, steps: Vector) -> tuple[Vector, Vector]:
    """A term that knows its subgradients gives one with none of the prox step's rounding."""
    for block in blocks.blocks:
        if not block.is_separable and (own := steps[block.entries]).size:
            own[:] = np.exp(np.log(own).mean())
    point, found = blocks.paired(x, pull, steps)
    for block in blocks.blocks:
        if (known := block.term.nearest_subgradient(block.of(point), -block.of(pull))) is not None:
            found[block.entries] = known.ravel()
    return point, found
