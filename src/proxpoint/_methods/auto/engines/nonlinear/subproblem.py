"""The quadratic model at one point, with rows that give way where their tangents conflict.

They are then asked only for what a damped least squares step achieves (Byrd, 1987; Omojokun,
1989), so the model always has a solution, and one that is not far away.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.saddle.updated import Terms
from proxpoint._methods.auto.quadratic.estimate import Solution
from proxpoint._methods.auto.quadratic.program import Program, Programs, least_violation
from proxpoint._methods.method import Steps
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate

# The damping of the least squares step starts here, for rows of length 1, and rises by this factor.
_LEAST_DAMPING, _MOST_DAMPING, _DAMPING_RISE = 1e-10, 1e6, 10.0
# Rows that conflict are asked for this share of that step, which leaves the model an interior.
_SHARE = 0.9
# A program is given up after this many signs that it has no answer, or this many steps.
_SIGNS, _MOST_STEPS = 2, 80


@dataclass(frozen=True)
class Quadratic:
    matrix: Matrix
    terms: Terms | None
    is_convex: bool

    def times(self, vector: Vector) -> Vector:
        product = self.matrix @ vector
        return np.asarray(product if self.terms is None else product + self.terms.times(vector))


class Subproblem:
    """`local` has the rows' tangents at `here`, and `lengths` weighs their violation."""

    def __init__(self, local: Model, here: Iterate, hessian: Quadratic, lengths: Vector) -> None:
        self.local, self.here, self.hessian, self.lengths = local, here, hessian, lengths
        self.linear = here.loss_gradient - hessian.times(here.point)
        self.relief = np.zeros(local.rows)
        """What the rows are let off."""

    def excess(self, image: Vector) -> Vector:
        return image - self.local.target.project(image)

    def violation(self, image: Vector) -> float:
        return norm(self.excess(image) / self.lengths)

    def solve(self, guess: Solution | None, shift: Vector | float = 0.0) -> Steps[Solution | None]:
        """With `shift` added to the rows."""
        assert self.local.offset is not None
        model = replace(self.local, offset=self.local.offset + self.relief - shift)
        hessian = self.hessian
        program = Programs(model).of(
            hessian.matrix, self.linear, hessian.terms, is_convex=hessian.is_convex
        )
        return _answer(program, self.here.point, guess)

    def relieve(self, radius: float, damping: float) -> Steps[float]:
        """Ask the rows for no more than a step of this length can give. Returns the damping used."""
        x, sets = self.here.point, self.local.feasibility_model()
        damping, guess = max(damping / _DAMPING_RISE**2, _LEAST_DAMPING), None
        move = np.zeros(x.size)
        while damping < _MOST_DAMPING:
            program = least_violation(sets, self.lengths, x, damping)
            if (guess := (yield from _answer(program, x, guess))) is None:
                damping *= _DAMPING_RISE**2
                continue
            if (length := norm(guess.values[: x.size] - x)) <= radius:
                move = guess.values[: x.size] - x
                break
            # The step shrinks no faster than the damping grows.
            damping *= max(length / radius, _DAMPING_RISE)
        image = self.local.image(x + move)
        if self.violation(image) > (1 - _SHARE) * self.violation(self.local.image(x)):
            image = self.local.image(x + _SHARE * move)
        self.relief = self.excess(image)
        return damping


def _answer(program: Program, x: Vector, guess: Solution | None) -> Steps[Solution | None]:
    if guess is not None and (known := program.on_known_face(guess)):
        return known.solution()
    start, signs = Solution(np.pad(x, (0, program.order - x.size)), np.zeros(program.order)), 0
    for count, estimate in enumerate(program.from_interior(start)):
        if estimate.error < math.inf:
            return estimate.solution()
        signs += estimate.separation is not None or estimate.drift is not None
        if signs >= _SIGNS or count >= _MOST_STEPS:
            break
        yield None
    return None
