"""What is claimed of rows that cannot be met, and which claims verify accepts."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from proxpoint._problem.flatten import flatten
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.verdicts.jacobian_check import is_swamped
from proxpoint._terms.contracts.layout import Layout
from tests.methods.auto.engines.known_answers import assert_verdict
from tests.methods.auto.engines.nonlinear.curved import (
    entrywise,
    hs71,
    on_slope,
    square_in,
    two_discs,
)

# x³ − 3x + 3 has one real root, near −2.1, and a dip to 1 at x = 1.
CUBIC = pp.Problem(
    pp.Quadratic(np.eye(1)),
    constraints=pp.Constraint(
        entrywise(lambda x: x**3 - 3 * x + 3, lambda x: 3 * x**2 - 3), pp.Point(0)
    ),
)


@pytest.mark.parametrize(
    ("problem", "least"),
    [
        (two_discs(), 1.25 * np.sqrt(2)),
        (on_slope(square_in(pp.Point(-1.0))), 1),
        (on_slope(square_in(pp.Point(-1e-9))), 1e-9),
        (on_slope(square_in(pp.Box(None, 1)), bounds=(2, 3)), 7),
        (on_slope(pp.Constraint(pp.Map(lambda x: -1.0), pp.NonNegative())), 1),
    ],
    ids=["discs", "negative square", "tiny", "bounds", "constant"],
)
def test_a_stationary_violation_is_not_called_a_proof(problem, least):
    result = pp.solve(problem, [1.0, 1.0])
    assert_verdict(problem, result, "locally_infeasible")
    assert not result.success
    assert result.infeasibility >= least * (1 - 1e-9)
    assert "no proof" in result.message
    assert "no proof" in pp.verify(problem, result).message


def test_the_multiplier_method_finds_a_stationary_violation_at_zero(trace):
    cosh = pp.Map(np.cosh, lambda x: aslinearoperator(sp.diags_array(np.sinh(x))))
    fit = pp.LeastSquares(None, np.random.default_rng(0).standard_normal(1200))
    problem = pp.Problem(fit, None, pp.Constraint(cosh, pp.Box(None, 0.5)))
    result = pp.solve(problem, np.ones(1200))
    assert_verdict(problem, result, "locally_infeasible")
    assert trace.begun == {"FirstOrder"}
    assert result.njev <= 2000


def test_further_starts_leave_a_local_violation():
    assert_verdict(CUBIC, pp.solve(CUBIC, [1.2]), "locally_infeasible")
    result = pp.solve(CUBIC, [1.2], starts=20)
    assert_verdict(CUBIC, result)
    assert result.x[0] == pytest.approx(np.roots([1, 0, -3, 3]).real.min())


@pytest.mark.parametrize(
    "problem",
    [
        on_slope(square_in(pp.Box(None, 100)), pp.Constraint(np.ones((2, 2)), pp.Point([1, 2]))),
        on_slope(square_in(pp.Point(1)), pp.Constraint([[1, 1]], pp.Point(5)), bounds=(0, 1)),
    ],
    ids=["rows", "a row and bounds"],
)
def test_linear_rows_that_conflict_beside_a_map_give_a_proof(problem):
    result = pp.solve(problem, [1.0, 1.0])
    assert_verdict(problem, result, "infeasible")
    assert not result.multipliers[0].any()


@pytest.mark.parametrize(
    "tamper",
    [
        lambda r: {"x": r.x * [1, 1.001, 1, 1]},
        lambda r: {"x": np.full(4, np.nan)},
        lambda r: {"multipliers": [1.01 * q for q in r.multipliers]},
        lambda r: {"slacks": [s + 1 for s in r.slacks]},
        lambda r: {"fun": 17.0},
        lambda r: {"status": pp.Status.LOCALLY_INFEASIBLE},
        lambda r: {"status": pp.Status.INFEASIBLE},
        lambda r: {"status": pp.Status.UNBOUNDED, "direction": np.ones(4)},
    ],
)
def test_verify_refuses_a_tampered_answer(tamper):
    problem, x0 = hs71()
    result = pp.solve(problem, x0)
    assert not pp.verify(problem, replace(result, **tamper(result))).ok


@pytest.mark.parametrize(
    "tamper",
    [
        lambda r: {"x": r.x + np.array([0, 0.1]), "fun": r.fun + 0.4},
        lambda r: {"multipliers": [5 * r.multipliers[0], r.multipliers[1]]},
        lambda r: {"multipliers": [0 * q for q in r.multipliers]},
        lambda r: {"status": pp.Status.INFEASIBLE},
        lambda r: {"status": pp.Status.CONVERGED},
    ],
)
def test_verify_refuses_a_tampered_violation(tamper):
    result = pp.solve(two_discs(), [1.0, 1.0])
    assert not pp.verify(two_discs(), replace(result, **tamper(result))).ok


@pytest.mark.parametrize(("size", "expected"), [(1.0, False), (1e6, False), (1e14, True)])
def test_rounding_swamps_a_sine_only_far_out(size, expected):
    problem, x = on_slope(pp.Constraint(entrywise(np.sin, np.cos), pp.Point(0))), size * np.ones(2)
    model = flatten(problem, Layout.of(x, "x"), x)
    assert is_swamped(model, Objective(model, 1.0).evaluate(x)) == expected
