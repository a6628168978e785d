"""A model with nonlinear rows, as one with linear rows near an iterate."""

from dataclasses import replace

from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.nonlinear import Bending
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._terms.contracts.smooth import Sum


def linearised(model: Model, at: Iterate) -> Model:
    """With each row replaced by its tangent. A model with linear rows is its own."""
    if model.nonlinear is None or at.tangent is None:
        return model
    offset = at.tangent.jacobian.apply(at.point) - at.tangent.image
    offset *= model.nonlinear.is_curved
    if model.offset is not None:
        offset += model.offset
    local = replace(model, operator=at.tangent.jacobian, offset=offset, nonlinear=None)
    # A tangent's own constant is no side of its row: it vanishes with the row's terms.
    local.row_sides = model.row_sides
    return local


def tangent_model(model: Model, at: Iterate) -> Model:
    """The linearised model, with the rows' bending at these multipliers moved into f.

    At this point it has the same certificates, and the same gain left to second order
    (Robinson, 1972). So every test for linear rows applies to it as it is.
    """
    local = linearised(model, at)
    if model.nonlinear is not None and at.tangent is not None:
        bending = Bending(model.nonlinear, at.point, at.tangent, at.rows.multiplier)
        if bending.q.any():
            local.smooth = Sum([(1.0, model.smooth), (1.0, bending)])
    return local
