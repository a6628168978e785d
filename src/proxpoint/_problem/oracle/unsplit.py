"""Between the certificate of a model whose concave penalties are split, and the user's own.

The model has a penalty's concave part r in f, at Ax − b. The user's q holds its slope at s.
"""

from proxpoint._linalg.arrays import Vector
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate


def unsplit(model: Model, at: Iterate) -> Iterate:
    """The same iterate, with the multiplier and the residual of the whole penalties."""
    if model.concave is None or model.operator is None or at.rows.slack.size != model.rows:
        return at
    slack, gap = at.rows.slack, at.rows.gap
    image = model.image(at.point, at.tangent)
    slope = model.concave.evaluate(slack)[1]
    change = model.jacobian(at.tangent).adjoint(slope - model.concave.evaluate(image)[1])
    rows = model.rows_of(slack, at.rows.multiplier + slope, gap)
    return at.under(at.penalty, at.gradient + change, rows)


def convex_part(model: Model, slack: Vector, multiplier: Vector) -> Vector:
    """The model's multiplier for the user's."""
    return multiplier if model.concave is None else multiplier - model.concave.evaluate(slack)[1]
