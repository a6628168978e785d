"""A model with a quadratic f as a program for the interior point method, and the way back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.bfgs import Curvature, LimitedCurvature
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

# With more variables and rows than this, a semidefinite program is not even worth pricing.
_LARGEST_SEMIDEFINITE = 5e5


def has_programs(model: Model) -> bool:
    """Whether any quadratic makes a program with these terms."""
    return has_lifts(model) and not has_spectra(model)


def has_spectra(model: Model) -> bool:
    """Whether a term is about eigenvalues. As h, its lift is for a linear f only."""
    return model.regularizer.decomposes or model.target.decomposes


def has_lifts(model: Model) -> bool:
    """Whether h and the rows' terms are boxes or have lifts, and A is known by its entries."""
    if has_spectra(model) and model.layout.size + model.rows > _LARGEST_SEMIDEFINITE:
        return False
    is_stated = model.has_boxes or (model.regularizer.has_lift and model.target.has_lift)
    return is_stated and (model.operator is None or model.operator.matrix is not None)


@dataclass(frozen=True)
class Quadratic:
    """A Hessian: the matrix plus any terms of rank one."""

    matrix: Matrix
    terms: Terms | None = None
    is_convex: bool = False  # known to be, which spares the test

    def times(self, vector: Vector) -> Vector:
        product = self.matrix @ vector
        return np.asarray(product if self.terms is None else product + self.terms.times(vector))

    def plus(self, ridge: float) -> "Quadratic":
        if not ridge:
            return self
        size = self.matrix.shape[0]
        identity = sp.eye_array(size, format="csr") if sp.issparse(self.matrix) else np.eye(size)
        return replace(self, matrix=self.matrix + ridge * identity)


def learnt(curvature: Curvature) -> Quadratic:
    if isinstance(curvature, LimitedCurvature):
        diagonal = curvature.scale * sp.eye_array(curvature.size, format="csr")
        return Quadratic(diagonal, curvature.terms, is_convex=True)
    return Quadratic(curvature.operator().matrix, is_convex=True)


@dataclass(frozen=True)
class Focus:
    """A point that the answer is expected within `reach` of, and the rows' values there.

    A program for the step from there resolves steps that are far below the size of x.
    """

    center: Vector
    image: Vector
    reach: float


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

    def of(self, quadratic: Quadratic, linear: Vector, focus: Focus | None = None) -> "Program":
        """`linear` is the gradient at the focus, or else at zero."""
        model, hessian, terms = self.model, quadratic.matrix, quadratic.terms
        program: Program
        if self._lifting is not None:
            linear = linear if focus is None else linear - quadratic.times(focus.center)
            program = _Lifted(self._lifting.program(hessian, linear, terms), self._lifting, linear)
        else:
            pairs = zip(model.regularizer.box_hull, model.target.box_hull, strict=True)
            lower, upper = (np.concatenate(pair) for pair in pairs)
            shift = None if model.offset is None else np.pad(-model.offset, (linear.size, 0))
            shift = shift if focus is None else np.concatenate([focus.center, focus.image])
            sides = (lower, upper) if shift is None else (lower - shift, upper - shift)
            Q, reach = Entries.of(hessian), None if focus is None else focus.reach
            boxed = BoxedProgram(Q, linear, self._rows, sides[0], sides[1], terms, reach=reach)
            program = Program(boxed) if shift is None else _Shifted(boxed, shift, lower, upper)
        if quadratic.is_convex:
            program.boxed.is_convex = True
        return program


class Program:
    """Takes and gives solutions in the model's own terms."""

    is_lifted = False

    def __init__(self, boxed: BoxedProgram) -> None:
        self.boxed = boxed

    def on_known_face(self, guess: Solution) -> Estimate | None:
        return (found := on_known_face(self.boxed, self._inward(guess))) and self._outward(found)

    def from_interior(self, start: Solution) -> Iterator[Estimate]:
        return map(self._outward, from_interior(self.boxed, self._inward(start)))

    def _inward(self, solution: Solution) -> Solution:
        return solution

    def _outward(self, estimate: Estimate) -> Estimate:
        return estimate


class _Shifted(Program):
    """Its values are the model's less `shift`."""

    def __init__(self, boxed: BoxedProgram, shift: Vector, lower: Vector, upper: Vector) -> None:
        super().__init__(boxed)
        self._shift, self._lower, self._upper = shift, lower, upper

    def _inward(self, solution: Solution) -> Solution:
        return replace(solution, values=solution.values - self._shift)

    def _outward(self, estimate: Estimate) -> Estimate:
        def solution() -> Solution:
            found, lower, upper, shift = estimate.solution(), self._lower, self._upper, self._shift
            values = np.where(found.values >= upper - shift, upper, found.values + shift)
            values = np.where(found.values <= lower - shift, lower, values)
            return replace(found, values=values.clip(lower, upper))

        return replace(estimate, solution=solution)


class _Lifted(Program):
    is_lifted = True

    def __init__(self, boxed: BoxedProgram, lifting: Lifting, linear: Vector) -> None:
        super().__init__(boxed)
        self._linear = linear
        self._lifting, self._size = lifting, lifting.model.layout.size

    def on_known_face(self, guess: Solution) -> Estimate | None:
        has_face = guess.lifted and not (guess.lifted.pairs or self.boxed.cones)
        return super().on_known_face(guess) if has_face else None

    def _inward(self, solution: Solution) -> Solution:
        x, order = solution.values[: self._size], self.boxed.lower.size
        return solution.lifted or Solution(np.pad(x, (0, order - x.size)), np.zeros(order))

    def _outward(self, estimate: Estimate) -> Estimate:
        lifting, separation, drift = self._lifting, estimate.separation, estimate.drift
        return replace(
            estimate,
            solution=lambda: lifting.outward(self.boxed, estimate.solution(), self._linear),
            separation=None if separation is None else lifting.pulls(separation)[self._size :],
            drift=None if drift is None else lifting.point(drift),
        )


def least_violation(
    model: Model, lengths: Vector, damping: float = 0.0, focus: Focus | None = None
) -> Program:
    """Minimise ½‖r‖² + ½ damping·‖x − focus‖², with Ax − b − lengths·r in S. r follows x."""
    assert model.operator is not None
    size, rows, own = model.layout.size, model.rows, model.regularizer.blocks
    if isinstance(A := model.operator.matrix, np.ndarray) and rows <= size:
        A = np.hstack([A, np.diag(-lengths)])
    else:
        A = sp.csr_array(sp.hstack([sp.csr_array(A), sp.diags_array(-lengths)], format="csr"))
    terms, shapes = [*(b.term for b in own), WholeSpace()], [*(b.shape for b in own), (rows,)]
    layout, operator = Layout(((size + rows,),)), Operator.of_matrix(A)
    elastic = replace(model, layout=layout, regularizer=Blocks(terms, shapes), operator=operator)
    Q = Quadratic(sp.diags_array(np.repeat([damping, 1.0], [size, rows])), is_convex=True)
    focus = focus and replace(focus, center=np.pad(focus.center, (0, rows)))
    return Programs(elastic).of(Q, np.zeros(size + rows), focus)
