"""Newton steps on many short slices at once."""

import numpy as np
import pytest
from numpy.linalg import norm

import proxpoint as pp
from tests.methods.auto.engines.known_answers import assert_verdict

RANDOM = np.random.default_rng(0)
MIX = RANDOM.standard_normal((4, 4)) * np.geomspace(1, 0.03, 4)
TARGETS = RANDOM.standard_normal((40, 4))
SUPPORTS = {"Simplex": lambda g: g.max(axis=1), "Ball": lambda g: norm(g, axis=1)}
each_set = pytest.mark.parametrize("name", SUPPORTS)


def fit(name, factor=1.0, tie=0.0, targets=TARGETS):
    def pair(x):
        r, total = x @ MIX - targets, x.sum(axis=0)
        value = np.sum(r**2 / 2 + r**4 / 40) + tie * total @ total / 2
        return factor * value, factor * ((r + r**3 / 10) @ MIX.T + tie * total)

    return pair, pp.Problem(pp.Smooth(pair, True), getattr(pp, name)(axis=1), shape=TARGETS.shape)


def assert_minimal(name, pair, problem, result):
    """Frank and Wolfe's gap bounds the objective's error."""
    assert_verdict(problem, result)
    gradient = pair(result.x)[1]
    assert np.vdot(gradient, result.x) + SUPPORTS[name](-gradient).sum() <= 1e-5 * result.fun


@each_set
@pytest.mark.parametrize("factor", [1e-8, 1.0, 1e8])
def test_separate_fits_take_a_few_steps(trace, name, factor):
    pair, problem = fit(name, factor)
    result = pp.solve(problem)
    assert_minimal(name, pair, problem, result)
    assert trace.begun == {"Slices"}
    assert result.njev <= 100


@each_set
def test_slices_that_f_ties_together_are_left_to_descent(trace, name):
    pair, problem = fit(name, tie=1.0)
    assert_minimal(name, pair, problem, pp.solve(problem))
    assert "Slices" in trace.begun
    assert trace.last != "Slices"


@each_set
def test_an_unfinished_run_has_a_true_certificate_and_can_be_resumed(trace, name):
    pair, problem = fit(name)
    early = pp.solve(problem, max_iter=1)
    assert (early.status, trace.last) == ("max_iter", "Slices")
    normal = early.residual - pair(early.x)[1]
    assert SUPPORTS[name](normal) == pytest.approx((normal * early.x).sum(axis=1), abs=1e-6)
    assert_minimal(name, pair, problem, pp.solve(problem, warm_start=early))


@each_set
def test_a_warm_start_keeps_the_hessians(name):
    pair, problem = fit(name, targets=TARGETS + 1e-3 * TARGETS[::-1])
    result = pp.solve(problem, warm_start=pp.solve(fit(name)[1]))
    assert_minimal(name, pair, problem, result)
    assert result.njev <= 0.5 * pp.solve(problem).njev


@each_set
@pytest.mark.parametrize("earlier", SUPPORTS)
@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_the_hessians_of_another_problem_are_replaced(trace, name, earlier, factor):
    pair, problem = fit(name, targets=TARGETS[::-1])
    result = pp.solve(problem, warm_start=pp.solve(fit(earlier, factor)[1]))
    assert_minimal(name, pair, problem, result)
    assert trace.begun == {"Slices"}
    assert result.njev <= 100
