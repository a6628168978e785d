"""Semismooth Newton on the prox subproblem of the penalised quadratic, with multiplier updates.

The scheme follows QPALM (Hermans, Themelis and Patrinos, 2022). The subproblem is

    min f(x) + (ρ/2)‖x − x⁻‖² + Σᵢ (cᵢ/2) dist(rowᵢ·x + qᵢ/cᵢ, [lowerᵢ, upperᵢ])²,   ρ = 1/λ,

with the bounds on x among the rows. It is piecewise quadratic, so the line search is exact.
f itself is only evaluated within its bounds, once for each multiplier update.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Vector, norm
from proxpoint._methods.auto.quadratic.program import QuadraticProgram
from proxpoint._methods.method import State
from proxpoint._problem.oracle.objective import Iterate, Objective, with_multiplier

# c and ρ, in units of the problem's curvature. Their extremes keep LDLᵀ stable without pivots.
_FIRST_PENALTY, _LARGEST_PENALTY = 10.0, 1e8
_FIRST_PROXIMAL, _LEAST_PROXIMAL = 1e-4, 1e-8


@dataclass
class _Subproblem:
    """Held as offsets from the centre, so that a large c does not magnify rounding in Ax."""

    program: QuadraticProgram
    proximal: float  # ρ
    penalties: Vector  # c
    move: Vector  # x − x⁻
    gradient: Vector  # of f and the proximal term
    below: Vector  # lower − (row·x + q/c)
    above: Vector  # (row·x + q/c) − upper

    def multipliers(self) -> Vector:
        excess: Vector = np.maximum(self.above, 0) - np.maximum(self.below, 0)
        return self.penalties * excess

    def minimize(self, tolerance: float) -> Generator[None, None, bool]:
        """Newton steps. False if the subproblem proved not to be convex."""
        program, count = self.program, len(self.program.rows)
        is_doubtful = self.proximal < program.weak_convexity
        factored, previous = b"", math.inf
        for iteration in range(200):
            gradient = self.gradient + program.adjoint(self.multipliers())
            size = norm(gradient)
            is_active = np.maximum(self.below, self.above) >= 0
            is_same = is_active.tobytes() == factored
            if iteration and (size <= tolerance or (is_same and size > 0.5 * previous)):
                break
            if not is_same:
                weights, factored = self.penalties * is_active, is_active.tobytes()
                diagonal = weights[count:] + self.proximal
                if not program.system.factor(diagonal, weights[:count], check=is_doubtful):
                    return False
            direction = program.system.solve(-gradient)
            slope, previous = float(gradient.dot(direction)), size
            if not slope < 0:
                return size == 0 or iteration > 0
            bending = program.Q @ direction + self.proximal * direction
            rates = program.apply(direction)
            length = self._exact_length(slope, float(direction.dot(bending)), rates)
            if not 0 < length < math.inf:
                return False
            self.move += length * direction
            self.gradient += length * bending
            rates *= length
            self.below -= rates
            self.above += rates
            yield None
        return True

    def _exact_length(self, slope: float, bend: float, rates: Vector) -> float:
        """The first zero of the derivative, which is piecewise linear in the length."""
        stiffness = self.penalties * rates * rates
        is_rising = rates > 0
        speeds = np.abs(rates)
        # A row stops being violated on the side that it leaves, and starts on the other.
        leaving = np.where(is_rising, self.below, self.above) / speeds
        entering = -np.where(is_rising, self.above, self.below) / speeds
        bend += float(stiffness.dot((leaving > 0) | (entering <= 0)))
        # The zero is seldom far beyond Newton's own step, and few of the kinks lie before that.
        for horizon in (2.0, math.inf):
            left, entered = (((t > 0) & (t < horizon)).nonzero()[0] for t in (leaving, entering))
            times = np.concatenate([leaving[left], entering[entered]])
            jumps = np.concatenate([-stiffness[left], stiffness[entered]])
            if (length := _first_zero(slope, bend, times, jumps)) <= horizon:
                break
        return length


def _first_zero(slope: float, bend: float, times: Vector, jumps: Vector) -> float:
    """Of the function that starts at `slope`, and whose own slope `bend` jumps at the times."""
    if not times.size or slope + bend * times.min() >= 0:
        return -slope / bend if bend > 0 else math.inf
    order = times.argsort()
    times, jumps = times[order], jumps[order]
    bends = bend + jumps.cumsum()
    offsets = slope - (jumps * times).cumsum()
    has_turned = offsets + bends * times >= 0
    piece = has_turned.argmax() - 1 if has_turned.any() else -1
    return float(-offsets[piece] / bends[piece]) if bends[piece] > 0 else math.inf


def newton_iterates(
    program: QuadraticProgram, start: Iterate, state: State
) -> Iterator[Iterate | Vector | None]:
    """None for each Newton step, and a certified iterate for each multiplier update.

    A bare vector is a direction in which the iterates seem to run off.
    """
    count, lower, upper = len(program.rows), program.lower, program.upper
    x = start.point / program.columns
    linear = start.loss_gradient * program.columns - program.Q @ x
    unit = _unit_curvature(program, x, linear)
    multipliers = np.zeros(len(lower))
    if state.multipliers is not None:
        multipliers[:count] = state.multipliers / program.rows
        pull = -program.columns * start.loss_gradient - program.adjoint(multipliers)
        multipliers[count:] = pull * (x == np.where(pull > 0, upper[count:], lower[count:]))
    penalties = np.full(len(lower), _FIRST_PENALTY * unit)
    convexifier = 1.1 * program.weak_convexity
    proximal, least = max(_FIRST_PROXIMAL * unit, convexifier), _LEAST_PROXIMAL * unit
    previous_gap, previous_move = np.full(len(lower), np.inf), np.zeros_like(x)
    tolerance, best, idle = math.inf, math.inf, 0

    for _ in range(2000 if convexifier else 200):
        image, shift = program.apply(x), multipliers / penalties
        below, above = lower - image - shift, image - upper + shift
        problem = _Subproblem(
            program, proximal, penalties, np.zeros_like(x), program.Q @ x + linear, below, above
        )
        tolerance = 0.1 * min(
            tolerance, norm(problem.gradient + program.adjoint(problem.multipliers()))
        )
        is_convex = yield from problem.minimize(tolerance)
        if not is_convex:
            # With ρ above m, only rounding can be the cause, and a larger ρ cures that too.
            least *= 1 if proximal < convexifier else 30
            proximal, idle = max(4 * proximal, least), idle + (proximal >= convexifier)
            if idle > 20:
                return
            continue

        x = x + problem.move
        updated = problem.multipliers()
        gap = np.abs(updated - multipliers) / penalties
        multipliers = updated
        iterate = _certified(program, x, multipliers)
        state.multipliers = iterate.rows.multiplier if count else None
        yield iterate
        if iterate.loss == math.inf:
            return
        distance = norm(problem.move)
        if distance > 1e3 and problem.move.dot(previous_move) > 0.999 * distance * norm(
            previous_move
        ):
            yield problem.move * program.columns

        score = proximal * distance + unit * norm(gap)
        best, idle = (score, 0) if score < 0.9 * best else (best, idle + 1)
        if idle > (200 if convexifier else 20):
            return
        if (worst := gap.max()) > 0:
            growth = np.where(gap > 0.1 * previous_gap, np.maximum(100 * gap / worst, 1), 1)
            penalties = np.minimum(penalties * growth, _LARGEST_PENALTY * unit)
        proximal = max(proximal * (0.5 if convexifier else 0.1), least)
        previous_gap, previous_move = gap, problem.move


def _unit_curvature(program: QuadraticProgram, x: Vector, linear: Vector) -> float:
    """The curvature that sets the scale of c and ρ: f's own, or its slope over a typical length."""
    image = program.apply(x)
    violation = np.maximum(program.lower - image, image - program.upper).max()
    length = max(float(violation), float(np.abs(x).max())) or 1.0
    return max(program.curvature, float(np.abs(linear).max()) / length) or 1.0


def _certified(program: QuadraticProgram, x: Vector, multipliers: Vector) -> Iterate:
    """In the user's units, with x and s exactly on each bound that has a multiplier."""
    model, count = program.model, len(program.rows)

    def held(values: Vector, pulls: Vector, bounds: tuple[Vector, Vector]) -> Vector:
        lower, upper = bounds
        clipped = np.minimum(np.maximum(values, lower), upper)
        return np.where(pulls > 0, upper, np.where(pulls < 0, lower, clipped))

    subgradient = multipliers[count:] / program.columns
    point = held(x * program.columns, subgradient, model.regularizer.box_hull)
    iterate = Objective(model).evaluate(point, 0.0)
    if model.operator is not None and iterate.loss < math.inf:
        multiplier = multipliers[:count] * program.rows
        slack = held(iterate.rows.gap + iterate.rows.slack, multiplier, model.target.box_hull)
        iterate = with_multiplier(model, iterate, slack, multiplier)
    return iterate.certify(subgradient)
