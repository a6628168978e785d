"""Ascent on the dual, against alternating projections."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from tests.methods.auto.engines.known_answers import assert_verdict

RANDOM, HEAT = np.random.default_rng(0), 0.05
COSTS = RANDOM.random((20, 30))
SUPPLY, DEMAND = (RANDOM.dirichlet(np.ones(size)) for size in COSTS.shape)


def transport(supply=SUPPLY, price=1.0, unit=1.0, form=sp.csr_array):
    rows = [
        pp.Constraint(form(unit * pp.maps.sums(COSTS.shape, 1)), pp.Point(unit * supply)),
        pp.Constraint(pp.maps.sums(COSTS.shape, 0), pp.Point(DEMAND)),
    ]
    smooth = pp.Quadratic(None, price * COSTS)
    return pp.Problem(smooth, pp.Entropy(price * HEAT), rows, shape=COSTS.shape)


def sinkhorn(supply=SUPPLY):
    kernel, right = np.exp(-COSTS / HEAT), np.ones(DEMAND.size)
    for _ in range(2000):
        left = supply / (kernel @ right)
        right = DEMAND / (left @ kernel)
    return left[:, None] * kernel * right


def solved(trace, problem, most_steps, **settings):
    result = pp.solve(problem, max_iter=most_steps, **settings)
    assert_verdict(problem, result)
    assert trace.last == "DualAscent"
    return result


@pytest.mark.parametrize(("price", "unit"), [(1, 1), (1e-8, 1), (1e8, 1), (1, 1e-6), (1, 1e6)])
def test_transport_matches_sinkhorn_in_any_units(trace, price, unit):
    assert_allclose(solved(trace, transport(SUPPLY, price, unit), 25).x, sinkhorn(), atol=1e-7)


def test_transport_behind_an_operator_needs_no_newton_step(trace):
    assert_allclose(solved(trace, transport(form=aslinearoperator), 200).x, sinkhorn(), atol=1e-7)


def test_a_source_with_no_supply_sends_nothing(trace):
    supply = np.append(0, SUPPLY[1:] / SUPPLY[1:].sum())
    assert_allclose(solved(trace, transport(supply), 50).x, sinkhorn(supply), atol=1e-7)


def test_margins_of_unequal_mass_are_proved_infeasible(trace):
    problem = transport(1.01 * SUPPLY)
    assert_verdict(problem, pp.solve(problem, max_iter=2000), "infeasible")
    assert "DualAscent" in trace.begun


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("lower", [1.0, 0.5], ids=["equations", "ranges"])
def test_the_nearest_correlation_matrix_matches_dykstra(trace, scale, lower):
    G = np.random.default_rng(1).uniform(-1, 1, (15, 15))
    G = G + G.T
    expected, off_cone, off_box = G, 0.0, 0.0
    for _ in range(1000):
        values, vectors = np.linalg.eigh(expected + off_cone)
        definite = vectors * values.clip(0) @ vectors.T
        off_cone += expected - definite
        expected = definite + off_box
        np.fill_diagonal(expected, expected.diagonal().clip(lower, 1))
        off_box += definite - expected
    rows = pp.Constraint(pp.maps.diagonal(15), pp.Box(lower * scale, scale))
    result = solved(trace, pp.Problem(pp.LeastSquares(None, scale * G), pp.PSDCone(), rows), 50)
    assert_allclose(result.x / scale, expected, atol=1e-5)


def test_a_stopped_run_has_a_true_certificate_and_can_be_resumed(trace):
    def stop(snapshot):
        if snapshot.nit == 3:
            raise StopIteration

    early = pp.solve(transport(), callback=stop)
    assert (early.status, trace.last) == ("stopped", "DualAscent")
    by_row, by_column = early.multipliers
    gradient = COSTS + HEAT * (1 + np.log(early.x)) + by_row[:, None] + by_column
    assert_allclose(early.residual, gradient, atol=1e-10)
    gaps = np.append(early.x.sum(axis=1) - SUPPLY, early.x.sum(axis=0) - DEMAND)
    assert early.infeasibility == pytest.approx(np.linalg.norm(gaps))
    assert_allclose(solved(trace, transport(), 25, warm_start=early).x, sinkhorn(), atol=1e-7)


@pytest.mark.parametrize("limit", ["max_iter", "max_time"])
def test_a_limit_returns_the_latest_point_with_no_callback(trace, limit, stopped_by):
    early, watched = stopped_by(limit, 4, transport())
    assert (early.status, trace.last) == (limit, "DualAscent")
    assert_allclose(early.x, watched.x, rtol=1e-9)
    gaps = np.append(early.x.sum(axis=1) - SUPPLY, early.x.sum(axis=0) - DEMAND)
    assert early.infeasibility == pytest.approx(np.linalg.norm(gaps))


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
def test_a_warm_start_evaluates_the_dual_half_as_often(trace, form):
    problem = transport(price=1.001, supply=0.999 * SUPPLY + 0.001 * SUPPLY[::-1], form=form)
    result = solved(trace, problem, 200, warm_start=pp.solve(transport(form=form)))
    assert result.nprox <= 0.5 * pp.solve(problem).nprox


@pytest.mark.parametrize("price", [1e-8, 10, 1e8])
def test_the_multipliers_and_curvature_of_another_problem_do_not_mislead(trace, price):
    earlier = pp.solve(transport(price=price, form=aslinearoperator))
    result = solved(trace, transport(form=aslinearoperator), 200, warm_start=earlier)
    assert_allclose(result.x, sinkhorn(), atol=1e-7)
