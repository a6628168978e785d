"""proxpoint as a custom method of `scipy.optimize.minimize`."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from proxpoint._solve.result import Snapshot, Status
from proxpoint._solve.solve import minimize, solve
from proxpoint._terms.smooth.callback import Smooth


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Any:
    """Pass this as `method=` to `scipy.optimize.minimize`.

    `options` takes `regularizer`, `penalties`, the settings of `solve`, and SciPy's `maxiter`,
    `gtol` and `disp`. Other options get a warning. `hess` and `hessp` are as in `Smooth`.
    SciPy discards a string `jac`, so give "jax" or "torch" as the option `autodiff`.
    The `OptimizeResult` holds every field of a `Result`, with
    `status` as an integer that is 0 on success, and the `Result` itself as `result`.
    """
    from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

    for theirs, ours in (("maxiter", "max_iter"), ("gtol", "tol"), ("disp", "progress")):
        if theirs in options:
            options[ours] = options.pop(theirs)
    if options.get("tol") == 0:
        # To SciPy this means going on while any progress is made.
        options["tol"] = sys.float_info.min
    jac = options.pop("autodiff", None) or jac
    known = {*inspect.signature(solve).parameters, "regularizer", "penalties"}
    if unknown := sorted(set(options) - known):
        # SciPy's own methods warn and go on, and programs rely on that.
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, 3)
        options = {name: value for name, value in options.items() if name in known}
    if bounds is not None and not isinstance(bounds, Bounds):
        bounds = _sides(bounds)

    def call_back(snapshot: Snapshot) -> None:
        assert callback is not None
        signature, state = _signature(callback), OptimizeResult(vars(snapshot))
        if set(signature.parameters) == {"intermediate_result"}:
            callback(intermediate_result=state)
        elif _needs_two_arguments(signature):
            # As in trust-constr, which stops if this returns True.
            state.constr_violation = snapshot.infeasibility
            if callback(snapshot.x, state):
                raise StopIteration
        else:
            callback(snapshot.x)

    options.update(
        args=args, jac=jac, hess=hess, hessp=hessp, bounds=bounds, constraints=constraints
    )
    result = minimize(fun, x0, callback=None if callback is None else call_back, **options)
    fields = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    fields.update(status=list(Status).index(result.status), success=result.success, result=result)
    if jac is not None:
        fields["jac"] = Smooth(fun, jac, args=args).gradient(result.x)
    return OptimizeResult(fields)


def _sides(pairs: Iterable[Any]) -> tuple[list[Any], list[Any]]:
    """SciPy takes pairs that can be read only once, and an array of one number as an end."""
    ends = [[end[0] if np.shape(end) == (1,) else end for end in pair] for pair in pairs]
    return [low for low, _ in ends], [high for _, high in ends]


def _signature(callback: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(callback)
    except ValueError:  # Some built-in methods, such as a deque's append, declare none.
        return inspect.signature(lambda x: None)


def _needs_two_arguments(signature: inspect.Signature) -> bool:
    try:
        signature.bind(None)
    except TypeError:
        return True
    return False
