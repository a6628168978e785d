"""L-BFGS on the factor. Rows that lie on spheres are normalised at each evaluation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Array, Vector, generic_vector, norm
from proxpoint._linalg.lbfgs import InverseHessian
from proxpoint._problem.factored.model import FactoredModel, Point
from proxpoint._problem.oracle.objective import Objective

# Wolfe's constants, the trials of one search, and how far it may stretch a step.
_DECREASE, _FLATTER, _TRIALS, _LONGEST = 1e-4, 0.9, 30, 1e3
# The pairs that L-BFGS keeps: as many as fit this many numbers, within these limits.
_CACHE, _FEWEST, _MOST = 200_000, 4, 30


@dataclass(frozen=True)
class Trial:
    point: Point
    coordinates: Vector
    gradient: Vector
    slope: float  # ‖SY‖/‖Y‖, which is a typical eigenvalue of S on the factor's columns


class Descent:
    """In the coordinates Y/scales, where the scales even out the Hessian's diagonal."""

    def __init__(self, model: FactoredModel, objective: Objective, start: Point) -> None:
        self.model, self.objective = model, objective
        self.scales = self._scales(start)
        self.here = self._trial((start.factor / self.scales).ravel())
        size = self.here.coordinates.size
        self._inverse = InverseHessian(size, min(max(_CACHE // max(size, 1), _FEWEST), _MOST))

    def follow(self, objective: Objective) -> None:
        """Go on under new multipliers, which change the curvature little."""
        self.objective = objective
        self.here = self._trial(self.here.coordinates)

    def steps(self) -> Iterator[Trial]:
        """They end when a search finds nothing."""
        inverse = self._inverse
        while (here := self.here).slope > 0:
            move = -inverse.times(here.gradient)
            # Far from a minimum the curvature may be tiny, and the model's step has no meaning.
            move *= min(1.0, norm(here.coordinates) / norm(move))
            if (there := self._search(move)) is None:
                if not inverse.count:
                    return
                inverse.clear()
                continue
            ends = here.gradient, there.gradient
            inverse.update(there.coordinates - here.coordinates, ends[1] - ends[0], ends)
            self.here = there
            yield there

    def _search(self, move: Vector) -> Trial | None:
        """Slopes decide where values are lost to rounding (Hager and Zhang)."""
        here = self.here
        slope, noise = float(here.gradient.dot(move)), here.point.rounding
        short, long, step, best = 0.0, math.inf, 1.0, None
        for _ in range(_TRIALS if slope < 0 else 0):
            there = self._trial(here.coordinates + step * move)
            rise, end = there.point.at.merit - here.point.at.merit, float(there.gradient.dot(move))
            is_lower = rise <= _DECREASE * step * slope - noise
            if not (is_lower or (rise <= 10 * noise and end <= -_FLATTER * slope)):
                long = step
                share = slope / (slope - end) if end > 0 and rise < math.inf else 0.3
                step = short + (long - short) * min(max(share, 0.05), 0.7)
            elif end >= _FLATTER * slope or (is_lower and (step > _LONGEST or long < math.inf)):
                return there
            else:
                best = there if is_lower else best
                short, step = step, min(4 * step, 0.5 * (step + long))
        return best

    def _trial(self, coordinates: Vector) -> Trial:
        spheres, factor = self.model.spheres, coordinates.reshape(self.scales.shape) * self.scales
        if spheres.sides.size:
            shrinkage = spheres.shrinkage(factor)
            factor *= shrinkage
        point = self.model.point(factor, self.objective)
        pull = self.model.matrix(point.at.gradient) @ factor
        if spheres.sides.size:
            pull -= spheres.means(pull, factor)[spheres.groups, None] * factor
        slope = norm(pull) / (norm(factor) or 1.0)
        if spheres.sides.size:
            pull *= shrinkage
        pull *= self.scales
        pull *= 2
        return Trial(point, coordinates, pull.ravel(), slope)

    def _scales(self, start: Point) -> Array:
        """The Hessian is 2S on each column, plus the curvature in X times the diagonal YᵀY."""
        model, factor, spheres = self.model, start.factor, self.model.spheres
        S = model.matrix(start.at.gradient)
        diagonal = S.diagonal()
        pulls = spheres.means(S @ factor, factor)[spheres.groups]
        squares = np.maximum(S.power(2).sum(axis=1) - diagonal**2, 0.0) + (diagonal - pulls) ** 2
        by_rows = np.sqrt(squares + 0.1 * squares.mean())
        lengths = np.einsum("ij,ij->j", factor, factor)
        curvatures = 2 * by_rows[:, None] + self._curvature(start) * lengths
        return np.where(curvatures > 0, curvatures, 1.0) ** -0.5

    def _curvature(self, start: Point) -> float:
        """The mean curvature in X along the moves of the factor, from one random move."""
        factor, at = start.factor, start.at
        if not factor.any():
            return 0.0
        move = generic_vector(factor.size).reshape(factor.shape)
        width = 1e-5 * norm(factor) / norm(move)
        moved = self.model.point(factor + width * move, self.objective).at
        bend = abs(float((moved.gradient - at.gradient).dot(moved.point - at.point)))
        bend /= width**2 * len(factor) * start.trace
        return bend if moved.loss < math.inf else 0.0
