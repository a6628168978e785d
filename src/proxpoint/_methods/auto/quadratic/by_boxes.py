"""Solve a program with boxes: on the face of a known answer, or else from the interior."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm, sums_at
from proxpoint._linalg.cancel import zeroed
from proxpoint._methods.auto.quadratic.boxed import BoxedProgram
from proxpoint._methods.auto.quadratic.conic import ConicInteriorPoint
from proxpoint._methods.auto.quadratic.estimate import Estimate, Progress, Solution
from proxpoint._methods.auto.quadratic.face import Face, settle
from proxpoint._methods.auto.quadratic.interior import InteriorPoint

# The method gives up after this many steps in all, or this many with no new low of its error.
_MOST_STEPS, _PATIENCE = 300, 40
# A face is tried once it has held for two steps below the first error, or at once below the second.
_PROMISING, _CONVERGED = 1e-3, 1e-8
# It is tried again once the error has fallen to this share, or after this many idle steps.
_RETRY_FALL, _RETRY_STEPS = 0.1, 5
# Only a point with a relative residual below this is worth a verdict.
_WORTH_OFFERING = 1e-9
# The changes of face that a warm start may take, and that may follow a converged interior point.
_WARM_ROUNDS, _LAST_ROUNDS = 8, 3
# ρ and δ on a known face. A Hessian with no flat variable needs no more ρ than its rounding.
_FACE_DAMPING, _CURVED_DAMPING = 1e-10, 1e-15
# An interior point's entries may be out by this many times its relative error.
_DUST = 100.0
# A point with this relative gap has room for the change from one problem to the next.
_MIDWAY = 1e-3
# Multipliers, or an x, this many times what they have to balance seem to have no end.
_ENDLESS = 1e5


def on_known_face(program: BoxedProgram, start: Solution) -> Estimate | None:
    """The answer, if its face is that of `start` or a few changes away."""
    start = program.inward(start)
    sides = np.where(start.multipliers > 0, program.upper, program.lower)
    signs = np.sign(start.multipliers) * np.isfinite(sides)
    signs[program.is_fixed] = 1.0
    found = settle(
        program,
        start,
        Face(signs, _CURVED_DAMPING if program.is_curved else _FACE_DAMPING, _FACE_DAMPING),
        _WARM_ROUNDS,
    )
    return _offer(program, *found) if found and found[1] <= _WORTH_OFFERING else None


def from_interior(program: BoxedProgram, start: Solution) -> Iterator[Estimate]:
    """One estimate for each step. The start matters only if the program is not convex.

    A cone has no faces to solve on, so there the last interior points are offered as they are.
    """
    method = ConicInteriorPoint(program) if program.cones else InteriorPoint(program)
    if not method.begin(program.inward(start), is_near=not program.is_convex):
        return
    face, tried, lowest, progress = b"", math.inf, math.inf, Progress()
    for _ in range(_MOST_STEPS):
        if not method.step() or progress.idle > _PATIENCE:
            break
        if method.shift and method.value < lowest:
            # The error rises on the way down from a saddle, so there the value shows the progress.
            lowest, progress = method.value, Progress()
        progress.note(method.error)
        if isinstance(method, ConicInteriorPoint):
            if method.error <= _CONVERGED and progress.idle > _RETRY_STEPS:
                break
            if method.is_final:
                yield from _offers(program, _here(method), method.error)
            else:
                yield _sketch(method)
            continue
        previous, face = face, method.is_active.tobytes()
        is_ripe = method.error <= (_PROMISING if face == previous else _CONVERGED)
        is_due = method.error < _RETRY_FALL * tried or (progress.idle + 1) % _RETRY_STEPS == 0
        if is_due and (is_ripe or not method.t.size):
            tried, here = method.error, Solution(method.values, method.multipliers)
            rounds = _LAST_ROUNDS if method.error <= _CONVERGED else 1
            found = settle(program, here, _face(method), rounds)
            if found and found[1] <= _WORTH_OFFERING:
                yield from _offers(program, *found)
                continue
        yield _sketch(method)
    if program.cones and method.error <= _WORTH_OFFERING:
        yield from _offers(program, _here(method), method.error)


def _offers(program: BoxedProgram, found: Solution, error: float) -> Iterator[Estimate]:
    """The point itself, and then with zeros for what its error cannot tell from zero.

    A row whose terms all vanish has no size to be accurate to, so it must hold exactly.
    """
    yield _offer(program, found, error)
    size, dust = program.size, _DUST * max(error, EPS)
    x, pulls = found.values[:size], found.multipliers
    may_vanish = (program.lower[:size] <= 0) & (program.upper[:size] >= 0)
    clean_x = zeroed(x, may_vanish * dust * (norm(x) + 1))
    clean_pulls = zeroed(pulls, np.full(pulls.size, dust * (norm(pulls) + 1)))
    if (clean_x != x).any() or (clean_pulls != pulls).any():
        values = np.concatenate([clean_x, found.values[size:]])
        yield _offer(program, replace(found, values=values, multipliers=clean_pulls), error)


def _here(method: InteriorPoint) -> Solution:
    return Solution(method.values, method.multipliers, pairs=(method.t, method.z))


def _face(method: InteriorPoint) -> Face:
    """Near a bound a free value hardly moves, and nor does a multiplier near zero."""
    program, size, is_active = method.program, method.program.size, method.is_active
    order = method.values.size
    signs = np.sign(sums_at(method.places, -method.signs * method.z * is_active, order))
    signs[method.fixed] = 1.0
    weights = sums_at(method.places, method.z / method.t, order)
    dual = np.where(program.is_fixed[size:], 0.0, 1 / weights[size:])
    return Face(signs, weights[:size] + method.proximal, dual + method.dual)


def _offer(program: BoxedProgram, found: Solution, error: float) -> Estimate:
    return Estimate(partial(program.outward, found), math.nan, error)


def _sketch(method: InteriorPoint) -> Estimate:
    program = method.program
    solution = partial(program.outward, _here(method))
    value, doubt = method.value * program.cost, (method.gap + method.worth) * program.cost
    is_midway = method.gap >= _MIDWAY * (abs(method.value) + 1)
    signs = _separation(method), _drift(method)
    return Estimate(solution, value, math.inf, *signs, doubt, is_midway)


def _separation(method: InteriorPoint) -> Vector | None:
    """The multipliers' growth proves the rows empty if it gains, and balances by itself."""
    if not (method.violation > _WORTH_OFFERING * method.length and method.pull > _ENDLESS):
        return None
    program, size = method.program, method.program.size
    # A difference of two points in a cone need not be in it.
    growth = method.multipliers if program.cones else method.multipliers - method.previous
    rows = np.concatenate([np.zeros(size), growth[size:]])
    imbalance = norm(program.system.times(rows)[:size] + growth[:size])
    is_above = (growth > 0) & (program.upper < np.inf)
    sides = np.nan_to_num(np.where(is_above, program.upper, program.lower), neginf=0)
    is_clear = -float(growth.dot(sides)) > math.sqrt(_ENDLESS) * imbalance * method.length
    return growth[size:] / program.units[size:] if is_clear else None


def _drift(method: InteriorPoint) -> Vector | None:
    """The step proves the objective endless if it gains, and nothing bends it up or bounds it."""
    if not (method.length > _ENDLESS and norm(method.residual) > _WORTH_OFFERING * method.pull):
        return None
    program, size, move = method.program, method.program.size, method.direction.x
    product = program.system.times(np.concatenate([move, np.zeros(method.values.size - size)]))
    bending, rates = product[:size], np.concatenate([move, product[size:]])
    if cones := program.cones:
        own = rates[-cones.size :]
        own[:] = np.minimum(cones.margins(own), 0.0)[cones.owners] * cones.identity
    blocked = norm(rates[np.isfinite(np.where(rates > 0, program.upper, program.lower))])
    margin = math.sqrt(_ENDLESS)
    bends_down = float(bending.dot(move)) < 0 and margin * blocked < norm(move)
    runs_down = -float(program.c.dot(move)) > margin * (norm(bending) + blocked * method.pull)
    return move * program.units[:size] if bends_down or runs_down else None
