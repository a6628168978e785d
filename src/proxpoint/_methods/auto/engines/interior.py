"""The engine for a constant Hessian and terms with lifts, where one program is the problem."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.quadratic.estimate import Estimate
from proxpoint._methods.auto.quadratic.midway import Paths
from proxpoint._methods.auto.quadratic.program import (
    Program,
    Programs,
    Quadratic,
    has_lifts,
    has_spectra,
)
from proxpoint._methods.auto.quadratic.translation import (
    as_solution,
    certified,
)
from proxpoint._methods.method import Shown, Sketch
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.verdicts.proofs.checks import Proof

# A direction or a separation is tried again only after this many more steps.
_PAUSE = 1
# With up to this many variables and rows, a few changes of face often solve a curved program from
# any start, in less time than the way through the interior.
_FEW_FACES = 600


class Interior(Engine):
    """It does not descend, so it is judged only where it ends."""

    def step_cost(self, enough: float = 0.0) -> float | None:
        return None if self._program is None else self._program.boxed.step_cost(enough)

    @cached_property
    def _hessian(self) -> Matrix | None:
        model, size = self.run.model, self.run.model.layout.size
        if not has_lifts(model):
            return None
        if not model.regularizer.decomposes:
            return model.smooth.hessian()
        # Curvature on a matrix would fill its n² × n² block, and it is what gradients thrive on.
        diagonal = model.smooth.diagonal_hessian(size)
        return None if diagonal is None or diagonal.any() else sp.csr_array((size, size))

    @cached_property
    def _linear(self) -> Vector:
        at, Q = self.run.start, self._hessian
        assert Q is not None
        return at.loss_gradient - Q @ at.point if at.size else at.loss_gradient

    @cached_property
    def _program(self) -> Program | None:
        Q = self._hessian
        return None if Q is None else Programs(self.run.model).of(Quadratic(Q), self._linear)

    def iterates(self) -> Shown[Proof | None]:
        run, pause, at = self.run, 0, self.run.start
        assert self._program is not None
        constant = at.loss - 0.5 * float(at.point.dot(at.loss_gradient + self._linear))
        closest, has_offered = None, False
        for estimate in self._estimates():
            if estimate.error < math.inf:
                has_offered = True
                yield self._offer(estimate)
                continue
            value = estimate.value + constant
            if estimate.doubt <= (
                closest.doubt if closest else run.goal.accuracy.rtol * abs(value)
            ):
                closest = estimate
            yield Sketch(value, partial(self._iterate, estimate))
            pause -= 1
            if pause < 0 and (estimate.separation is not None or estimate.drift is not None):
                pause = _PAUSE
                if proof := (yield from run.explain(estimate)):
                    return proof
        if closest and not has_offered and has_spectra(run.model):
            # Rounding can stop a semidefinite program early, at a point that is good enough.
            yield self._offer(closest)
        return (
            None if run.goal.meets_rows(run.current) else (yield from run.diagnosis.explain(None))
        )

    def _offer(self, estimate: Estimate) -> Iterate:
        assert self._program is not None
        iterate = certified(self.run.model, estimate.solution())
        iterate.is_offered, iterate.is_provisional = True, bool(self._program.boxed.cones)
        self.run.advance(iterate)
        return iterate

    def _estimates(self) -> Iterator[Estimate]:
        run, program = self.run, self._program
        assert program is not None
        start = as_solution(run.model, run.current, run.state.multipliers)
        is_warm = run.state.multipliers is not None or not run.model.rows
        boxed = program.boxed
        is_easy = boxed.is_curved and boxed.lower.size <= _FEW_FACES and boxed.is_convex
        if (is_warm or is_easy) and (estimate := program.on_known_face(start)):
            yield estimate
        if boxed.cones and boxed.is_convex:
            yield from Paths(program, run.state.lessons).follow(start)
        else:
            yield from program.from_interior(start)

    def _iterate(self, estimate: Estimate) -> Iterate:
        model, solution = self.run.model, estimate.solution()
        size = model.layout.size
        if model.rows:
            self.run.state.multipliers = solution.multipliers[size:]
        return Objective(model).evaluate(model.regularizer.project(solution.values[:size]))
