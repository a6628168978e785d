"""A model with a quadratic f as a program for the interior point method, and the way back."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix, Operator
from proxpoint._linalg.saddle.system import Entries
from proxpoint._linalg.saddle.updated import Terms
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.by_boxes import from_interior, on_known_face
from proxpoint._methods.auto.quadratic.estimate import Estimate, Solution
from proxpoint._methods.auto.quadratic.lifting import Lifting
from proxpoint._methods.auto.quadratic.translation import row_entries
from proxpoint._problem.oracle.model import Model
from proxpoint._terms.blocks import Blocks
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.sets.box import WholeSpace


def has_programs(model: Model) -> bool:
    """Whether h and the rows' terms are boxes or have lifts, and A is known by its entries."""
    is_stated = model.has_boxes or (model.regularizer.has_lift and model.target.has_lift)
    return is_stated and (model.operator is None or model.operator.matrix is not None)


class Programs:
    """Those of one model, for one quadratic after another."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _lifting(self) -> Lifting | None:
        return None if self.model.has_boxes else Lifting(self.model)

    @cached_property
    def _rows(self) -> Entries:
        return row_entries(self.model)

    def of(
        self,
        hessian: Matrix,
        linear: Vector,
        terms: Terms | None = None,
        *,
        is_convex: bool = False,
    ) -> "Program":
        """`is_convex` spares the test of a Hessian that is known to be."""
        model = self.model
        if self._lifting is not None:
            boxed = self._lifting.program(hessian, linear, terms)
        else:
            shift = 0.0 if model.offset is None else model.offset
            sides = zip(model.regularizer.box_hull, model.target.box_hull, strict=True)
            lower, upper = (np.concatenate([own, rows + shift]) for own, rows in sides)
            boxed = BoxedProgram(Entries.of(hessian), linear, self._rows, lower, upper, terms)
        if is_convex:
            boxed.is_convex = True
        return Program(model, boxed, self._lifting)


class Program:
    """Takes and gives solutions in the model's own terms."""

    def __init__(self, model: Model, boxed: BoxedProgram, lifting: Lifting | None) -> None:
        self.model, self.boxed, self._lifting = model, boxed, lifting

    @property
    def order(self) -> int:
        """Its variables and rows."""
        return self.boxed.lower.size

    @property
    def is_lifted(self) -> bool:
        return self._lifting is not None

    def on_known_face(self, guess: Solution) -> Estimate | None:
        start = guess if self._lifting is None else guess.lifted
        if start is None or start.pairs or self.boxed.cones:
            return None
        return (found := on_known_face(self.boxed, start)) and self._outward(found)

    def from_interior(self, start: Solution) -> Iterator[Estimate]:
        if self._lifting is not None:
            x, order = start.values[: self.model.layout.size], self.boxed.lower.size
            start = start.lifted or Solution(np.pad(x, (0, order - x.size)), np.zeros(order))
        return map(self._outward, from_interior(self.boxed, start))

    def _unshifted(self, estimate: Estimate) -> Solution:
        """With the offset taken from the rows, and those that are held put exactly on a side."""
        found, size, (lower, upper) = estimate.solution(), self.boxed.size, self.model.target.box_hull
        q, slack = found.multipliers[size:], (found.values[size:] - self.model.offset).clip(lower, upper)
        if found.pairs is None:
            slack = np.where(q > 0, upper, np.where(q < 0, lower, slack))
        return replace(found, values=np.concatenate([found.values[:size], slack]))

    def _outward(self, estimate: Estimate) -> Estimate:
        if (lifting := self._lifting) is None:
            is_plain = self.model.offset is None
            return estimate if is_plain else replace(estimate, solution=partial(self._unshifted, estimate))
        size, separation, drift = self.model.layout.size, estimate.separation, estimate.drift
        return replace(
            estimate,
            solution=lambda: lifting.outward(self.boxed, estimate.solution()),
            separation=None if separation is None else lifting.pulls(separation)[size:],
            drift=None if drift is None else drift[:size],
        )


def least_violation(model: Model, lengths: Vector, center: Vector, damping: float = 0.0) -> Program:
    """Minimise ½‖r‖² + ½ damping·‖x − center‖², with Ax − b − lengths·r in S. r follows x."""
    assert model.operator is not None
    size, rows, own = model.layout.size, model.rows, model.regularizer.blocks
    if isinstance(A := model.operator.matrix, np.ndarray) and rows <= size:
        A = np.hstack([A, np.diag(-lengths)])
    else:
        A = sp.csr_array(sp.hstack([sp.csr_array(A), sp.diags_array(-lengths)], format="csr"))
    terms, shapes = [*(b.term for b in own), WholeSpace()], [*(b.shape for b in own), (rows,)]
    layout, operator = Layout(((size + rows,),)), Operator.of_matrix(A)
    elastic = replace(model, layout=layout, regularizer=Blocks(terms, shapes), operator=operator)
    Q = sp.diags_array(np.repeat([damping, 1.0], [size, rows]))
    return Programs(elastic).of(Q, np.pad(-damping * center, (0, rows)), is_convex=True)
