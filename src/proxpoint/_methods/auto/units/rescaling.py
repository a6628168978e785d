"""Solve in scaled variables, and show the iterates in the user's."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._methods.auto.units.walls import along_walls, walled_chart
from proxpoint._methods.method import State, Steps
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.units.balance import balanced_scales
from proxpoint._problem.units.curvatures import curvatures_at
from proxpoint._problem.units.frame import Frame
from proxpoint._problem.verdicts.proofs.checks import Proof, Ray

Attempt = Callable[[Model, Iterate, State], Steps[Proof | None]]

# Scales that are out by less than this beside each other are not worth a fresh start. Nor is a
# common factor that is less than its square.
_UNEVEN = 30.0
# A solve that takes this many iterations has its scales measured, and again each time they double.
_FIRST_CHECK = 100
# Scales to work in need more probes than a check does, or their own errors would slow the method.
_PROBES = 6


def in_natural_units(
    attempt: Attempt, model: Model, start: Iterate, state: State, goal: Goal
) -> Steps[Proof | None]:
    """Run `attempt`, and begin it again wherever the scales prove to be wrong."""
    # Data does not change, and one scale for the whole variable changes no step.
    is_settled = model.stiffness is not None or model.shared_scale_blocks == [
        slice(0, start.point.size)
    ]
    frame, count, next_check = None, 0, np.inf if is_settled else _FIRST_CHECK
    is_suspect = not is_settled and (state.was_refuted or _looks_uneven(start))
    if model.stiffness is not None or is_suspect or 0 < start.size < _UNEVEN**-2:
        frame = _better_frame(model, start, goal, None)
    first, may_have_wall = start, model.stiffness is None
    while True:
        if frame is None:
            own_model, own_start, own_state = model, start, state
        else:
            # Step sizes belong to the units in which they were learnt.
            state.step = state.penalty = None
            own_model, own_start, own_state = frame.model, frame.inward(start), replace(state)
        goal.begin(own_model, own_start)
        with closing(attempt(own_model, own_start, own_state)) as steps:
            while True:
                try:
                    iterate = next(steps)
                except StopIteration as stop:
                    return _outward(stop.value, frame)
                state.multipliers = own_state.multipliers
                if iterate is not None and frame is not None:
                    iterate = frame.outward(iterate)
                yield iterate
                count += iterate is not None
                if may_have_wall and model.counts.gradients >= _FIRST_CHECK:
                    may_have_wall = False
                    if chart := walled_chart(model, first):
                        goal.begin(model, first)
                        state.multipliers = None
                        last = yield from along_walls(model, chart, state, goal)
                        frame, start = None, Objective(model).adopt(last or first)
                        break
                if count < next_check or iterate is None or iterate.loss == np.inf:
                    continue
                next_check = 2 * count
                if better := _better_frame(model, iterate, goal, frame):
                    frame, start = better, Objective(model).adopt(iterate)
                    break


def _looks_uneven(start: Iterate) -> bool:
    """Whether the start's own entries are more uneven than chance would make them."""
    for entries in (start.point, start.loss_gradient):
        sizes = np.abs(entries[entries != 0])
        if sizes.size and sizes.max() > _UNEVEN * sizes.size * sizes.min() * 3:
            return True
    return False


def _better_frame(model: Model, at: Iterate, goal: Goal, frame: Frame | None) -> Frame | None:
    current = np.ones(at.point.size) if frame is None else frame.scales

    def wanted(curvatures: Vector) -> Vector | None:
        scales = balanced_scales(model, at, curvatures)
        if not (np.isfinite(scales).all() and scales.all()):
            return None
        factors = model.regularizer.nearest_scales(scales) / current
        is_even = factors.max() <= _UNEVEN * factors.min()
        is_level = frame is not None or _UNEVEN**-3 < factors.max() < _UNEVEN**3
        return None if is_even and is_level else scales

    if model.stiffness is not None:
        scales = wanted(model.stiffness)
    elif (scales := wanted(curvatures_at(model, at, goal.accuracy))) is not None:
        scales = wanted(curvatures_at(model, at, goal.accuracy, _PROBES))
    return None if scales is None else Frame.of(model, scales)


def _outward(proof: Proof | None, frame: Frame | None) -> Proof | None:
    if proof is None or frame is None:
        return proof
    if isinstance(proof, Ray):
        direction = proof.direction * frame.scales
        return Ray(proof.point * frame.scales, direction / norm(direction))
    return replace(proof, point=proof.point * frame.scales)
