"""Whether each map's Jacobian belongs to it."""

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
# The widths must agree to this share of that error, and of the slope that they measure.
_AGREED = 0.1


def wrong_jacobian(model: Model, at: Iterate) -> str | None:
    """The name of a map in which a row's slope is out by one same amount at three widths.

    Noise would grow at the narrower width, curvature would shrink, and a kink would turn. A map
    that swings within these widths shows no slope at all.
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
                again = (part.image(point) - image[own]) / share
                is_wrong &= np.abs(again - rise) < _AGREED * np.minimum(np.abs(error), np.abs(rise))
        if is_wrong.any():
            return f"{curve.name}, in row {int(is_wrong.argmax())},"
    return None
