"""What counts as small at a point: in the objective, in each variable and in each row.

Every size here changes with the user's units exactly as the thing that it measures does.
"""

import math
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._problem.units.row_scales import moves_through_sets, row_moves, row_scales, row_terms

# Where the minimum is zero, no accuracy relative to it exists. x itself must then be accurate,
# to this share of rtol.
_ZERO_ACCURACY = 1e-4

# A row bounds how far a variable may go only while the others stay, so the rows may shorten the
# length that its cost gives a variable by no more than this.
_LEAST_SHARE = 1e-4

# A floor must stand this far above the rounding that the checks of a certificate allow for.
_MARGIN = 10.0


@dataclass(frozen=True)
class Accuracy:
    """What is asked, and what f can deliver."""

    rtol: float
    precision: float = EPS  # the relative rounding in the arithmetic of f
    noise: float = 0.0  # the error in values of f, if its gradient comes from them

    @property
    def resolution(self) -> float:
        """A relative change in x that is too small to ask for."""
        return max(_ZERO_ACCURACY * self.rtol, 4 * self.precision)


@dataclass(frozen=True)
class Gauge:
    """Sizes of the objective, and the lengths and row sizes that follow from them."""

    accuracy: Accuracy
    terms: float  # what the variables add to the objective, each by its own slope and curvature
    scale: float  # Φ: the objective's size, or that of its terms if a constant makes it larger
    floor: float  # a gain that is too small to resolve
    blur: float  # the square of the gradient's rounding, in the units of a gain
    lengths: Vector  # ℓ: the move of each variable that changes the objective by Φ
    row_sizes: Vector

    @property
    def allowed(self) -> float:
        """The gain that may be left."""
        return max(self.accuracy.rtol * self.scale, self.floor)

    @property
    def scales(self) -> Vector:
        """Units in which each variable has a curvature of about one."""
        return self.lengths / math.sqrt(self.scale)

    def square(self, residual: Vector) -> float:
        """Twice the gain that the residual stands for, if the variables were independent."""
        length = norm(residual * self.lengths) / math.sqrt(self.scale)
        return length * length


def gauge_at(model: Model, at: Iterate, curvatures: Vector, accuracy: Accuracy) -> Gauge:
    sizes, slopes = np.abs(at.point), np.abs(at.loss_gradient)
    by_curvature = float((curvatures * sizes).dot(sizes))
    by_slope = float(slopes.dot(sizes)) + abs(at.regularization) + at.rows.terms
    objective = abs(at.fun)
    floor = _floor(model, at, curvatures, accuracy, by_curvature + by_slope)
    scale = max(min(objective, by_curvature + by_slope), floor)
    blur = accuracy.precision**2 * (by_curvature + objective)
    # A difference quotient keeps two thirds of the digits of its values.
    blur += sizes.size * accuracy.noise * (accuracy.noise / scale) ** (1 / 3)

    for block in model.shared_scale_blocks:
        sizes[block] = sizes[block].max()
        # A prox that takes one scale does not show that the entries have one unit.
        shared = norm(slopes[block]) / math.sqrt(slopes[block].size)
        slopes[block] = np.where(curvatures[block] > 0, np.minimum(slopes[block], shared), shared)
    # Rows and straight runs keep their size as the objective falls to zero.
    whole = max(scale, floor / accuracy.rtol)
    straight, row_sizes = np.maximum(sizes, whole / slopes), np.empty(0)
    if model.rows:
        reach = np.minimum(np.sqrt(whole / curvatures), straight)
        row_sizes, by_rows = row_scales(model, at, np.minimum(reach, model.ranges))
        least = np.where(slopes > 0, _LEAST_SHARE * straight, 0.0)
        straight = np.maximum(sizes, np.minimum(straight, np.maximum(by_rows, least)))
    lengths = np.minimum(np.minimum(np.sqrt(scale / curvatures), straight), model.ranges)
    terms = by_curvature + by_slope
    return Gauge(accuracy, terms, scale, floor, blur, _completed(lengths, sizes), row_sizes)


def _floor(
    model: Model, at: Iterate, curvatures: Vector, accuracy: Accuracy, terms: float
) -> float:
    """What the last digits of x are worth, or `resolution` if the objective is as small."""
    sizes, slopes = np.abs(at.point), np.abs(at.loss_gradient)
    resolution, rounding = accuracy.resolution, 4 * accuracy.precision
    least = accuracy.noise + resolution * (abs(at.regularization) + resolution * abs(at.fun))
    # A variable that sits on its bound is exact.
    lower, upper = model.regularizer.box_hull
    is_exact, steepness = (at.point == lower) | (at.point == upper), 0.0
    if model.rows:
        # A variable at zero is still known only as well as the rows that it is in.
        sums = row_terms(model, at)
        moves = row_moves(model, sums)
        stakes = resolution * moves * (slopes + resolution * curvatures * moves)
        least += (
            smallest
            if (smallest := float(stakes[stakes > 0].min(initial=np.inf))) < np.inf
            else 0.0
        )
        steepness = at.rows.steepness(sums)
        # Multipliers far beyond the objective's own terms have no such excuse.
        terms += float(slopes.dot(np.where(is_exact | (moves == np.inf), 0.0, moves)))
        least += rounding * min(float(np.abs(at.rows.multiplier).dot(sums)), terms / _LEAST_SHARE)
        least += _lost_in_projections(model, at, sums)
    for share in (resolution, rounding):
        errors = sizes * np.where(is_exact, accuracy.precision, share)
        floor = least + float((slopes + curvatures * errors).dot(errors))
        # Where only penalties are left to pay, the objective is as uncertain as their rows.
        floor += share * steepness * (abs(at.loss + at.regularization) <= floor)
        if abs(at.fun) <= floor:
            break
    # At the origin, with f = 0, the problem has no size, and any smaller floor is as good.
    return floor if floor > 0 else EPS**8 * (at.slope or EPS) or float(np.finfo(float).tiny)


def _lost_in_projections(model: Model, at: Iterate, sums: Vector) -> float:
    """What their rounding is worth, if that swamps the objective.

    In ‖Ax − b‖ ≤ t, a t of zero takes on the rounding of the other rows.
    """
    lost = 0.0
    for block in model.target.blocks:
        if block.is_set and not block.is_separable:
            errors = _MARGIN * block.term.precision * block.part_norms(sums[block.entries])
            lost += float(np.sum(np.abs(at.rows.multiplier[block.entries]) * errors))
    if not (lost > 0 and abs(at.fun) <= lost):
        return 0.0
    # Multipliers far beyond the objective's own terms have no such excuse.
    terms = float(np.abs(at.loss_gradient).dot(moves_through_sets(model, sums)))
    lost = min(lost, _MARGIN * EPS * terms / _LEAST_SHARE)
    return lost if abs(at.fun) <= lost else 0.0


def _completed(lengths: Vector, sizes: Vector) -> Vector:
    """A variable that nothing depends on, or that cannot move, takes any length."""
    is_known = (lengths > 0) & (lengths < math.inf)
    if is_known.all():
        return lengths
    usual = math.exp(np.log(lengths[is_known]).mean()) if is_known.any() else EPS
    return np.where(is_known, lengths, np.where(sizes > 0, sizes, usual))
