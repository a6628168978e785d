"""Semismooth Newton inside the proximal method of multipliers, for any h and S with a derivative.

As in SSNAL (Li, Sun and Toh, 2018) and QPALM (Hermans, Themelis and Patrinos, 2022), each round
minimises the quadratic plus (ρ/2)‖x − x⁻‖², plus the Moreau envelopes of h at x + u/c and of S at
Ax + q/c. Their gradients are the next multipliers.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, generic_vector, norm
from proxpoint._linalg.operators import Operator
from proxpoint._methods.auto.quadratic.bordered import NewtonMatrix
from proxpoint._methods.auto.quadratic.estimate import CLEAR_FALL, Estimate, Progress, Solution
from proxpoint._problem.oracle.model import Model

# c and ρ, in units of the problem's curvature. A larger c would magnify the rounding of Ax.
_LEAST_PENALTY, _FIRST_PENALTY, _LARGEST_PENALTY = 1e-6, 1e-2, 1e7
_FIRST_PROXIMAL, _LEAST_PROXIMAL = 1e-6, 1e-12
# Each changes by this factor at a time. Up to this c, slow progress is no sign of rounding.
_FACTOR, _WEAK_PENALTY = 10.0, 1e2
# A larger c makes the kinks of a round harder to find. It may rise after a round of up to the first
# number of steps, and falls after one of more than the second. No round takes more than the third.
_EASY, _HARD, _MOST_STEPS = 10, 20, 40
# The method gives up after this many rounds in all, or this many with no new low of its error.
_MOST_ROUNDS, _PATIENCE = 500, 15
# Each round cuts its gradient by this share. The violation should fall as fast, or c rises.
_SHARE = 0.05
# A search ends once the derivative is within this share of its first size, or after so many trials.
_FLAT, _MOST_TRIALS = 0.1, 30
# An x this many times its first size seems to have no end.
_ENDLESS = 1e5
# A relative violation or error below this may be rounding, and gets only so many idle rounds.
_ROUNDING, _LAST_PATIENCE = 1e-9, 2


@dataclass(frozen=True)
class _Envelopes:
    """At the arguments of the proxes of h and S, one after the other."""

    arguments: Vector
    nearest: Vector
    multipliers: Vector


class SemismoothNewton:
    """Minimise ½xᵀHx + linearᵀx + h(x) + g(Ax − b)."""

    def __init__(self, model: Model, hessian: Operator, linear: Vector) -> None:
        self.model, self.hessian, self.linear = model, hessian, linear
        self.size = linear.size

    def estimates(self, start: Solution, accuracy: float = 0.0) -> Iterator[Estimate | None]:
        """None for each Newton step, and an estimate with exact multipliers for each round."""
        model, size = self.model, self.size
        x, multipliers = start.values[:size], start.multipliers
        probe = generic_vector(size)
        curvature = norm(self.hessian.apply(probe)) / norm(probe)
        weights = np.concatenate([np.ones(size), np.broadcast_to(model.row_weights, model.rows)])
        # With no f at all, only the multipliers tell how steep the objective is.
        slope = norm(self.hessian.apply(x) + self.linear) or norm(multipliers / np.sqrt(weights))
        reach = max(norm(x), norm((self._image(x) - start.values)[size:] / model.row_sizes))
        # A flat model takes the curvature that would carry x about as far as it is from zero.
        unit = (max(curvature, slope / reach) if reach else curvature or slope) or 1.0
        self._matrix = NewtonMatrix(model, self.hessian, curvature or unit)
        penalty, self._proximal = _FIRST_PENALTY, _FIRST_PROXIMAL * unit
        previous, first, progress = math.inf, math.nan, Progress()
        for _ in range(_MOST_ROUNDS):
            self._penalties = penalty * unit * weights
            found = yield from self._minimize(x, multipliers)
            if found is None:
                # The round was not convex, so shorten the prox step, as R-AIPP does.
                self._proximal = max(_FACTOR * self._proximal, _FIRST_PROXIMAL * unit)
                if self._proximal > _LARGEST_PENALTY * unit:
                    return
                continue
            move, at, left, steps = found
            x, change = x + move, at.multipliers - multipliers
            multipliers, gap = at.multipliers, norm(change / np.sqrt(weights)) / (penalty * unit)
            length = norm(x) + gap or 1.0
            pull = (
                norm(multipliers / np.sqrt(weights)) + curvature * length + norm(self.linear) or 1.0
            )
            error = max(gap / length, (left + self._proximal * norm(move)) / pull)
            first = first if first > 0 else length
            # The multipliers' growth proves the rows empty if it gains, and balances by itself.
            gain = float(change.dot(change / self._penalties))
            is_stuck = gap > max(CLEAR_FALL * previous, _ROUNDING * length) and (
                norm(self._pulled(change)) * length < _SHARE * gain or penalty >= _LARGEST_PENALTY
            )
            yield Estimate(
                partial(Solution, at.nearest, at.multipliers),
                math.nan,
                error,
                change[size:] if is_stuck and model.rows else None,
                move if length > _ENDLESS * first else None,
            )
            progress.note(error)
            patience = _PATIENCE if progress.least > _ROUNDING else _LAST_PATIENCE
            if progress.idle > patience or error <= accuracy:
                return
            if steps > _HARD:
                penalty = max(penalty / _FACTOR, _LEAST_PENALTY)
            elif gap > _SHARE * previous and steps <= _EASY:
                if penalty < _WEAK_PENALTY:
                    progress.idle = (
                        0  # The violation falls slowly because c is weak, not from rounding.
                    )
                penalty = min(_FACTOR * penalty, _LARGEST_PENALTY)
            self._proximal, previous = max(self._proximal / _FACTOR, _LEAST_PROXIMAL * unit), gap

    def _minimize(
        self, center: Vector, multipliers: Vector
    ) -> Generator[None, None, tuple[Vector, _Envelopes, float, int] | None]:
        """The move, the envelopes there, and the gradient left, and the steps taken.

        None if the round is not convex.
        """
        move, smooth = np.zeros(self.size), self.hessian.apply(center) + self.linear
        at = self._envelopes(self._image(center) + multipliers / self._penalties)
        for count in range(_MOST_STEPS + 1):
            gradient = smooth + self._pulled(at.multipliers)
            left = norm(gradient)
            if not count:
                tolerance = _SHARE * left
            if (count and left <= tolerance) or count == _MOST_STEPS or not left:
                break
            self.model.counts.proxes += 1
            direction = self._matrix.solve(
                at.arguments, self._penalties, self._proximal, -gradient, tolerance
            )
            if direction is None:
                return None
            bending = self.hessian.apply(direction) + self._proximal * direction
            if (
                found := self._search(at, direction, float(gradient.dot(direction)), bending)
            ) is None:
                return None
            length, at = found
            move += length * direction
            smooth = smooth + length * bending
            yield None
            if not length * norm(direction) > 4 * EPS * norm(center + move):
                break
        return move, at, left, count

    def _search(
        self, at: _Envelopes, direction: Vector, slope: float, bending: Vector
    ) -> tuple[float, _Envelopes] | None:
        """A length at which the derivative is near zero; None if it falls without end.

        Kinks make the derivative steep beyond its root, so secants are taken from that side.
        """
        if not slope < 0:
            return 0.0, at
        rates, bend = self._rates(direction), float(direction.dot(bending))
        best, length = (0.0, at), 1.0
        low, highs = (0.0, slope), []
        for _ in range(_MOST_TRIALS):
            there = self._envelopes(at.arguments + length * rates)
            found = slope + length * bend + float((there.multipliers - at.multipliers).dot(rates))
            if abs(found) <= -_FLAT * slope:
                return length, there
            if found < 0:
                best, low = (length, there), (length, found)
            else:
                highs.append((length, found))
            if (length := _between(low, highs) if highs else 4 * length) > _ENDLESS:
                return None
        return best

    def _envelopes(self, arguments: Vector) -> _Envelopes:
        model, size = self.model, self.size
        inside = model.regularizer.prox(arguments[:size], 1 / self._penalties[0])
        steps = 1 / self._penalties[size:]
        nearest = np.concatenate([inside, model.target.prox(arguments[size:], steps)])
        return _Envelopes(arguments, nearest, self._penalties * (arguments - nearest))

    def _image(self, x: Vector) -> Vector:
        return np.concatenate([x, self.model.image(x)])

    def _rates(self, x: Vector) -> Vector:
        A = self.model.operator
        return x if A is None else np.concatenate([x, A.apply(x)])

    def _pulled(self, multipliers: Vector) -> Vector:
        A, size = self.model.operator, self.size
        return multipliers if A is None else multipliers[:size] + A.adjoint(multipliers[size:])


def _between(low: tuple[float, float], highs: list[tuple[float, float]]) -> float:
    """The next trial, given lengths and derivatives on either side of the root."""
    (start, below), (end, above) = low, highs[-1]
    if len(highs) > 1 and highs[-2][1] > above:
        further, steeper = highs[-2]
        if start < (root := end - above * (further - end) / (steeper - above)) < end:
            return root
    # The chord's root, kept off both ends so that the bracket is sure to shrink.
    return start + (end - start) * min(max(below / (below - above), 0.25), 0.9)
