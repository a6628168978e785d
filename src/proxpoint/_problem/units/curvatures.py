"""The curvature of f along each variable, from a few gradients.

The change in the gradient over a move with random signs estimates the norm of each row of the
Hessian. Narrowing each variable's move by the root of its norm, and repeating, is Ruiz's
equilibration (as in Bradley and Murray, 2011).
"""

import math

import numpy as np

from proxpoint._linalg.arrays import Mask, Vector, norm
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective
from proxpoint._problem.units.gauge import Accuracy, Gauge, gauge_at

_MOST_ROUNDS = 16
# Random signs alone make widths seem out by this factor.
_CHANCE = 3.0
# A round is the last if the widths are even to about this factor, and right to its square.
_SETTLED = 10.0
# One round changes a width by no more than this, as f may be far from quadratic.
_LARGEST_CHANGE = 1e4
# A probe changes the objective by this many allowed gains, so that a kink within one allowed
# gain of x does not pass for a steep curve. It changes it by at most a hundredth of its scale.
_REACH, _WIDEST = 100.0, 1e-2


def curvatures_at(
    model: Model, at: Iterate, accuracy: Accuracy, probes: int = 2, *, is_local: bool = False
) -> Vector:
    """The size of the Hessian's diagonal, or of its rows once they are in balance.

    If `is_local`, variables that a bound holds stay there, and are given no curvature.
    """
    size = at.point.size
    if model.smooth.has_exact_stiffness and (known := model.stiffness) is not None:
        return known
    random, curvatures = np.random.default_rng(0), np.zeros(size)
    widths, caution = _first_widths(model, at, accuracy), 1.0
    is_free = ~_is_held(model, at) if is_local else np.ones(size, dtype=bool)
    probes = probes if np.count_nonzero(is_free) > 1 else 1
    for _ in range(_MOST_ROUNDS * bool(is_free.any())):
        if (changes := gradient_changes(model, at, widths, is_free, probes, random)) is None:
            # f is undefined that far away, in a direction that cannot be told.
            widths, caution = widths / _REACH, caution / _SETTLED
            continue
        curvatures = changes / widths
        wanted = caution * _widths(at, gauge_at(model, at, curvatures, accuracy))
        factors = wanted / widths
        # Where the gradient did not change, no curvature is claimed, and that is the safe side.
        if not (counted := factors[(changes > 0) | ((factors > _LARGEST_CHANGE) & is_free)]).size:
            break
        usual = float(np.median(counted))
        # A width that is too narrow by some factor may be so by its square, when all have settled.
        doubts = np.maximum(factors / (_CHANCE * usual), 1) ** 2
        curvatures = curvatures / doubts
        is_even = (
            counted.min() >= usual / _SETTLED and (doubts**2).dot(changes > 0) <= _SETTLED * size
        )
        if is_even and 1 / _SETTLED**2 <= usual <= _SETTLED**2:
            break
        widths = widths * factors.clip(1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
    return curvatures


def _is_held(model: Model, at: Iterate) -> Mask:
    """Which variables are on a bound that takes most of their slope."""
    if model.regularizer.interval is None or at.subgradient is None:
        return np.zeros(at.point.size, dtype=bool)
    is_firm = np.abs(at.subgradient) * _SETTLED > np.abs(at.loss_gradient)
    return np.asarray((is_firm & (at.residual == 0)) | (model.ranges == 0))


def _widths(at: Iterate, gauge: Gauge) -> Vector:
    change = _REACH * max(min(gauge.allowed, _WIDEST * gauge.scale / _REACH), gauge.floor)
    each = max(change / at.point.size, _REACH * gauge.accuracy.noise)
    # Narrower moves would be lost in the rounding of x.
    least = _REACH * gauge.accuracy.precision * np.abs(at.point)
    return np.maximum(math.sqrt(each) * gauge.scales, least)


def _first_widths(model: Model, at: Iterate, accuracy: Accuracy) -> Vector:
    """Even, as a well-scaled problem needs, but never more than a tenth of a nonzero entry."""
    share = math.sqrt(min(_REACH * accuracy.rtol, _WIDEST) / at.point.size)
    if model.stiffness is not None:
        return _widths(at, gauge_at(model, at, model.stiffness, accuracy))
    sizes = np.abs(at.point)
    even = share * (at.size or share)
    return np.where(sizes > 0, np.minimum(even, sizes / _SETTLED), even)


def gradient_changes(
    model: Model,
    at: Iterate,
    widths: Vector,
    is_free: Mask,
    probes: int,
    random: np.random.Generator,
) -> Vector | None:
    """The root mean square of the gradient's change, over moves that stay in dom h."""
    objective, domain = Objective(model.unconstrained()), model.regularizer.domain()
    lower, upper = domain.enclosure
    below, above = at.point - lower, upper - at.point
    # A move keeps away from a bound that it would come near, as f may be singular there.
    is_near = np.minimum(below, above) < 2 * widths
    inward = np.where(below <= above, 1.0, -1.0)
    scales = None if domain.interval else domain.nearest_scales(widths)
    domain = domain if scales is None else domain.rescaled(scales)
    changes = np.zeros(widths.size)
    for _ in range(probes):
        # Sizes vary too, so that no two terms of a row can cancel every time.
        steps = random.uniform(0.5, 1.5, widths.size)
        move = widths * steps * np.where(is_near, inward, random.choice([-1.0, 1.0], widths.size))
        target = at.point + move * is_free
        point = (
            domain.project(target) if scales is None else scales * domain.project(target / scales)
        )
        if (probe := objective.evaluate(point, 0.0)).loss == math.inf:
            return None
        changes = np.hypot(changes, probe.loss_gradient - at.loss_gradient)
    return changes * is_free / math.sqrt(probes) if norm(changes) < math.inf else None
