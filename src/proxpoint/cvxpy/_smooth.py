"""The smooth form: minimise f(x) with c(x) and Ax + b each = 0 or ≤ 0, and x within bounds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array
from proxpoint._problem.problem import Constraint, Problem
from proxpoint._solve.result import Result
from proxpoint._solve.solve import solve
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.maps.smooth import Map
from proxpoint._terms.sets.box import Box
from proxpoint._terms.smooth.callback import Smooth
from proxpoint._terms.smooth.quadratic import Quadratic
from proxpoint.cvxpy import _internals as cp
from proxpoint.cvxpy._answer import NAME, as_solution
from proxpoint.cvxpy._derivatives import Derivatives, dense
from proxpoint.cvxpy._smoothing import Smoothing, check_rules, keeps_parameters, refusal

_KEY = f"{NAME} smooth"


@dataclass
class _Compiled:
    """What one solve leaves for the next."""

    smoothing: Smoothing
    derivatives: Derivatives
    is_reusable: bool
    result: Result | None = None
    values: dict[int, Array] = field(default_factory=dict)  # of the variables, after that result

    def __reduce__(self) -> tuple[Any, ...]:
        """CVXPY's reductions cannot be pickled, so a copy of the model compiles again."""
        return dict, ()

    def is_at_result(self, model: cp.Problem) -> bool:
        """False once the user has given a variable another value to start from."""
        return bool(self.values) and all(
            np.array_equal(dense(v.value), self.values[v.id]) for v in model.variables()
        )


def solve_smooth(model: cp.Problem, settings: dict[str, Any], *, is_warm: bool) -> cp.Solution:
    kept = cp.memory(model).get(_KEY)
    earlier = None
    if isinstance(kept, _Compiled) and is_warm and kept.is_at_result(model):
        earlier = kept.result
    if isinstance(kept, _Compiled) and kept.is_reusable:
        kept.smoothing.read_parameters(model)
        kept.derivatives.read_parameters()
        # Only the smoothing knows how its own variables follow from those of the model.
        start = Smoothing(model).start() if earlier is None else None
    else:
        kept = _compiled(model)
        start = kept.smoothing.start()
        earlier = earlier if earlier and earlier.x.size == start.size else None

    smoothing = kept.smoothing
    result = solve(_as_problem(smoothing, kept.derivatives), start, warm_start=earlier, **settings)
    duals = smoothing.duals(np.concatenate([np.empty(0), *result.multipliers]))
    solution = smoothing.invert(as_solution(result, smoothing.values(result.x), duals))
    kept.result = result
    kept.values = {key: np.array(dense(value)) for key, value in solution.primal_vars.items()}
    cp.memory(model)[_KEY] = kept
    return solution


def _compiled(model: cp.Problem) -> _Compiled:
    check_rules(model)
    unset = [variable for variable in model.variables() if variable.value is None]
    try:
        smoothing = Smoothing(model)
        derivatives = Derivatives(smoothing.model, smoothing.curved)
    except Exception as error:  # Its rules admit atoms that it has no derivatives for.
        for variable in unset:
            variable.save_value(None)
        raise refusal(f"CVXPY cannot differentiate it ({error})") from error
    return _Compiled(smoothing, derivatives, keeps_parameters(model))


def _as_problem(smoothing: Smoothing, derivatives: Derivatives) -> Problem:
    curved, constraints = derivatives.curved, []
    lower = np.where(smoothing.is_equation(), 0.0, -np.inf)
    if curved:
        curves = Map(derivatives.curves, derivatives.curves_jacobian, derivatives.curves_hessian)
        constraints.append(Constraint(curves, Box(lower[:curved], 0.0)))
    if curved < derivatives.rows:
        A, b = derivatives.affine_rows()
        constraints.append(Constraint(A, Box(lower[curved:] - b, -b)))
    objective: SmoothTerm
    if smoothing.model.objective.expr.is_affine():
        constant, slopes = derivatives.objective(np.zeros(derivatives.size))
        objective = Quadratic(None, slopes, constant)
    else:
        objective = Smooth(derivatives.objective, True, hess=derivatives.objective_hessian)
    return Problem(objective, None, constraints, smoothing.bounds())
