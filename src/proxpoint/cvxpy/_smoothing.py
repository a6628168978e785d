"""A model, restated by CVXPY with smooth atoms only, and the start that goes with it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Vector
from proxpoint.cvxpy import _internals as cp

_ROWS = cp.Equality, cp.Inequality, cp.Zero, cp.NonNeg, cp.NonPos
_LONGEST_QUOTE = 200


class Smoothing:
    """`model` has the nonlinear constraints first, each as `expression == 0` or `≤ 0`."""

    def __init__(self, given: cp.Problem) -> None:
        for variable in given.variables():
            if variable.value is None:
                variable.save_value(_first_value(variable))
        flips = [cp.FlipObjective()] if isinstance(given.objective, cp.Maximize) else []
        lowering = cp.Chain(reductions=[*flips, cp.CvxAttr2Constr(reduce_bounds=False)])
        lowered, self._inverse = lowering.apply(given)
        originals = {variable.id: variable for variable in given.variables()}
        for variable in lowered.variables():
            if variable.value is None:  # It is the triangle of a symmetric matrix.
                triangle = cp.lower_value(originals[variable.id])
                variable.save_value(np.reshape(triangle, variable.shape))
        smooth, inverse = (smoothing := cp.smoothing()).apply(lowered)
        self._inverse.append(inverse)
        self._chain = cp.Chain(reductions=[*lowering.reductions, smoothing])
        rows = sorted(map(_as_row, smooth.constraints), key=lambda row: row.expr.is_affine())
        self.model = cp.Problem(smooth.objective, [row for row in rows if row.size])
        self.curved = sum(row.size for row in rows if not row.expr.is_affine())

    def read_parameters(self, given: cp.Problem) -> None:
        for reduction in self._chain.reductions:
            reduction.update_parameters(given)

    def start(self) -> Vector:
        """CVXPY's own variables may have no value, or no finite one."""
        variables = self.model.variables()
        given = _joined(
            [np.full(v.shape, np.nan) if v.value is None else v.value for v in variables]
        )
        return np.where(np.isfinite(given), given, _joined(map(_first_value, variables)))

    def bounds(self) -> tuple[Vector, Vector]:
        lower, upper = zip(*map(_bounds, self.model.variables()), strict=True)
        return _joined(lower), _joined(upper)

    def is_equation(self) -> Any:
        rows = self.model.constraints
        kinds = np.array([isinstance(row, cp.Zero) for row in rows], dtype=bool)
        return kinds.repeat([row.size for row in rows])

    def values(self, x: Vector) -> dict[int, Any]:
        return _split(x, self.model.variables())

    def duals(self, q: Vector) -> dict[int, Any]:
        return _split(q, self.model.constraints)

    def invert(self, solution: cp.Solution) -> cp.Solution:
        return self._chain.invert(solution, self._inverse)


def keeps_parameters(model: cp.Problem) -> bool:
    """Whether a compiled form follows the parameters.

    CVXPY copies those of a divisor, and may copy those of a nonlinear atom. Its engine crashes
    when it updates one that it does not read, such as those and the ones in bounds.
    """
    if any(variable.parameters() for variable in model.variables()):
        return False
    for node in _parametric_nodes([model.objective, *model.constraints]):
        inner = {parameter.id for argument in node.args for parameter in argument.parameters()}
        if isinstance(node, cp.DivExpression) and node.args[1].parameters():
            return False
        if isinstance(node, cp.Expression) and node.args and not isinstance(node, cp.AffAtom):
            has_own = any(parameter.id not in inner for parameter in node.parameters())
            is_given = (each.is_constant() and each.parameters() for each in node.args)
            if has_own or (len(node.args) > 1 and any(is_given)):
                return False
    return True


def _parametric_nodes(roots: list[Any]) -> Iterator[Any]:
    seen = set()
    while roots:
        if id(node := roots.pop()) not in seen and node.parameters():
            seen.add(id(node))
            roots.extend(node.args)
            yield node


def refusal(cause: str) -> Exception:
    error: Exception = cp.DNLPError(
        f"The model has no smooth form: {cause}. proxpoint takes models that follow CVXPY's DNLP "
        "rules; or, without nlp=True, convex ones on linear, second-order and semidefinite cones."
    )
    return error


def check_rules(model: cp.Problem) -> None:
    for variable in model.variables():
        if variable.is_complex() or variable.attributes["PSD"] or variable.attributes["NSD"]:
            kind = "complex" if variable.is_complex() else "semidefinite"
            raise refusal(f"{variable.name()} is {kind}")
    for i, constraint in enumerate(model.constraints):
        if not isinstance(constraint, _ROWS):
            raise refusal(f"constraints[{i}] is of the kind {type(constraint).__name__}")
        if not constraint.is_dnlp():
            raise refusal(f"constraints[{i}] is {_shortened(constraint)}")
    if not model.objective.is_dnlp():
        raise refusal(f"the objective is {_shortened(model.objective)}")


def _shortened(part: Any) -> str:
    text = " ".join(str(part).split())
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"


def _as_row(constraint: Any) -> Any:
    """In CVXPY, the dual of each kind multiplies just this expression in the Lagrangian."""
    if isinstance(constraint, cp.Equality | cp.Zero):
        return cp.Zero(constraint.expr, constr_id=constraint.id)
    expression = -constraint.expr if isinstance(constraint, cp.NonNeg) else constraint.expr
    return cp.Inequality(expression, cp.Expression.cast_to_const(0.0), constr_id=constraint.id)


def _bounds(variable: Any) -> tuple[Array, Array]:
    lower, upper = (
        side.toarray() if sp.issparse(side) else np.broadcast_to(side, variable.shape)
        for side in variable.get_bounds()
    )
    # `get_bounds` leaves out those that depend on parameters.
    low, high = variable.attributes["bounds"] or (None, None)
    if isinstance(low, cp.Expression):
        lower = np.maximum(lower, low.value)
    if isinstance(high, cp.Expression):
        upper = np.minimum(upper, high.value)
    return lower, upper


def _first_value(variable: Any) -> Array:
    """Where CVXPY starts its own solvers: midway, one unit inside a lone bound, or at zero."""
    lower, upper = _bounds(variable)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    low, high = np.where(has_lower, lower, 0.0), np.where(has_upper, upper, 0.0)
    inside = low + high + has_lower - 1.0 * has_upper
    return np.asarray(np.where(has_lower & has_upper, (low + high) / 2, inside))


def _joined(arrays: Any) -> Vector:
    return np.concatenate([np.ravel(array, order="F") for array in arrays], dtype=np.float64)


def _split(flat: Vector, owners: list[Any]) -> dict[int, Any]:
    parts = np.split(flat, np.cumsum([owner.size for owner in owners], dtype=np.intp))
    pairs = zip(owners, parts[:-1], strict=True)
    return {owner.id: part.reshape(owner.shape, order="F").copy() for owner, part in pairs}
