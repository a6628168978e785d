"""When a solve makes no headway or runs off: is the problem infeasible, or unbounded?"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Mask, Vector, norm
from proxpoint._linalg.cancel import FAINT, sharpened
from proxpoint._methods.auto.diagnosis.feasibility import (
    find_exactly_feasible,
    find_feasible,
    separate_by,
)
from proxpoint._methods.auto.diagnosis.flat_direction import flattened
from proxpoint._methods.method import Steps, silently
from proxpoint._problem.goal import Goal
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.verdicts.proofs.checks import (
    Proof,
    Ray,
    Separation,
    is_descent_ray,
    is_endless_descent,
)
from proxpoint._terms.blocks import Blocks

# Growing multipliers soon become a proof themselves. After so many that do not, a search is made.
_HINTS = 3
# A direction that misses a cone by more than this angle was not meant to run along its surface.
_ASTRAY = 1e-3


class Diagnosis:
    """Looks for proofs on the side, without touching the method's own iterates."""

    def __init__(self, model: Model, start: Iterate, goal: Goal) -> None:
        self.model, self.goal = model, goal
        self._start = start.point
        self._horizon = self._far = 1e7 * max(start.size, model.violation(start.rows), 1.0)
        self._depth = self._deep = -1e50 * max(abs(start.fun), 1.0)
        self._count, self._size = 0, np.inf
        self._has_searched = goal.meets_rows(start)
        self._feasible = start.point if self._has_searched else None
        self._is_exact, self._hints = False, 0

    def has_run_off(self, iterate: Iterate) -> bool:
        """Call at each iterate. True when they get much farther or lower, or keep drifting."""
        size = iterate.size
        self._count += 1
        if size > self._horizon or iterate.fun < self._depth:
            self._horizon = max(self._horizon, 1e3 * size)
            self._depth = min(self._depth, 1e50 * iterate.fun)
            return True
        if self._count < 128 or self._count.bit_count() > 1:
            return False
        earlier, self._size = self._size, size
        return size > 1.8 * earlier

    def has_left_constraints(self, iterate: Iterate) -> bool:
        """Whether a far iterate is far from the constraints too, as a weak penalty allows."""
        size = iterate.size
        is_near = size < self._far and iterate.fun >= self._deep
        if is_near or self.model.violation(iterate.rows) <= 1e-7 * size:
            return False
        self._horizon, self._depth = self._far, self._deep
        return True

    def explain(self, drift: Vector | None) -> Steps[Proof | None]:
        """Prove infeasibility, or else unboundedness along a direction close to `drift`."""
        if not self._has_searched:
            self._has_searched = True
            found = yield from silently(find_feasible(self.model, self._start, self.goal))
            if isinstance(found, Separation):
                return found
            self._feasible = found
        if drift is None or self._feasible is None or not drift.any():
            return None
        for direction in self._directions(self._feasible, drift / np.abs(drift).max()):
            if not self._is_exact:
                if not is_descent_ray(self.model, Ray(self._feasible, direction)):
                    continue
                self._is_exact = True
                found = yield from silently(find_exactly_feasible(self.model, self._feasible))
                if not isinstance(found, np.ndarray):
                    self._feasible = None
                    return found
                self._feasible = found
            ray = Ray(self._feasible, direction)
            if is_endless_descent(self.model, ray, self.goal.feas_tol):
                return ray
        return None

    def confirm(self, point: Vector, multipliers: Vector) -> Steps[Proof | None]:
        """Prove infeasibility from multipliers that a method has seen grow, or else by a search."""
        if proof := (yield from silently(separate_by(self.model, point, multipliers, self.goal))):
            return proof
        self._hints += 1
        return (yield from self.explain(None)) if self._hints >= _HINTS else None

    def _directions(self, origin: Vector, drift: Vector) -> Iterator[Vector]:
        model = self.model
        far = 1e30 * max(norm(origin), 1.0)
        drift = model.regularizer.project(origin + far * drift) / far
        lower, upper = model.regularizer.box_hull
        drift[((drift > 0) & (upper < np.inf)) | ((drift < 0) & (lower > -np.inf))] = 0.0
        matrix = None if model.operator is None else model.operator.matrix
        if (Q := model.smooth.hessian()) is not None and abs(Q).sum():
            # A convex quadratic falls for ever only where Qd = 0, so Q's rows must be level too.
            both = sp.vstack([sp.csr_array(part) for part in (matrix, Q) if part is not None])
            count = both.shape[0] - drift.size

            def must_vanish(rates: Vector) -> Mask:
                is_level = np.ones(rates.size, dtype=bool)
                if count:
                    is_level[:count] = _blocked(model.target, far, rates[:count])
                return is_level

            for direction in sharpened(drift, np.ones(1), both, must_vanish):
                if direction.any() and norm(Q @ direction) <= FAINT * norm(abs(Q) @ abs(direction)):
                    yield direction / norm(direction)
        for direction in sharpened(drift, np.ones(1), matrix, partial(_blocked, model.target, far)):
            if direction.any():
                yield direction / norm(direction)
                if (flat := flattened(model, origin, direction)) is not None:
                    yield flat / norm(flat)


def _blocked(target: Blocks, far: float, rates: Vector) -> Mask:
    """The rows that cannot go on for ever at these rates, and so must be level."""
    lower, upper = target.box_hull
    is_blocked = np.isfinite(np.where(rates > 0, upper, lower))
    for block in (block for block in target.blocks if not block.is_separable):
        own = rates[block.entries]
        lost = own - block.domain.project(far * block.of(rates)).ravel() / far
        is_blocked[block.entries] |= block.part_norms(lost) > _ASTRAY * block.part_norms(own)
    return is_blocked
