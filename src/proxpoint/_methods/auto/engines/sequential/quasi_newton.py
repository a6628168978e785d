"""For rows and an f with no Hessian: it learns the curvature of f, and knows that of the rows."""

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.bfgs import DENSE_SIZE, TERMS, Curvature, new_curvature
from proxpoint._linalg.operators import Operator
from proxpoint._linalg.saddle.system import DENSE_SPEED
from proxpoint._methods.auto.engines.sequential.sequential import Sequential
from proxpoint._methods.auto.quadratic.program import Program, learnt
from proxpoint._methods.auto.quadratic.translation import has_derivatives
from proxpoint._problem.oracle.objective import Iterate

# An update, with the scaling and copying of the matrix, passes over it about this many times.
_PASSES = 10

CURVATURE = "curvature of f"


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
            return self.model_cost(size * size * ((size / 2 + model.rows) / DENSE_SPEED + _PASSES))
        return self.model_cost(cost + _PASSES * TERMS * (size + model.rows))

    def hessian_at(self, at: Iterate) -> Operator:
        if self._curvature is None:
            lessons, scale = self.run.state.lessons, self.first_curvature(at)
            self._curvature = new_curvature(at.point.size, scale, lessons.take(CURVATURE))
            lessons.offer(CURVATURE, self._curvature.lesson)
        return self._curvature.operator()

    def program(self, hessian: Operator, linear: Vector) -> Program | None:
        assert self._curvature is not None
        return self.programs.of(learnt(self._curvature), linear)

    def learn(self, start: Iterate, end: Iterate, length: float) -> None:
        assert self._curvature is not None
        self._curvature.update(end.point - start.point, end.loss_gradient - start.loss_gradient)
        self._has_doubted = False

    def doubt(self, at: Iterate) -> bool:
        had_doubted, self._has_doubted, self._curvature = self._has_doubted, True, None
        return not had_doubted
