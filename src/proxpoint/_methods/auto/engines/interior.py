"""The engine for a constant Hessian and boxes, whose quadratic model is the problem itself."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.by_boxes import from_interior, on_known_face
from proxpoint._methods.auto.quadratic.estimate import Estimate
from proxpoint._methods.auto.quadratic.translation import (
    as_solution,
    boxed_program,
    certified,
    is_boxed_program,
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
    """For boxes. It does not descend, so it is judged only where it ends."""

    def step_cost(self, enough: float = 0.0) -> float | None:
        return None if self._program is None else self._program.system.cost(enough)

    @cached_property
    def _program(self) -> BoxedProgram | None:
        model, at = self.run.model, self.run.start
        if not is_boxed_program(model) or (Q := model.smooth.hessian()) is None:
            return None
        linear = at.loss_gradient - Q @ at.point if at.size else at.loss_gradient
        return boxed_program(model, Q, linear)

    def iterates(self) -> Shown[Proof | None]:
        run, pause, at = self.run, 0, self.run.start
        assert self._program is not None
        constant = at.loss - 0.5 * float(at.point.dot(at.loss_gradient + self._program.linear))
        for estimate in self._estimates():
            if estimate.error < math.inf:
                iterate = certified(run.model, estimate.solution())
                iterate.is_offered = True
                run.advance(iterate)
                yield iterate
                continue
            yield Sketch(estimate.value + constant, partial(self._iterate, estimate))
            pause -= 1
            if pause < 0 and (estimate.separation is not None or estimate.drift is not None):
                pause = _PAUSE
                if proof := (yield from run.explain(estimate)):
                    return proof
        return (
            None if run.goal.meets_rows(run.current) else (yield from run.diagnosis.explain(None))
        )

    def _estimates(self) -> Iterator[Estimate]:
        run, program = self.run, self._program
        assert program is not None
        start = as_solution(run.model, run.current, run.state.multipliers)
        is_warm = run.state.multipliers is not None or not run.model.rows
        is_easy = program.is_curved and program.lower.size <= _FEW_FACES and program.is_convex
        if (is_warm or is_easy) and (estimate := on_known_face(program, start)):
            yield estimate
        yield from from_interior(program, start)

    def _iterate(self, estimate: Estimate) -> Iterate:
        model, solution = self.run.model, estimate.solution()
        size = model.layout.size
        if model.rows:
            self.run.state.multipliers = solution.multipliers[size:]
        return Objective(model).evaluate(model.regularizer.project(solution.values[:size]))
