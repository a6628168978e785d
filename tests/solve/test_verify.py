"""`verify` must refuse every forgery."""

from dataclasses import replace

import numpy as np
import pytest

import proxpoint as pp

RANDOM = np.random.default_rng(0)
SMOOTH = pp.LeastSquares(RANDOM.standard_normal((12, 9)), 3 * RANDOM.standard_normal(12))
ROWS = RANDOM.standard_normal((2, 9))
TERMS = [None, pp.Box(-0.3, 0.3), pp.L1(1), pp.Simplex(), pp.Ball(1), pp.Spectraplex()]


@pytest.mark.parametrize("regularizer", TERMS)
def test_a_zero_residual_is_not_taken_on_trust(regularizer):
    problem = pp.Problem(SMOOTH, regularizer)
    early = pp.solve(problem, max_iter=1)
    forged = replace(early, residual=0 * early.residual, stationarity=0.0, status="converged")
    assert not pp.verify(problem, forged, tol=1e-4)


@pytest.mark.parametrize("regularizer", TERMS)
@pytest.mark.parametrize("target", [pp.Box(0.1, 0.2), pp.Ball(0.05, [0.1, 0.1])])
def test_each_part_of_the_certificate_is_checked(regularizer, target):
    problem = pp.Problem(SMOOTH, regularizer, pp.Constraint(ROWS, target))
    result = pp.solve(problem, tol=1e-7)
    report = pp.verify(problem, result)
    assert report.ok
    assert (report.stationarity, report.infeasibility) == pytest.approx(
        (result.stationarity, result.infeasibility), abs=1e-12
    )
    for forgery in (
        {"x": result.x + 1e-4},
        {"x": result.x * np.nan},
        {"multipliers": [result.multipliers[0] + 1e-3]},
        {"slacks": [result.slacks[0] + 1e-4]},
    ):
        assert not pp.verify(problem, replace(result, **forgery)).ok, forgery


def test_multiplier_of_the_wrong_sign():
    problem = pp.Problem(pp.Quadratic([[2]]), constraints=pp.Constraint(None, pp.Box(1, None)))
    mirrored = pp.Problem(problem.smooth, constraints=pp.Constraint(None, pp.Box(None, 1)))
    assert not pp.verify(mirrored, pp.solve(problem)).ok


def test_narrow_set_far_from_the_origin_hides_nothing():
    problem = pp.Problem(pp.Quadratic(None, [1e-3, 0]), pp.Ball(1, [1e3, 1e3]))
    forged = replace(pp.solve(problem), x=np.array([1e3, 1e3]), residual=np.zeros(2))
    assert not pp.verify(problem, forged, tol=1e-5).ok


def test_proofs_do_not_carry_over_to_a_solvable_problem():
    def rows(upper):
        return pp.Problem(
            None, constraints=pp.Constraint([[1], [1]], pp.Box([1, None], [None, upper]))
        )

    assert not pp.verify(rows(1), pp.solve(rows(0))).ok
    ray = pp.solve(pp.Problem(pp.Quadratic(None, [-1])))
    assert ray.status == "unbounded"
    assert not pp.verify(pp.Problem(pp.Quadratic(None, [-1]), bounds=(None, 1e30)), ray).ok
    assert not pp.verify(pp.Problem(pp.Quadratic([[1e-20]], [-1])), ray).ok
