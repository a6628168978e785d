"""Rows and starts that break the usual assumptions of sequential quadratic programming."""

import numpy as np
import pytest

import proxpoint as pp
from tests.methods.auto.engines.known_answers import assert_verdict
from tests.methods.auto.engines.nonlinear.curved import (
    HS71_ANSWER,
    HS71_VALUE,
    entrywise,
    hs71,
    on_slope,
    square_in,
)

CIRCLE = square_in(pp.Point(1.0))
FOUR_EQUATIONS = pp.Constraint(
    pp.Map(lambda x: [x @ x - 5, x[0] * x[1] - 2, x[1] - x[0] ** 2 - 1, np.exp(x[0] - 1) - 1]),
    pp.Point(0.0),
)
VOLUME = pp.Constraint(pp.Map(np.prod), pp.Box(1, None))
CASES = {
    "redundant rows": (on_slope(CIRCLE, CIRCLE, CIRCLE), [1, 0], -5),
    "more equations than variables": (on_slope(FOUR_EQUATIONS), [2, 3], 11),
    "no rows": (on_slope(pp.Constraint(pp.Map(lambda x: []), pp.Point(0)), CIRCLE), [1, 1], -5),
    "zero Jacobian": (on_slope(CIRCLE), [0, 0], -5),
    "zero Jacobian and gradient": (
        pp.Problem(pp.Quadratic(np.diag([1, 2])), None, CIRCLE),
        [0, 0],
        0.5,
    ),
    # By the inequality of the means.
    "flat on every face of the bounds": (
        pp.Problem(pp.Quadratic(None, np.ones(5)), None, VOLUME, (0, None)),
        np.zeros(5),
        5,
    ),
    "a first step onto a plateau": (
        on_slope(pp.Constraint(entrywise(np.tanh, lambda x: np.cosh(x) ** -2), pp.Point(0.5))),
        [3, -4],
        7 * np.arctanh(0.5),
    ),
    "a start at the maximum": (on_slope(CIRCLE), [0.6, 0.8], -5),
    "a symmetric start": (
        pp.Problem(pp.Smooth(np.prod, lambda x: x[::-1]), None, CIRCLE),
        [1, 1],
        -0.5,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_minimum_is_found(name):
    problem, x0, value = CASES[name]
    result = pp.solve(problem, x0)
    assert_verdict(problem, result)
    assert result.fun == pytest.approx(value)
    assert result.njev <= 400


@pytest.mark.parametrize("seed", range(8))
def test_units_do_not_change_the_answer(seed):
    rng = np.random.default_rng(seed)
    units, rows, scale = (10 ** rng.uniform(-6, 6, size) for size in (4, 2, None))
    problem, y0 = hs71(units, rows, scale)
    result = pp.solve(problem, y0)
    assert_verdict(problem, result)
    assert result.fun / scale == pytest.approx(HS71_VALUE, rel=1e-7)
    assert result.x * units == pytest.approx(HS71_ANSWER, abs=1e-3)


@pytest.mark.parametrize("radius", [1e-8, 1e8])
def test_a_circle_of_any_size_is_reached(radius):
    problem = on_slope(square_in(pp.Point(radius**2), np.array([5 * radius, 0])))
    result = pp.solve(problem, [1.0, 1.0])
    assert_verdict(problem, result)
    assert result.fun / radius == pytest.approx(10)


def test_an_endless_fall_is_suspected_but_not_called_proved():
    bowl = pp.Map(lambda x: x[1] - x[0] ** 2, lambda x: [-2 * x[0], 1])
    problem = pp.Problem(pp.Quadratic(None, [0, -1]), None, pp.Constraint(bowl, pp.NonNegative()))
    result = pp.solve(problem, [1.0, 1.0])
    assert result.status == "stalled"
    assert "may be unbounded" in result.message


def test_an_answer_without_multipliers_is_approached():
    """Only x = 0 is feasible, and the Jacobian vanishes there."""
    result = pp.solve(on_slope(square_in(pp.Box(None, 0))), [1.0, 1.0])
    assert result.status in ("stalled", "converged")
    assert result.x == pytest.approx([0, 0], abs=1e-8)
