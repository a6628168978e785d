"""PyProximal's operators, recognised by their form so that the library need not be installed."""

import copy
import inspect
from functools import cached_property
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Array, generic_vector, norm

# An orthogonal Q may be stored in float32.
_SINGLE_ROUNDING = 1e-6
_SPARSE = "is not convex. Use proxpoint's MCP, SCAD or LogSum"
_APART = "Give each term as a Penalty(A, g), and each set as a Constraint(A, S)"
_REFUSED = {
    **dict.fromkeys(["L0", "L0Ball", "L01Ball", "L10Ball", "ETP", "Geman"], _SPARSE),
    **dict.fromkeys(["QuadraticEnvelopeCard", "QuadraticEnvelopeCardIndicator"], _SPARSE),
    **dict.fromkeys(["Log", "Log1"], "is not convex. Use proxpoint's LogSum"),
    "SCAD": "is not convex. Use proxpoint's SCAD",
    "QuadraticEnvelopeRankL2": "is not convex. Use proxpoint's Spectral(MCP(...))",
    "RelaxedMumfordShah": "is not convex. Use proxpoint's MCP or TotalVariation1D",
    "RED": "has no convex function behind it in general. Use proxpoint's TotalVariation1D",
    "_ChainOperator": f"(chain) applies one prox after another, which is no exact prox. {_APART}",
    "L2Convolve": "returns complex numbers. Use proxpoint's LeastSquares on a convolution",
    "_AdjointOperator": "(.H) does not know its own value. Pass the conjugate function itself",
}

# Operators that are indicators if all that they wrap are.
_KEEPING_INDICATORS = {
    "Orthogonal",
    "Sum",
    "VStack",
    "_PostcompositionOperator",
    "_PrecompositionOperator",
}


class PyProximalOperator:
    """Gives `value`, `prox` and `project` to an operator that is called for its value."""

    def __init__(self, operator: Any, name: str) -> None:
        _refuse_unsuitable(operator, name)
        self.operator = operator
        self.is_indicator = _is_indicator(operator)
        self.has_indicators = _has_indicators(operator)
        self._finite_part = _finite_part(operator)
        self._is_huber = type(operator).__name__ == "Huber" and "Huber" in _kinds(operator)

    @cached_property
    def _keeps_shape(self) -> bool:
        return _takes_a_matrix(self.operator)

    def _argument(self, x: Array) -> Array:
        return x if self._keeps_shape else x.ravel()

    def value(self, x: Array) -> Any:
        """The value, with the indicators that are known to be such counted as zero."""
        return self._finite_part(self._argument(x))

    def prox(self, x: Array, step: float) -> Any:
        if self._is_huber:
            # In version 0.13 its own prox is wrong for alpha < |x| < alpha + step.
            return x * (1 - step / np.maximum(np.abs(x), self.operator.alpha + step))
        result = np.asarray(self.operator.prox(self._argument(x), float(step)))
        return result.reshape(x.shape) if result.size == x.size else result

    def project(self, x: Array) -> Any:
        return self.prox(x, 1.0)


def _kinds(operator: Any) -> set[str]:
    """The names of the PyProximal classes that it belongs to."""
    classes = type(operator).__mro__
    return {cls.__name__ for cls in classes if cls.__module__.partition(".")[0] == "pyproximal"}


def _wrapped(operator: Any) -> list[Any]:
    if not _kinds(operator):
        return []
    members = [getattr(operator, attribute, None) for attribute in ("f", "g", "penalty")]
    return [part for part in [*members, *getattr(operator, "ops", ())] if hasattr(part, "prox")]


def _refuse_unsuitable(operator: Any, name: str) -> None:
    for kind in sorted(_kinds(operator) & _REFUSED.keys()):
        raise ValueError(f"{name}: PyProximal's {kind} {_REFUSED[kind]}.")
    if (reason := _unsuitable_weight(operator)) is not None:
        raise ValueError(f"{name}: PyProximal's {reason}.")
    if (flaw := _inexactness(operator)) is not None:
        raise ValueError(f"{name}: PyProximal's {flaw}. {_APART}.")
    for part in _wrapped(operator):
        _refuse_unsuitable(part, name)


def _unsuitable_weight(operator: Any) -> str | None:
    kinds, sigma = _kinds(operator), getattr(operator, "sigma", None)
    if "L1" in kinds and callable(sigma):
        return "L1 with a function as sigma changes at every call. Give a number or an array"
    if "Nuclear" in kinds and np.unique(np.asarray(sigma)).size > 1:
        # Rising weights are not convex, and falling ones need an isotonic fit, which it omits.
        return "Nuclear is convex with an exact prox only if it has one sigma for all values"
    return None


def _inexactness(operator: Any) -> str | None:
    """Why a composition's prox is not that of its value, however long it iterates."""
    kinds = _kinds(operator)
    if "Orthogonal" in kinds and not _is_orthogonal(operator):
        return "Orthogonal has an exact prox only if Q is orthogonal, or partial with QQᵀ = alpha·I"
    if "Sum" in kinds and getattr(operator, "use_original_tau", False):
        return "Sum with use_original_tau takes the prox of a mean, and the value of a sum"
    if "VStack" in kinds and (picks := getattr(operator, "restr", None)):
        counts = sum(pick.rmatvec(np.ones(pick.shape[0])) for pick in picks)
        if np.any(counts != 1):
            return "VStack has an exact prox only if restr picks each entry once"
    return None


def _is_orthogonal(operator: Any) -> bool:
    Q, (rows, columns) = operator.Q, operator.Q.shape
    probe = generic_vector(rows)
    expected = operator.alpha * probe if operator.partial else probe
    error = norm(Q.matvec(Q.rmatvec(probe.copy())) - expected)
    return (operator.partial or rows == columns) and error <= _SINGLE_ROUNDING * norm(expected)


def _takes_a_matrix(operator: Any) -> bool:
    """The others take a flat vector. This one would read it as a single group."""
    if _kinds(operator) & {"_PostcompositionOperator", "_PrecompositionOperator"}:
        return _takes_a_matrix(operator.f)
    return "L21_plus_L1" in _kinds(operator)


def _is_indicator(operator: Any) -> bool:
    if _kinds(operator) & _KEEPING_INDICATORS:
        return all(map(_is_indicator, _wrapped(operator)))
    if "Hankel" in _kinds(operator):  # It returns a bool, though it declares a float.
        return True
    return inspect.signature(operator.__call__).return_annotation in (bool, "bool")


def _has_indicators(operator: Any) -> bool:
    return _is_indicator(operator) or any(map(_has_indicators, _wrapped(operator)))


def _finite_part(operator: Any) -> Any:
    """A stand-in for taking values. The original would add an indicator's True as 1."""
    if _is_indicator(operator):
        return _zero
    if not _has_indicators(operator):
        return operator
    stand_in = copy.copy(operator)
    if hasattr(operator, "ops"):
        stand_in.ops = [_finite_part(part) for part in operator.ops]
    elif hasattr(operator, "f"):
        stand_in.f = _finite_part(operator.f)
    return stand_in


def _zero(x: Array) -> float:
    return 0.0
