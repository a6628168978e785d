"""The bound that duality puts on the gain left, where the gain is known."""

import numpy as np
import pytest

import proxpoint as pp
from proxpoint._problem.flatten import flatten
from proxpoint._problem.oracle.objective import Objective, with_multiplier
from proxpoint._problem.verdicts.challenge.bound import is_gain_within
from proxpoint._terms.contracts.layout import Layout

Y, CURVATURES = np.array([3.0, -4.0, 5.0]), np.array([1.0, 2.0, 50.0])


def is_within(problem, x, s, q, u, allowed):
    model = flatten(problem, Layout.of(x, "x"))
    at = with_multiplier(model, Objective(model.unconstrained()).evaluate(x), s, q)
    with np.errstate(all="ignore"):
        return is_gain_within(model, at.certify(u), allowed)


def shrinking(g, curvatures=CURVATURES):
    smooth = pp.Quadratic(np.diag(curvatures), -curvatures * Y)
    return pp.Problem(smooth, penalties=pp.Penalty(None, g))


@pytest.mark.parametrize("margin", [0.99, 1.01])
def test_away_from_kinks_the_bound_by_curvature_is_the_gain(margin):
    error = np.array([1e-2, -2e-2, 1e-3])
    x, gain = Y - np.sign(Y) / CURVATURES + error, CURVATURES @ error**2 / 2
    assert is_within(shrinking(pp.L1()), x, x, np.sign(Y), 0 * x, margin * gain) == (margin > 1)


def test_a_zero_residual_from_false_subgradients_proves_nothing():
    problem, zero = shrinking(pp.L1()), np.zeros(3)
    assert not is_within(problem, Y, Y, zero, zero, 1e-3)
    assert not is_within(problem, Y, Y, np.sign(Y), -np.sign(Y), 1e-3)


def test_there_is_no_bound_without_convexity():
    problem = shrinking(pp.L1(), CURVATURES * [1, 1, -1])
    x = Y - np.sign(Y) / (CURVATURES * [1, 1, -1])
    assert not is_within(problem, x, x, np.sign(Y), 0 * x, 1.0)


@pytest.mark.parametrize("margin", [0.99, 1.01])
def test_for_entropy_the_bound_is_the_divergence_from_the_answer(margin):
    costs = np.array([0.0, 1.0, 2.0])
    problem = pp.Problem(
        pp.Quadratic(None, costs), pp.Entropy(), pp.Constraint(np.ones(3), pp.Point(1.0))
    )
    total, x = np.exp(-costs).sum(), np.array([0.6, 0.3, 0.1])
    gain, q = x @ np.log(x * total / np.exp(-costs)), np.array([np.log(total) - 1])
    assert is_within(problem, x, np.ones(1), q, 1 + np.log(x), margin * gain) == (margin > 1)
