"""Regularisers and sets written by users or by other libraries."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Array, Shape, all_finite, as_real, norm
from proxpoint._terms.adapters.pyproximal_operator import PyProximalOperator
from proxpoint._terms.contracts.derivative import Derivative
from proxpoint._terms.contracts.regularizer import ConvexSet, Regularizer

_USUAL_PRECISION = 1e-12
_SINGLE_PRECISION = 1e-6
# A prox that is rougher than this earns no further allowance in a certificate.
_ROUGHEST_PRECISION = 1e-4
_VANISHING_STEP = 1e-30
# Differences of a prox are as wide as the root of its rounding, and err by up to this many widths.
_SLOPE_ERROR = 16
# Probes for a derivative start at this size, and double this many times.
_SMALLEST_PROBE, _DOUBLINGS = 1e-3, 30


def as_regularizer(obj: Any, name: str) -> Regularizer:
    """`obj` behind the solver's interface. Errors, now and later, speak of `name`."""
    if isinstance(obj, Regularizer):
        return obj
    _refuse_class(obj, name)
    if _has(obj, "value") and _has(obj, "prox"):
        return _ForeignPenalty(obj, name)
    if _has(obj, "project"):
        return _ForeignSet(obj, name)
    if callable(obj) and _has(obj, "prox"):
        operator = PyProximalOperator(obj, name)
        return (_ForeignSet if operator.is_indicator else _PyProximalPenalty)(operator, name)
    raise TypeError(
        f"{name} must be a penalty with value(x) and prox(x, step), a set with project(x), "
        f"or a PyProximal operator, not {type(obj).__name__}."
    )


def as_set(obj: Any, name: str) -> ConvexSet:
    """Like `as_regularizer`, where only a set will do."""
    if isinstance(obj, ConvexSet):
        return obj
    _refuse_class(obj, name)
    if _has(obj, "project"):
        return _ForeignSet(obj, name)
    if callable(obj) and _has(obj, "prox"):
        operator = PyProximalOperator(obj, name)
        return (_ForeignSet if operator.is_indicator else _SupposedIndicator)(operator, name)
    raise _not_a_set(obj, name)


class _ForeignSet(ConvexSet):
    precision = _USUAL_PRECISION

    def __init__(self, source: Any, name: str) -> None:
        self.source, self.name = source, name

    def check(self, shape: Shape) -> None:
        self.precision = _measure_precision(self, shape)

    def project(self, x: Any) -> Array:
        return _call(self, self.source.project, x)

    def value(self, x: Any) -> float:
        return 0.0 if _is_member(self, x) else math.inf


class _SupposedIndicator(_ForeignSet):
    """A PyProximal operator given as a set, which only its value can confirm."""

    def check(self, shape: Shape) -> None:
        if not _is_bool(self.source.value(self.project(np.zeros(shape)))):
            raise _not_a_set(self.source.operator, self.name)
        super().check(shape)


class _ForeignPenalty(Regularizer):
    is_convex = False
    precision = _USUAL_PRECISION

    def __init__(self, source: Any, name: str) -> None:
        self.source, self.name = source, name
        self._centre: Array | None = None

    def check(self, shape: Shape) -> None:
        self.precision = _measure_precision(self, shape)
        self.has_prox_derivative = _seems_convex_and_separable(self, shape)

    def prox(self, x: Any, step: float) -> Array:
        return _call(self, self.source.prox, x, step)

    def prox_derivative(self, x: Array, step: float) -> Derivative:
        """One difference gives every slope of a separable prox. It only ever shapes a step."""
        share = math.sqrt(self.precision * (EPS / _USUAL_PRECISION))
        point = self.prox(x, step)
        sizes = np.maximum(np.abs(x), np.abs(point))
        moved = x + share * np.where(sizes > 0, sizes, share * (sizes.max() or 1.0))
        slopes = (self.prox(moved, step) - point) / (moved - x)
        # A large penalty would turn the rounding in a slope of 0 or 1 into curvature.
        error = _SLOPE_ERROR * share
        return Derivative.entrywise(np.where(slopes > 1 - error, 1.0, slopes * (slopes > error)))

    def value(self, x: Any) -> float:
        value = self._reported(x)
        if value == math.inf and _is_member(self.domain(), x):
            return self.value_inside(np.asarray(x, dtype=np.float64))
        return value

    def value_inside(self, x: Array) -> float:
        if math.isfinite(value := self._reported(x)) or not all_finite(x):
            return value
        # Rounding has put x just outside, so ask again a little further in.
        if self._centre is None or self._centre.shape != x.shape:
            self._centre = np.mean([self.prox(probe, 1.0) for probe in _probes(x.shape)], axis=0)
        for share in np.geomspace(1e-16, 1e3 * self.precision, 30):
            if math.isfinite(nearby := self._reported(x + share * (self._centre - x))):
                return nearby
        if math.isnan(value):
            raise ValueError(f"{self.name}: value returned NaN at a point that prox returned.")
        return 0.0

    def domain(self) -> ConvexSet:
        return _Domain(self)

    def _reported(self, x: Any) -> float:
        returned = self.source.value(np.array(x, dtype=np.float64))
        if _is_bool(returned):
            return 0.0 if returned else math.inf
        value = np.asarray(returned)
        if value.size != 1 or value.dtype.kind not in "iuf":
            raise ValueError(f"{self.name}: value must return one real number, not {returned!r}.")
        return float(value.item())


