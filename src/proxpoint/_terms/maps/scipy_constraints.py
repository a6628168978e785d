"""SciPy's `NonlinearConstraint` and constraint dictionaries, as maps into boxes."""

import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxpoint._terms.maps.smooth import Map
from proxpoint._terms.sets.box import Box

_KEYS = ("type", "fun", "jac", "args")
_PACKAGE = __name__.partition(".")[0]


def is_scipy_nonlinear(given: Any) -> bool:
    """Any dictionary counts, so that one with a key missing is refused by name."""
    # No such object can exist before its module, which is slow to import.
    optimize = sys.modules.get("scipy.optimize")
    return isinstance(given, Mapping) or (
        optimize is not None and isinstance(given, optimize.NonlinearConstraint)
    )


def as_map_and_box(given: Any, name: str) -> tuple[Map, Box]:
    """The constraint as fun(x) ∈ box."""
    return _of_dictionary(given, name) if isinstance(given, Mapping) else _of_object(given, name)


def warn_if_kept_feasible(given: Any, box: Box, name: str) -> None:
    asked = getattr(given, "keep_feasible", False)
    try:
        # To SciPy too, the option means nothing for an equation.
        is_kept = np.any(np.logical_and(asked, box.lower != box.upper))
    except ValueError:
        raise ValueError(
            f"{name}: keep_feasible must be one value, or one for each entry of lb and ub."
        ) from None
    if is_kept:
        _warn(f"{name}: keep_feasible is ignored. Points on the way may violate the constraint.")


def _of_dictionary(given: Mapping[Any, Any], name: str) -> tuple[Map, Box]:
    kind = given.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        found = f'has "type": {kind!r}' if "type" in given else 'has no "type"'
        raise ValueError(f'{name} {found}. Give "eq" for fun(x) = 0, or "ineq" for fun(x) ≥ 0.')
    if "fun" not in given:
        raise ValueError(f'{name} has no "fun". Give the function that it constrains.')
    try:
        # Unlike the objective's, these are unpacked from any sequence.
        args = tuple(given.get("args", ()))
    except TypeError:
        raise TypeError(
            f'{name}: "args" must be a sequence, not {type(given["args"]).__name__}. '
            "Write one argument as (value,)."
        ) from None
    function = _as_map(given["fun"], given.get("jac"), None, args, name)
    if unknown := [repr(key) for key in given if key not in _KEYS]:
        _warn(f"{name}: unknown keys are ignored: {', '.join(unknown)}. The keys are {_KEYS}.")
    return function, Box(0.0, 0.0 if kind.lower() == "eq" else None)


def _of_object(given: Any, name: str) -> tuple[Map, Box]:
    function = _as_map(given.fun, given.jac, given.hess, (), name)
    try:
        box = Box(given.lb, given.ub)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: its bounds lb and ub are wrong: {error}") from None
    warn_if_kept_feasible(given, box, name)
    if function.jac is None and given.finite_diff_rel_step is not None:
        _warn(f"{name}: finite_diff_rel_step is ignored. Differences choose their own widths.")
    if function.jac is None and given.finite_diff_jac_sparsity is not None:
        _warn(
            f"{name}: finite_diff_jac_sparsity is ignored, so the Jacobian is dense. "
            "Give a jac that returns a sparse matrix."
        )
    return function, box


def _as_map(fun: Any, jac: Any, hess: Any, args: tuple[Any, ...], name: str) -> Map:
    if isinstance(jac, str) and jac == "cs":
        jac = None
    if args:
        fun, jac = (_WithArguments(f, args) if callable(f) else f for f in (fun, jac))
    try:
        return Map(fun, jac, hess)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None


@dataclass(frozen=True, eq=False)
class _WithArguments:
    """Unlike a closure, this pickles."""

    function: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Any) -> Any:
        return self.function(x, *self.args)


def _warn(message: str) -> None:
    """Points at the user's own line, however deep the call."""
    from scipy.optimize import OptimizeWarning

    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, OptimizeWarning, level)
