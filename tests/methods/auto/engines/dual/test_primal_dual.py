"""Primal-dual steps, fused and plain."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import proxpoint as pp
from proxpoint._terms.maps.gradient import Gradient
from tests.methods.auto.engines.known_answers import assert_verdict

RANDOM, WEIGHT = np.random.default_rng(0), 0.3
# Large enough for the fused loop.
IMAGE = np.kron(RANDOM.random((4, 4)), np.ones((20, 20))) + 0.3 * RANDOM.standard_normal((80, 80))


def denoised(trace, image=IMAGE, weight=WEIGHT, bounds=None, **settings):
    problem = pp.Problem(pp.LeastSquares(None, image), pp.TotalVariation(weight), bounds=bounds)
    result = pp.solve(problem, max_iter=100, rtol=1e-4, **settings)
    assert trace.begun == {"PrimalDual"}
    assert pp.verify(problem, result).ok == result.success
    return result


def assert_near_the_dual(result, image=IMAGE, weight=WEIGHT, bounds=(-np.inf, np.inf)):
    (q,) = result.multipliers
    assert result.status == "converged"
    assert norm(q, axis=0).max() <= weight * (1 + 1e-9)
    D = Gradient(image.shape)
    x = (image.ravel() - D.adjoint(q.ravel())).clip(*bounds)
    dual = norm(x - image.ravel()) ** 2 / 2 + q.ravel() @ D.apply(x)
    primal = norm(result.x - image) ** 2 / 2 + pp.TotalVariation(weight).value(result.x)
    assert result.fun == pytest.approx(primal, rel=1e-9)
    assert primal == pytest.approx(dual, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_denoising_closes_the_gap_in_any_units(trace, scale):
    given = scale * IMAGE, scale * WEIGHT
    assert_near_the_dual(denoised(trace, *given), *given)


@pytest.mark.parametrize("level", [1e3, 1e6])
def test_an_image_far_from_zero_takes_no_longer(trace, level):
    result = denoised(trace, IMAGE + level)
    assert_near_the_dual(result, IMAGE + level)
    assert result.nit <= 2 * denoised(trace).nit


def test_bounds_join_the_fused_loop(trace):
    result = denoised(trace, bounds=(0.3, 0.6))
    assert (result.x.min(), result.x.max()) == (0.3, 0.6)
    assert_near_the_dual(result, bounds=(0.3, 0.6))


def test_a_stopped_run_has_a_true_certificate_and_can_be_resumed(trace):
    def stop(snapshot):
        assert snapshot.x.shape == IMAGE.shape
        if snapshot.nit == 3:
            raise StopIteration

    early, D = denoised(trace, callback=stop), Gradient(IMAGE.shape)
    x, q, s = early.x.ravel(), early.multipliers[0], early.slacks[0]
    assert early.status == "stopped"
    assert_allclose(early.residual.ravel(), x - IMAGE.ravel() + D.adjoint(q.ravel()), atol=1e-10)
    assert_allclose(q * norm(s, axis=0), WEIGHT * s, atol=1e-10)
    assert early.infeasibility == pytest.approx(norm(D.apply(x) - s.ravel()))
    assert_near_the_dual(denoised(trace, warm_start=early))


def test_robust_pca_recovers_the_planted_matrix(trace):
    rng = np.random.default_rng(1)
    low = rng.standard_normal((50, 2)) @ rng.standard_normal((2, 40))
    seen = low + 20 * rng.standard_normal(low.shape) * (rng.random(low.shape) < 0.05)
    problem = pp.Problem(None, pp.Nuclear(), penalties=pp.Penalty(None, pp.L1(50**-0.5), seen))
    result = pp.solve(problem, max_iter=300)
    assert_verdict(problem, result)
    assert trace.last == "PrimalDual"
    assert_allclose(result.x, low, atol=1e-4)


def test_an_objective_that_falls_ever_more_slowly_gets_no_verdict():
    result = pp.solve(pp.Problem(None, penalties=pp.Penalty(np.eye(4), pp.LogDet())), max_iter=5000)
    assert result.status in ("stalled", "max_iter", "unbounded")


@pytest.mark.parametrize("limit", ["max_iter", "max_time"])
def test_a_limit_returns_the_latest_point_with_no_callback(trace, limit, stopped_by):
    problem = pp.Problem(pp.LeastSquares(None, IMAGE), pp.TotalVariation(WEIGHT))
    early, watched = stopped_by(limit, 4, problem)
    assert (early.status, trace.begun) == (limit, {"PrimalDual"})
    assert_allclose(early.x, watched.x, atol=1e-12)
    assert early.fun < pp.TotalVariation(WEIGHT).value(IMAGE)
