"""What `method="proxpoint"` calls: it checks the request, and chooses the form."""

import inspect
import warnings
from typing import Any

from proxpoint._solve.solve import solve
from proxpoint.cvxpy import _internals as cp
from proxpoint.cvxpy._answer import report
from proxpoint.cvxpy._conic import is_conic, solve_conic
from proxpoint.cvxpy._smooth import solve_smooth

_SETTINGS = sorted(set(inspect.signature(solve).parameters) - {"problem", "x0", "method"})
# CVXPY's own, which say how it compiles the conic form.
_COMPILING = "enforce_dpp", "ignore_dpp", "canon_backend"
_NOT_OFFERED = "gp", "qcp", "requires_grad"


def solve_model(
    model: cp.Problem,
    solver: Any = None,
    warm_start: bool = True,
    verbose: bool = False,
    *,
    nlp: bool = False,
    **settings: Any,
) -> Any:
    """Returns the model's value. The settings are those of `proxpoint.solve`."""
    if solver is not None:
        warnings.warn(f'solver={solver!r} is ignored beside method="proxpoint".', stacklevel=3)
    compiling = {name: settings.pop(name) for name in _COMPILING if name in settings}
    for name in _NOT_OFFERED:
        if settings.pop(name, False):
            raise cp.SolverError(f'method="proxpoint" does not offer {name}=True.')
    if unknown := sorted(set(settings) - set(_SETTINGS)):
        raise TypeError(
            f'method="proxpoint" has no setting {unknown[0]!r}. '
            f"It takes nlp, verbose, {', '.join(_SETTINGS)}."
        )
    _check(model)
    settings.setdefault("progress", bool(verbose))
    is_smooth = bool(model.variables()) and (nlp or not is_conic(model))
    if verbose:
        print(f"proxpoint: solving CVXPY's {'smooth' if is_smooth else 'conic'} form.")
    if is_smooth:
        solution = solve_smooth(model, settings, is_warm=bool(warm_start))
    else:
        solution = solve_conic(model, settings, compiling, is_warm=bool(warm_start))
    report(model, solution, is_verbose=verbose)
    return model.value


def _check(model: cp.Problem) -> None:
    for variable in model.variables():
        for kind in ("integer", "boolean"):
            if variable.attributes[kind]:
                raise cp.SolverError(
                    f"proxpoint has no integer variables, but {variable.name()} is {kind}. "
                    "Use a mixed-integer solver, such as HiGHS or SCIP."
                )
    for parameter in model.parameters():
        if parameter.value is None:
            raise cp.ParameterError(f"The parameter {parameter.name()} has no value.")
