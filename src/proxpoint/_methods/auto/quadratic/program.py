"""A model with a quadratic f as a program for the interior point method, and the way back."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle.system import Entries
from proxpoint._linalg.saddle.updated import Terms
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.by_boxes import from_interior, on_known_face
from proxpoint._methods.auto.quadratic.estimate import Estimate, Solution
from proxpoint._methods.auto.quadratic.lifting import Lifting
from proxpoint._methods.auto.quadratic.translation import row_entries
from proxpoint._problem.oracle.model import Model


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
        return None if self.model.has_boxes and self.model.offset is None else Lifting(self.model)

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
            sides = zip(model.regularizer.box_hull, model.target.box_hull, strict=True)
            lower, upper = (np.concatenate(pair) for pair in sides)
            boxed = BoxedProgram(Entries.of(hessian), linear, self._rows, lower, upper, terms)
        if is_convex:
            boxed.is_convex = True
        return Program(boxed, self._lifting)


class Program:
    """Takes and gives solutions in the model's own terms."""

    def __init__(self, boxed: BoxedProgram, lifting: Lifting | None) -> None:
        self.boxed, self._lifting = boxed, lifting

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
            x, order = start.values[: self._lifting.model.layout.size], self.boxed.lower.size
            start = start.lifted or Solution(np.pad(x, (0, order - x.size)), np.zeros(order))
        return map(self._outward, from_interior(self.boxed, start))

    def _outward(self, estimate: Estimate) -> Estimate:
        if (lifting := self._lifting) is None:
            return estimate
        size, separation, drift = lifting.model.layout.size, estimate.separation, estimate.drift
        return replace(
            estimate,
            solution=lambda: lifting.outward(self.boxed, estimate.solution()),
            separation=None if separation is None else lifting.pulls(separation)[size:],
            drift=None if drift is None else drift[:size],
        )
