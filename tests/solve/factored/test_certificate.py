"""The factored certificate, against dense arithmetic and against tampering."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import proxpoint as pp
from tests.solve.factored.cases import cycle_cut, planted, start


@pytest.mark.parametrize("settings", [{"tol": 1e-7}, {}, {"max_iter": 3}])
@pytest.mark.parametrize(("case", "n"), [(planted(0), 9), (cycle_cut(301), 301)])
def test_the_residual_differs_from_the_gradient_by_a_normal_vector(case, n, settings):
    problem = case[0]
    result = pp.solve(problem, start(n), **settings)
    G = (problem.smooth.c + problem.constraints[0].A.T @ result.multipliers[0]).reshape(n, n)
    v = result.residual.toarray()
    W = (G + G.T) / 2 - v
    assert np.linalg.eigvalsh(W)[0] >= -1e-11
    np.testing.assert_allclose(W @ result.x.factor, 0, atol=1e-11)
    assert np.linalg.norm(v) == pytest.approx(result.stationarity, rel=1e-5)
    assert result.success == ("max_iter" not in settings) == pp.verify(problem, result).ok
    assert result.stationarity <= settings.get("tol", np.inf)


@pytest.mark.parametrize("settings", [{"tol": 1e-7}, {}])
def test_tampering_is_noticed(settings):
    problem, _ = planted(1)
    result = pp.solve(problem, start(9), **settings)
    v = result.residual
    for change in (
        {"fun": result.fun + 1e-3},
        {"x": pp.LowRank(1.001 * result.x.factor)},
        {"multipliers": [result.multipliers[0] + 1e-3]},
        {"slacks": [result.slacks[0] + 1e-7]},
        {"residual": replace(v, partner=v.partner + 1e-3)},
        {"residual": np.zeros((9, 9))},
    ):
        assert not pp.verify(problem, replace(result, **change)), change


@pytest.mark.parametrize("settings", [{"tol": 1e-6}, {}])
@pytest.mark.parametrize("n", [10, 600])
def test_a_stationary_factor_of_the_wrong_eigenvector_is_refused(n, settings):
    costs = np.linspace(1, 2, n)
    costs[1] = 1.0001
    problem = pp.Problem(pp.Quadratic(None, sp.diags_array(costs)), pp.Spectraplex())
    result = pp.solve(problem, pp.LowRank(np.eye(n, 1, -1)), max_iter=0, **settings)
    assert (result.status, result.fun) == ("max_iter", pytest.approx(1.0001))
    hidden = replace(result, status="converged", residual=replace(result.residual, shift=0.0))
    assert not pp.verify(problem, hidden)
    assert pp.solve(problem, warm_start=result, **settings).fun == pytest.approx(1, abs=1e-7)


def test_a_factor_with_the_wrong_trace_is_refused():
    problem = pp.Problem(pp.Quadratic(None, sp.diags_array([0.0, 1.0])), pp.Spectraplex())
    result = pp.solve(problem, start(2))
    report = pp.verify(problem, replace(result, x=pp.LowRank(2 * result.x.factor)))
    assert "outside the domain" in report.message