class _PyProximalPenalty(_ForeignPenalty):
    def value(self, x: Any) -> float:
        if self.source.has_indicators and not _is_member(self.domain(), x):
            return math.inf
        return super().value(x)


class _Domain(ConvexSet):
    """The closure of a penalty's domain, onto which the prox projects as its step vanishes."""

    def __init__(self, penalty: Regularizer) -> None:
        self.penalty, self.precision = penalty, penalty.precision

    def project(self, x: Any) -> Array:
        return self.penalty.prox(x, _VANISHING_STEP)


def _call(
    term: _ForeignSet | _ForeignPenalty, method: Callable[..., Any], x: Any, *step: float
) -> Array:
    """Copies on the way in and out, as a method may overwrite x or reuse a buffer."""
    x = np.asarray(x, dtype=np.float64)
    returned = method(x.copy(), *step)
    what = f"{term.name}: the result of {'prox' if step else 'project'}"
    result = np.array(returned)
    if result.dtype == np.float32:
        term.precision = max(term.precision, _SINGLE_PRECISION)
    if result.dtype.kind != "f" or all_finite(x):
        result = as_real(result if returned is not None else None, what)
    if result.shape != x.shape and not result.size == 1 == x.size:
        raise ValueError(f"{what} has shape {result.shape}, but its argument has shape {x.shape}.")
    return result.astype(np.float64, copy=False).reshape(x.shape)


def _measure_precision(term: _ForeignSet | _ForeignPenalty, shape: Shape) -> float:
    """An exact prox returns the same point from part of the way there, with that much less step."""
    worst = 0.0
    for x in _probes(shape):
        try:
            point = term.prox(x, 1.0)
        except ValueError as error:
            if not isinstance(term.source, PyProximalOperator):
                raise
            raise ValueError(f"{term.name} cannot act on shape {shape}: {error}") from error
        again = term.prox(point + 0.37 * (x - point), 0.37)
        worst = max(worst, norm(again - point) / max(norm(point), 1.0))
    if worst > _ROUGHEST_PRECISION and isinstance(term.source, PyProximalOperator):
        warnings.warn(
            f"{term.name}: the prox of {type(term.source.operator).__name__} is too rough for a "
            "solve to converge. Raise its niter and lower its tolerance, or use a built-in term.",
            stacklevel=2,
        )
    return min(max(term.precision, 10 * worst), _ROUGHEST_PRECISION)


def _seems_convex_and_separable(term: _ForeignPenalty, shape: Shape) -> bool:
    """Whether no entry of the prox moves further than its own argument does, at any size.

    Probes cannot prove it, so the term is not called `entrywise` or `is_convex`, on which
    verdicts rely.
    """
    random, has_moved = np.random.default_rng(0), False
    x = _SMALLEST_PROBE * random.standard_normal(shape)
    try:
        with np.errstate(all="ignore"):
            point = term.prox(x, 1.0)
            for _ in range(_DOUBLINGS):
                is_first = random.permutation(x.size).reshape(shape) % 2 == 0
                for half in (is_first, ~is_first):
                    further = np.where(half, 2 * x, x)
                    end = term.prox(further, 1.0)
                    rounding = term.precision * (np.abs(further) + np.abs(end))
                    if not np.all(np.abs(end - point) <= np.abs(further - x) + rounding):
                        return False
                    has_moved |= not np.array_equal(end, point)
                    x, point = further, end
    except (ValueError, ArithmeticError):
        return False  # The solve may never go as far out as the probes.
    return has_moved


def _probes(shape: Shape) -> list[Array]:
    random = np.random.default_rng(0)
    return [np.asarray(scale * random.standard_normal(shape)) for scale in (0.3, 1.0, 10.0)]


def _is_member(convex_set: ConvexSet, x: Any) -> bool:
    x = np.asarray(x, dtype=np.float64)
    distance = norm(convex_set.project(x) - x)
    return distance <= max(1e-9, 10 * convex_set.precision) * max(norm(x), 1.0)


def _is_bool(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _has(obj: Any, method: str) -> bool:
    return callable(getattr(obj, method, None))


def _refuse_class(obj: Any, name: str) -> None:
    if isinstance(obj, type):
        raise TypeError(f"{name} is the class {obj.__name__}. Call it: {obj.__name__}(...).")


def _not_a_set(obj: Any, name: str) -> TypeError:
    return TypeError(
        f"{name} must be a set, such as Point(b), Box(lower, upper), an object with project(x) "
        f"or a PyProximal indicator, not {type(obj).__name__}."
    )
