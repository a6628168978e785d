"""Solve in scaled variables, and show the iterates in the user's."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._methods.auto.engines.engine import Engine, in_turn
from proxpoint._methods.auto.engines.walls import along_walls, walled_chart
from proxpoint._methods.auto.run import Run
from proxpoint._methods.method import Shown, Sketch
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.oracle.tangent import tangent_model
from proxpoint._problem.units.balance import balanced_scales
from proxpoint._problem.units.curvatures import curvatures_at
from proxpoint._problem.units.frame import Frame
from proxpoint._problem.units.pooled import can_pool, pooled_curvatures
from proxpoint._problem.verdicts.proofs.checks import Proof, Ray

# Scales that are out by less than this beside each other are not worth a fresh start. Nor is a
# common factor that is less than its square.
_UNEVEN = 30.0
# A solve that takes this many iterations has its scales measured, and again each time they double.
_FIRST_CHECK = 100
# Scales to work in need more probes than a check does, or their own errors would slow the method.
_PROBES = 6

_TOPIC = "units"


class NaturalUnits(Engine):
    """Runs other engines, and begins them again wherever the scales prove to be wrong."""

    def __init__(self, run: Run, engines: Callable[[Run], Iterable[Engine]]) -> None:
        super().__init__(run)
        model, self._engines = run.model, engines
        # Data does not change, and one scale for the whole variable changes no step.
        is_shared = model.shared_scale_blocks == [slice(0, model.layout.size)]
        self._is_settled = (
            model.stiffness is not None or is_shared if run.goal.is_automatic else True
        )
        self._count, self._next_check = 0, np.inf if self._is_settled else _FIRST_CHECK
        self._may_have_wall = run.goal.is_automatic and model.stiffness is None
        self._may_have_wall &= not (model.has_penalties or model.nonlinear)

    def step_cost(self, enough: float = 0.0) -> float:
        return self.run.model.layout.size

    def iterates(self) -> Shown[Proof | None]:
        run, model = self.run, self.run.model
        if not run.goal.is_automatic:
            # A given tol is in the user's units, so those are the ones to work in.
            if (earlier := self._earlier_scales()) is not None and (earlier != 1).any():
                run.state.lessons.forget()
            return (yield from in_turn(self._engines(run)))
        start, earlier = Objective(model).adopt(run.current), self._earlier_scales()
        frame = None if earlier is None or (earlier == 1).all() else Frame.of(model, earlier)
        # Curved rows may be anywhere from flat to steep at a start, so there it tells no scales.
        is_uneven = model.nonlinear is None and earlier is None and _looks_uneven(start)
        is_suspect = not self._is_settled and (run.state.was_refuted or is_uneven)
        if model.stiffness is not None or is_suspect or 0 < start.size < _UNEVEN**-2:
            frame = self._better_frame(start, frame) or frame
        learnt_in = self._scales(None) if earlier is None else earlier
        if not np.array_equal(learnt_in, self._scales(frame)):
            run.state.lessons.forget()
        while isinstance(outcome := (yield from self._attempt(start, frame)), tuple):
            start, frame = Objective(model).adopt(outcome[0]), outcome[1]
            run.state.lessons.forget()
        return _outward(outcome, frame)

    def _earlier_scales(self) -> Vector | None:
        """Those in which an earlier solve ended, and learnt its other lessons."""
        lesson = self.run.state.lessons.take(_TOPIC)
        fits = lesson is not None and lesson["scales"].size == self.run.model.layout.size
        return lesson["scales"] if lesson and fits else None

    def _scales(self, frame: Frame | None) -> Vector:
        return np.ones(self.run.model.layout.size) if frame is None else frame.scales

    def _attempt(
        self, start: Iterate, frame: Frame | None
    ) -> Shown[Proof | tuple[Iterate, Frame | None] | None]:
        """How the engines end; or else where to begin again, and in which frame."""
        model, state, goal = self.run.model, self.run.state, self.run.goal
        state.lessons.offer(_TOPIC, lambda: {"scales": self._scales(frame)})
        if frame is None:
            own = self.run.restated(model, start, state)
        else:
            # Step sizes belong to the units in which they were learnt.
            state.step = state.penalty = None
            own = self.run.restated(frame.model, frame.inward(start), replace(state))
        with closing(in_turn(self._engines(own))) as steps:
            while True:
                try:
                    iterate = next(steps)
                except StopIteration as stop:
                    return stop.value  # type: ignore[no-any-return]
                state.multipliers = own.state.multipliers
                yield (iterate := _shown(iterate, frame))
                if self._may_have_wall and model.counts.gradients >= _FIRST_CHECK:
                    self._may_have_wall = False
                    if chart := walled_chart(model, self.run.start):
                        goal.begin(model, self.run.start)
                        state.multipliers = None
                        return (yield from along_walls(model, chart, state, goal)) or start, None
                if isinstance(iterate, Iterate) and (better := self._recheck(iterate, frame)):
                    return iterate, better

    def _recheck(self, iterate: Iterate, frame: Frame | None) -> Frame | None:
        self._count += 1
        if self._count < self._next_check or iterate.loss == np.inf:
            return None
        self._next_check = 2 * self._count
        return self._better_frame(iterate, frame)

    def _better_frame(self, at: Iterate, frame: Frame | None) -> Frame | None:
        model, accuracy = tangent_model(self.run.model, at), self.run.goal.accuracy
        current = self._scales(frame)

        def wanted(curvatures: Vector) -> Frame | None:
            scales = balanced_scales(model, at, curvatures)
            if not (np.isfinite(scales).all() and scales.all()):
                return None
            factors = model.regularizer.nearest_scales(scales) / current
            is_even = factors.max() <= _UNEVEN * factors.min()
            is_level = frame is not None or _UNEVEN**-3 < factors.max() < _UNEVEN**3
            return None if is_even and is_level else Frame.of(self.run.model, scales)

        if (stiffness := self.run.model.stiffness) is not None:
            return wanted(stiffness)
        if can_pool(model) and (pooled := pooled_curvatures(model, at, current)) is not None:
            return wanted(pooled)
        is_uneven = wanted(curvatures_at(model, at, accuracy)) is not None
        return wanted(curvatures_at(model, at, accuracy, _PROBES)) if is_uneven else None


def _shown(step: Iterate | Sketch | None, frame: Frame | None) -> Iterate | Sketch | None:
    if step is None or frame is None:
        return step
    if isinstance(step, Sketch):
        return Sketch(step.fun, lambda: frame.outward(step.iterate()))
    return frame.outward(step)


def _looks_uneven(start: Iterate) -> bool:
    """Whether the start's own entries are more uneven than chance would make them."""
    for entries in (start.point, start.loss_gradient):
        sizes = np.abs(entries[entries != 0])
        if sizes.size and sizes.max() > _UNEVEN * sizes.size * sizes.min() * 3:
            return True
    return False


def _outward(proof: Proof | None, frame: Frame | None) -> Proof | None:
    if proof is None or frame is None:
        return proof
    if isinstance(proof, Ray):
        direction = proof.direction * frame.scales
        return Ray(proof.point * frame.scales, direction / norm(direction))
    return replace(proof, point=proof.point * frame.scales)
