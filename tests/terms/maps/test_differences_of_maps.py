"""Jacobians by differences, against derivatives known in closed form."""

import math

import numpy as np
import pytest

from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.maps.smooth import Map

# Each function of one variable, with its derivative. All have features of size about 1.
CURVES = [
    (np.sin, np.cos),
    (np.exp, np.exp),
    (lambda t: np.exp(t) - 1, np.exp),
    (lambda t: np.exp(t) - 1 + t, lambda t: np.exp(t) + 1),
    (lambda t: t + np.sin(t), lambda t: 1 + np.cos(t)),
    (lambda t: t, lambda t: 1.0),
    (lambda t: t**2, lambda t: 2 * t),
    (lambda t: t**3, lambda t: 3 * t**2),
    (lambda t: np.exp(-t * t), lambda t: -2 * t * np.exp(-t * t)),
    (lambda t: np.hypot(t, 1), lambda t: t / np.hypot(t, 1)),
    (lambda t: 1e6 + t, lambda t: 1.0),
    (lambda t: max(t - 5, 0) ** 2, lambda t: 0.0),
    (lambda t: 7.0, lambda t: 0.0),
]


def bound(fun, size, bounds=None):
    return Map(fun).bind(Layout(((size,),)), bounds, "c")


def jacobian(function, x):
    return function.evaluate(np.array(x, dtype=float))[1].matrix


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1.0, 1e4, 1e9])
@pytest.mark.parametrize("at", [0.0, 1e-17, 1e-5, 0.7, -2.0])
@pytest.mark.parametrize("is_at_bound", [False, True])
def test_slopes_are_accurate_in_any_units(unit, at, is_at_bound):
    x = np.array([at * unit])
    bounds = (x, np.array([np.inf])) if is_at_bound else None
    for curves in [CURVES, *([curve] for curve in CURVES)]:
        function = bound(lambda x, curves=curves: [f(x[0] / unit) for f, _ in curves], 1, bounds)
        expected = [slope(at) for _, slope in curves]
        found = jacobian(function, x)[:, 0] * unit
        assert found == pytest.approx(expected, rel=5e-9, abs=5e-9), CURVES.index(curves[0])


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_remembered_widths_follow_a_variable_across_sizes(unit):
    function = bound(lambda x: [f(x[0] / unit) for f, _ in CURVES], 1)
    for at in [0.0, 1.0, 1.1, 0.3, 1e-2, 1e-6, 1e-12, 1e-20, 0.0, -1e-9, 3.0, -1.0]:
        expected = [slope(at) for _, slope in CURVES]
        found = jacobian(function, [at * unit])[:, 0] * unit
        assert found == pytest.approx(expected, rel=5e-9, abs=5e-9), at


def test_a_logarithm_is_followed_towards_its_pole_and_away():
    function = bound(np.log, 1)
    for at in [*np.logspace(0, -14, 29), *np.logspace(-14, 14, 29)]:
        # The value's own rounding grows with its size.
        accuracy = 5e-9 * (1 + abs(math.log(at)) ** 0.5)
        assert jacobian(function, [at]).item() == pytest.approx(1 / at, rel=accuracy)


def test_the_usual_cost_is_two_calls_a_variable():
    random = np.random.default_rng(0)
    A, x = random.standard_normal((4, 10)), random.standard_normal(10)
    function = bound(lambda x: np.append(np.sin(A @ x), [x @ x - 1, x[0] * x[1]]), 10)
    jacobian(function, x)
    first = function.calls
    for step in range(30):
        x = x + 0.1 * 0.7**step * random.standard_normal(10)
        expected = np.vstack([np.cos(A @ x)[:, None] * A, 2 * x, [x[1], x[0], *[0] * 8]])
        assert jacobian(function, x) == pytest.approx(expected, abs=5e-9)
    assert first <= 12 * 10
    assert function.calls - first <= 1.2 * 30 * 2 * 10


def test_a_tiny_entry_is_not_lost_among_terms_that_cancel():
    function = bound(lambda x: (x[0] + x[1] - 1) + x[0], 2)
    assert jacobian(function, [1e-19, 1.0])[0] == pytest.approx([2, 1], rel=1e-9)


def test_an_output_that_wakes_is_noticed():
    function = bound(lambda x: [x[0] ** 2, 1 + x[0] * x[1]], 2)
    for x in [(1.0, 0.0), (1e-15, 0.0), (1e-15, 1.0)]:
        assert jacobian(function, x)[1, 0] == pytest.approx(x[1], abs=1e-9)


def test_calls_stay_within_bounds_and_a_fixed_variable_has_no_slope():
    lower, upper = np.array([0.0, 1, 2, -1]), np.array([1.0, 1, 2 + 1e-6, np.nextafter(-1, 0)])
    seen = []

    def fun(x):
        seen.append(x)
        return [*np.exp(x[:3]), 0 * x[3]]

    found = jacobian(bound(fun, 4, (lower, upper)), [1, 1, 2, -1])
    assert found == pytest.approx(np.diag([np.e, 0, np.e**2, 0]), rel=1e-7)
    assert ((lower <= seen) & (seen <= upper)).all()


@pytest.mark.parametrize("root", [math.sqrt, np.sqrt])
def test_the_edge_of_the_domain_needs_no_bound(root):
    function = bound(lambda x: np.exp(root(x[0] - 1) ** 2), 1)
    assert jacobian(function, [1.0]).item() == pytest.approx(1, rel=5e-9)


def test_a_lone_defined_point_has_no_jacobian():
    assert bound(lambda x: 0.0 if x[0] == 1 else np.nan, 1).evaluate(np.ones(1))[1] is None


def test_single_precision_gets_wider_steps():
    function = bound(lambda x: np.sin(x.astype(np.float32)), 2)
    assert jacobian(function, [0.5, 0.0]) == pytest.approx(np.diag(np.cos([0.5, 0])), abs=1e-3)


def test_noise_that_the_type_hides_is_stepped_over():
    function = bound(lambda x: np.round(np.sin(x), 10), 1)
    assert jacobian(function, [0.6]).item() == pytest.approx(np.cos(0.6), rel=1e-5)
