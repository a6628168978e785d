"""For rows and an f with no Hessian: it learns the curvature of f, and knows that of the rows."""

import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.bfgs import DENSE_SIZE, TERMS, Curvature
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.saddle import DENSE_SPEED
from proxpoint._methods.auto.engines.sequential.sequential import Sequential
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.translation import boxed_program, has_derivatives
from proxpoint._problem.oracle.objective import Iterate

# An update, with the scaling and copying of the matrix, passes over it about this many times.
_PASSES = 10


class QuasiNewton(Sequential):
    _curvature: Curvature | None = None
    _has_doubted = False

    def step_cost(self, enough: float = 0.0) -> float | None:
        model, size = self.run.model, self.run.model.layout.size
        if not (model.rows and has_derivatives(model)):
            return None
        if (cost := self.rows_cost(enough)) is None:
            return None
        if size <= DENSE_SIZE:
            return self.model_cost(size * size * ((size / 6 + model.rows) / DENSE_SPEED + _PASSES))
        return self.model_cost(cost + _PASSES * TERMS * (size + model.rows))

    def hessian_at(self, at: Iterate) -> Operator:
        self._curvature = self._curvature or Curvature(at.point.size, self.first_curvature(at))
        return self._curvature.operator()

    def program(self, hessian: Operator, linear: Vector) -> BoxedProgram | None:
        if hessian.matrix is not None or self._curvature is None:
            return super().program(hessian, linear)
        diagonal = self._curvature.scale * sp.eye_array(linear.size, format="csr")
        return boxed_program(self.run.model, diagonal, linear, self._curvature.terms)

    def learn(self, start: Iterate, end: Iterate, length: float) -> None:
        assert self._curvature is not None
        self._curvature.update(end.point - start.point, end.loss_gradient - start.loss_gradient)
        self._has_doubted = False

    def doubt(self, at: Iterate) -> bool:
        had_doubted, self._has_doubted, self._curvature = self._has_doubted, True, None
        return not had_doubted
