"""The quadratic model at one point, with rows that give way where their tangents conflict.

They are then asked only for what a damped least squares step achieves (Byrd, 1987; Omojokun,
1989), so the model always has a solution, and one that is not far away.
"""

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._methods.auto.quadratic.estimate import Solution
from proxpoint._methods.auto.quadratic.program import (
    Focus,
    Program,
    Programs,
    Quadratic,
    least_violation,
)
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.oracle.tangent import linearised
from proxpoint._problem.units.row_scales import row_terms
from proxpoint._problem.verdicts.feasible import ROW_ROUNDING

# The damping of the least squares step starts here, for rows of length 1, and rises by this factor.
_LEAST_DAMPING, _MOST_DAMPING, _DAMPING_RISE = 1e-10, 1e6, 10.0
# Rows that conflict are asked for this share of that step, which leaves the model an interior.
_SHARE = 0.9
# A program is given up after this many signs that it has no answer, or this many steps.
_SIGNS, _MOST_STEPS = 2, 80
# Scaled for a step of this share of x, a program resolves x's last digit.
_FINEST = 1e-4
# Beyond this order, only a model that is needed is worth the way through the interior.
_LARGE = 1000
# A ridge that makes a model convex is sought from this share of its curvature, by this factor,
# in as many rises as reach the whole of it.
_LEAST_RIDGE, _RIDGE_RISE, _RIDGES = 1e-6, 4.0, 10


class Subproblem:
    """`lengths` weighs the rows' violation, and `reach` is the length of step to expect."""

    def __init__(
        self, model: Model, here: Iterate, hessian: Quadratic, lengths: Vector, reach: float
    ) -> None:
        self.here, self.hessian, self.lengths = here, hessian, lengths
        self.local, self.image = linearised(model, here), model.image(here.point, here.tangent)
        self.violation = self.violation_of(self.image)
        terms = row_terms(self.local, here) / lengths
        self.is_feasible = self.violation <= ROW_ROUNDING * norm(terms)
        self._focus = Focus(here.point, self.image, max(reach, self.violation, _FINEST * here.size))
        self.relief = np.zeros(model.rows)
        """What the rows are let off."""

    def expected(self, x: Vector) -> Vector:
        """The rows there, by their tangents."""
        assert self.local.operator is not None
        return self.image + self.local.operator.apply(x - self.here.point)

    def excess(self, image: Vector) -> Vector:
        return image - self.local.target.project(image)

    def violation_of(self, image: Vector) -> float:
        return norm(self.excess(image) / self.lengths)

    def solve(
        self, guess: Solution | None, shift: Vector | float = 0.0, *, is_optional: bool = False
    ) -> Steps[Solution | None]:
        """With `shift` added to the rows."""
        assert self.local.offset is not None
        shift = shift - self.relief
        model = replace(self.local, offset=self.local.offset - shift)
        focus = replace(self._focus, image=self.image + shift)
        programs, start = Programs(model), _start(focus.center, focus.image)
        program = programs.of(self.hessian, self.here.loss_gradient, focus)
        if known := _on_known_face(program, start, guess):
            return known
        if is_optional and start.values.size > _LARGE:
            return None
        if ridge := self._convexifying_ridge(program):
            self.hessian = self.hessian.plus(ridge)
            program = programs.of(self.hessian, self.here.loss_gradient, focus)
        return (yield from _from_interior(program, start))

    def _convexifying_ridge(self, program: Program) -> float:
        """Enough for convexity wherever the equations allow x to go, as IPOPT finds it."""
        boxed, size = program.boxed, self.here.point.size
        if self.hessian.is_convex or boxed.is_convex_on_equations(np.zeros(size)):
            return 0.0
        largest = float(abs(self.hessian.matrix).sum(axis=1).max())
        ridges = _LEAST_RIDGE * largest * _RIDGE_RISE ** np.arange(_RIDGES + 1)
        first = bisect_left(
            ridges, True, hi=_RIDGES, key=lambda r: boxed.is_convex_on_equations(np.full(size, r))
        )
        return 2 * float(ridges[first])

    def relieve(self, radius: float, damping: float) -> Steps[float]:
        """Ask the rows for no more than a step of this length gives. Returns the damping used."""
        x, sets = self.here.point, self.local.feasibility_model()
        damping, guess = max(damping / _DAMPING_RISE**2, _LEAST_DAMPING), None
        move, focus = np.zeros(x.size), replace(self._focus, reach=self.violation)
        while damping < _MOST_DAMPING:
            program = least_violation(sets, self.lengths, damping, focus)
            start = _start(np.pad(x, (0, sets.rows)), self.image)
            guess = _on_known_face(program, start, guess) or (
                yield from _from_interior(program, start)
            )
            if guess is None:
                damping *= _DAMPING_RISE**2
                continue
            if (length := norm(guess.values[: x.size] - x)) <= radius:
                move = guess.values[: x.size] - x
                break
            # The step shrinks no faster than the damping grows.
            damping *= max(length / radius, _DAMPING_RISE)
        image = self.expected(x + move)
        if self.violation_of(image) > (1 - _SHARE) * self.violation:
            image = self.expected(x + _SHARE * move)
        self.relief = self.excess(image)
        return damping


def _start(x: Vector, image: Vector) -> Solution:
    return Solution(np.concatenate([x, image]), np.zeros(x.size + image.size))


def _on_known_face(program: Program, start: Solution, guess: Solution | None) -> Solution | None:
    known = guess and program.on_known_face(replace(guess, values=start.values))
    return known.solution() if known else None


def _from_interior(program: Program, start: Solution) -> Steps[Solution | None]:
    signs = 0
    for count, estimate in enumerate(program.from_interior(start)):
        if estimate.error < math.inf:
            return estimate.solution()
        signs += estimate.separation is not None or estimate.drift is not None
        if signs >= _SIGNS or count >= _MOST_STEPS:
            break
        yield None
    return None
