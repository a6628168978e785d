"""Whether each map's Jacobian belongs to it, and describes it near x."""

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, generic_vector
from proxpoint._linalg.operators import magnitudes
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.nonlinear import Tangent
from proxpoint._problem.oracle.objective import Iterate

# Each entry of x moves by about this share of itself, and then by a tenth of that, and backwards.
_WIDTH, _SHARES = 1e-5, (0.1, -1.0)
# A row is suspect if its slope is out by this share of its terms, and by this many roundings.
_ERROR, _ROUNDINGS = 1e-2, 1e3
# Neither the measured slope nor the given one may vary by this share of that error.
_AGREED = 0.1


def wrong_jacobian(model: Model, at: Iterate) -> str | None:
    """The name of a map in which a row's slope is out by one same amount at three widths.

    Noise would grow at the narrower width, curvature would shrink, and a kink would turn. Where
    the map swings within these widths, its Jacobian swings too.
    """
    if model.nonlinear is None or at.tangent is None:
        return None
    sizes = np.abs(at.point)
    usual = float(sizes.mean()) or 1.0
    # An entry near zero may be so by accident, so the usual size is tried too.
    choices = [sizes + usual]
    if usual > 1e3 * sizes.min():
        choices.append(np.where(sizes > 0, sizes, usual))
    way = generic_vector(sizes.size)
    way = np.copysign(1 + np.abs(way), way)
    for widths in choices:
        move = model.regularizer.project(at.point + _WIDTH * widths * way) - at.point
        if not _wrong_along(model, at.point, at.tangent, move):
            continue
        # Right beside a singularity a true Jacobian holds only for far shorter moves.
        beside = model.nonlinear.tangent(at.point + move)
        if beside and (name := _wrong_along(model, at.point + move, beside, -_SHARES[0] * move)):
            return name
    return None


def is_swamped(model: Model, at: Iterate) -> bool:
    """Whether the last digits of x change the Jacobian, as they do that of sin(x) far out."""
    if model.nonlinear is None or at.tangent is None:
        return False
    way = at.point * generic_vector(at.point.size)
    there = model.nonlinear.tangent(model.regularizer.project(at.point + _ROUNDINGS * EPS * way))
    if there is None:
        return True
    J, weights = at.tangent.jacobian, np.abs(at.rows.multiplier)
    change = np.abs(there.jacobian.apply(way) - J.apply(way))
    return bool(weights.dot(change) > _ERROR * weights.dot(magnitudes(J).apply(np.abs(way))))


def _wrong_along(model: Model, x: Vector, tangent: Tangent, move: Vector) -> str | None:
    assert model.nonlinear is not None
    image, J = tangent.image, tangent.jacobian
    sizes, expected = magnitudes(J), J.apply(move)
    rounding = _ROUNDINGS * EPS * (np.abs(image) + sizes.apply(np.abs(x)))
    for part, curve in model.nonlinear.curves:
        if curve.is_differenced:
            continue
        own = part.rows
        rise = part.image(x + move) - image[own]
        error = rise - expected[own]
        allowed = _ERROR * (sizes.apply(np.abs(move))[own] + np.abs(rise)) + rounding[own]
        is_wrong = (np.abs(error) > allowed) & (rise != 0)
        for share in _SHARES:
            point = x + share * move
            if is_wrong.any() and model.regularizer.holds(point):
                if (there := part.tangent(point)) is None:
                    is_wrong[:] = False
                    break
                by_values = (there.image - image[own]) / share - rise
                by_slopes = there.jacobian.apply(move) - expected[own]
                is_wrong &= np.abs(by_values) + np.abs(by_slopes) < _AGREED * np.abs(error)
        if is_wrong.any():
            return f"{curve.name}, in row {int(is_wrong.argmax())},"
    return None
