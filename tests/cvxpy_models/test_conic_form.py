"""Convex models, against CVXPY's own cases, Clarabel and the mathematics."""

from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeMatrixStuffing
from numpy.testing import assert_allclose

import proxpoint as pp
import proxpoint.cvxpy
from benchmarks.cvxpy_models import conic_cases, large
from proxpoint.cvxpy import _conic
from proxpoint.cvxpy._boosts import Boosts


@pytest.mark.parametrize("name", conic_cases.NAMES)
def test_cvxpys_own_cases_pass(name):
    conic_cases.check(name)


def portfolio(rng):
    w, R = cp.Variable(8), rng.standard_normal((12, 8))
    rows = [cp.sum(w) == 1, w >= 0, cp.norm(R @ w) <= 1.5]
    return cp.Problem(cp.Maximize(rng.random(8) @ w - cp.sum_squares(w) + 3), rows)


def nearest_correlation(rng):
    X, G = cp.Variable((5, 5), symmetric=True), rng.standard_normal((5, 5))
    return cp.Problem(cp.Minimize(cp.sum_squares(X - G - G.T)), [X >> 0, cp.diag(X) == 1])


def complex_fit(rng):
    z = cp.Variable(4, complex=True)
    A = rng.standard_normal((9, 4)) + 1j * rng.standard_normal((9, 4))
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ z - 1) + cp.norm1(z)), [cp.real(z[0]) >= 1])


def bounded_matrix(rng):
    X = cp.Variable((3, 4), bounds=[-0.5, rng.random((3, 4))])
    fit = cp.sum_squares(X - rng.standard_normal((3, 4)))
    return cp.Problem(cp.Minimize(fit + cp.normNuc(X)), [cp.sum(X, axis=0) <= -0.1])


@pytest.mark.parametrize("build", [portfolio, nearest_correlation, complex_fit, bounded_matrix])
def test_values_and_duals_are_clarabels(build):
    ours, peer = build(np.random.default_rng(0)), build(np.random.default_rng(0))
    assert ours.solve(method="proxpoint") == pytest.approx(peer.solve("CLARABEL"), rel=1e-6)
    assert ours.status == "optimal"
    for mine, theirs in zip(ours.variables(), peer.variables(), strict=True):
        assert_allclose(mine.value, theirs.value, atol=1e-3)
    for mine, theirs in zip(ours.constraints, peer.constraints, strict=True):
        assert_allclose(mine.dual_value, theirs.dual_value, atol=2e-3)


def test_the_stats_hold_our_result():
    model = portfolio(np.random.default_rng(1))
    model.solve(method="proxpoint")
    stats = model.solver_stats
    assert isinstance(stats.extra_stats, pp.Result) and stats.extra_stats.status == "converged"
    assert (stats.solver_name, stats.num_iters) == ("PROXPOINT", stats.extra_stats.nit)
    assert stats.solve_time == stats.extra_stats.time


@pytest.mark.parametrize(("sense", "value"), [(cp.Minimize, np.inf), (cp.Maximize, -np.inf)])
def test_the_duals_prove_infeasibility(sense, value):
    A, b = np.array([[1.0, 1.0], [-1.0, 0.0], [0.0, -2.0]]), np.array([1.0, -1.0, -1.0])
    x = cp.Variable(2)
    model = cp.Problem(sense(x[0]), [A @ x <= b])
    assert model.solve(method="proxpoint") == value
    y = model.constraints[0].dual_value
    assert (model.status, x.value) == ("infeasible", None)
    assert y.min() >= 0 and b @ y < 0 and abs(A.T @ y).max() < 1e-9 * y.max()


def test_an_unbounded_model_says_so():
    x = cp.Variable(3)
    model = cp.Problem(cp.Maximize(x[0]), [cp.norm(x[1:]) <= x[0]])
    assert model.solve(method="proxpoint") == np.inf
    assert model.status == "unbounded"


def test_an_unfinished_run_is_not_optimal():
    model = portfolio(np.random.default_rng(2))
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(method="proxpoint", max_iter=1)
    assert model.status == "user_limit"
    model.solve(method="proxpoint")
    assert model.status == "optimal"


def test_parameters_change_without_another_compilation():
    x, center, top = cp.Variable(3), cp.Parameter(3), cp.Parameter()
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - center)), [x <= top])
    apply = ConeMatrixStuffing.apply
    with mock.patch.object(ConeMatrixStuffing, "apply", autospec=True, side_effect=apply) as spy:
        for center.value, top.value in [([1, 2, 3], 2.5), ([3, 0, -1], 0.5), ([3, 0, -1], -2)]:
            model.solve(method="proxpoint")
            assert_allclose(x.value, np.minimum(center.value, top.value), atol=1e-6)
    assert spy.call_count == 1


def test_a_warm_start_follows_an_infeasible_solve():
    x, low = cp.Variable(2), cp.Parameter()
    model = cp.Problem(cp.Minimize(cp.norm(x)), [cp.sum(x) >= low, x <= 1])
    for low.value, value in [(1, np.sqrt(0.5)), (3, np.inf), (1.5, 1.5 * np.sqrt(0.5))]:
        assert model.solve(method="proxpoint") == pytest.approx(value, rel=1e-6)


def test_thousands_of_cones_are_one_set_and_take_few_steps():
    ours, peer = (large.path(4000, np.random.default_rng(3)) for _ in range(2))
    assert ours.solve(method="proxpoint") == pytest.approx(peer.solve("CLARABEL"), rel=1e-6)
    result = ours.solver_stats.extra_stats
    assert len(result.multipliers) <= 2 and result.nit < 40


def test_none_of_cvxpys_solvers_is_called():
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC, SOLVER_MAP_QP

    model = nearest_correlation(np.random.default_rng(4))
    with pytest.MonkeyPatch.context() as patch:
        for solver in (*SOLVER_MAP_CONIC.values(), *SOLVER_MAP_QP.values()):
            patch.setattr(solver, "solve_via_data", None)
        model.solve(method="proxpoint")
    assert model.status == "optimal"


def test_another_solver_can_take_turns_with_ours():
    model = portfolio(np.random.default_rng(5))
    values = [model.solve(**way) for way in 2 * [{"method": "proxpoint"}, {"solver": "CLARABEL"}]]
    assert_allclose(values, values[0], rtol=1e-6)


def test_inequalities_on_one_variable_become_bounds_and_keep_their_duals():
    x = cp.Variable(3)
    rows = [2 * x >= 1, x[0] >= 0.5, x[0] >= -4, -3 * x[1:] >= -6, x[2] <= np.inf]
    cp.Problem(cp.Minimize(cp.sum_squares(x - [0, 1, 5])), rows).solve(method="proxpoint")
    assert list(x.value[[0, 2]]) == [0.5, 2]
    duals = [row.dual_value for row in rows]
    assert_allclose([2 * duals[0][0] + duals[1], duals[2], *duals[3], duals[4]], [1, 0, 0, 2, 0])


@pytest.mark.parametrize("others", [[], [1.0, 1.0]])
def test_bounds_take_their_part_in_a_proof(others):
    x = cp.Variable(2)
    rows = [x >= 1, others @ x <= 1 if others else x <= [2, 0]]
    assert cp.Problem(cp.Minimize(x[0]), rows).solve(method="proxpoint") == np.inf
    assert rows[0].dual_value[1] > 0
    assert_allclose(rows[0].dual_value, rows[1].dual_value, atol=1e-9)


def test_no_bounds_are_inferred_for_cvxpys_own_variables():
    """For these hinges it infers wrong ones."""
    rng, w, offset = np.random.default_rng(6), cp.Variable(3), cp.Variable()
    hinges = [cp.pos(1 - y * (y + rng.standard_normal(3)) @ w + offset) for y in [1.0, -1.0] * 6]
    hinges += [cp.pos(1 - y * (rng.standard_normal(3) @ w - offset)) for y in [1.0, -1.0] * 3]
    model = cp.Problem(cp.Minimize(cp.norm(w) + sum(hinges)))
    assert model.solve(method="proxpoint") == pytest.approx(model.solve("CLARABEL"), rel=1e-6)


def test_a_perspective_compiles():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    model = cp.Problem(cp.Minimize(cp.perspective(cp.square(x), s)), [x >= 3, s <= 2])
    assert model.solve(method="proxpoint") == pytest.approx(4.5)


def exact_fit(rng):
    A, x = rng.standard_normal((6, 3)), cp.Variable(3)
    return cp.Problem(cp.Minimize(cp.norm(A @ x - A @ np.arange(3)))), 0


def exact_fit_in_nested_cones(rng):
    z = cp.Variable(2, complex=True)
    return cp.Problem(cp.Minimize(cp.norm(z - [1j, 2]))), 0


def cone_of_no_width(rng):
    x = cp.Variable((2, 4))
    return cp.Problem(cp.Maximize(cp.sum(x)), [cp.norm(x, axis=1) <= [0, 1]]), 2


def matrix_with_fixed_zeros(rng):
    X = cp.Variable((3, 3), symmetric=True)
    return cp.Problem(cp.Minimize(cp.matrix_frac(np.full(3, 5.0), X)), [np.eye(3) == X]), 75


def unused_parts_at_zero(rng):
    X = cp.Variable((2, 2))
    return cp.Problem(cp.Minimize(cp.huber(X)[0, 1]), [np.array([[0.5, 4], [-1.5, 0]]) == X]), 7


def exact_fit_through_residuals(rng):
    A, x = rng.standard_normal((600, 300)), cp.Variable(300)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - A @ rng.random(300))), [x >= 0]), 0


def repeated_rows_and_no_objective(rng):
    x = cp.Variable(3)
    return cp.Problem(cp.Minimize(0), [x == np.ones((3, 3))]), 0


@pytest.mark.parametrize(
    "build",
    [
        exact_fit,
        exact_fit_in_nested_cones,
        cone_of_no_width,
        matrix_with_fixed_zeros,
        unused_parts_at_zero,
        exact_fit_through_residuals,
        repeated_rows_and_no_objective,
    ],
)
def test_answers_with_exact_zeros_get_their_verdict(build):
    model, value = build(np.random.default_rng(7))
    assert model.solve(method="proxpoint") == pytest.approx(value, abs=1e-7)
    assert model.status == "optimal" and model.solver_stats.num_iters < 30


@pytest.mark.parametrize("radius", [1e-4, 1, 1e3])
def test_squares_are_solved_in_any_units_with_their_duals(radius):
    c, x = np.array([3.0, -4.0, 12.0]), cp.Variable(3)
    model = cp.Problem(cp.Minimize(c @ x), [cp.sum_squares(x) <= radius**2])
    assert model.solve(method="proxpoint") == pytest.approx(-13 * radius, rel=1e-7)
    assert model.constraints[0].dual_value == pytest.approx(6.5 / radius, rel=1e-4)
    assert model.status == "optimal" and model.solver_stats.num_iters < 300
    model.solve(method="proxpoint")
    assert model.status == "optimal" and model.solver_stats.num_iters < 60


def test_runs_in_other_units_share_the_limit():
    x = cp.Variable(3)
    model = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum_squares(x) <= 1e12])
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(method="proxpoint", max_iter=83)
    assert model.solver_stats.num_iters == 83


@pytest.mark.parametrize("seed", range(3))
def test_an_unstable_system_is_proved_to_have_no_lyapunov_function(seed):
    rng, X, eye = np.random.default_rng(seed), cp.Variable((6, 6), symmetric=True), np.eye(6)
    basis = rng.standard_normal((6, 6))
    A = basis @ np.diag([1, 0.5, -1, -2, -0.3, 2]) @ np.linalg.inv(basis)
    model = cp.Problem(cp.Minimize(0), [X >> eye, A.T @ X + X @ A << -eye])
    assert model.solve(method="proxpoint") == np.inf
    first, second = (row.dual_value / np.trace(row.dual_value) for row in model.constraints)
    assert min(np.linalg.eigvalsh(first)[0], np.linalg.eigvalsh(second)[0]) > -1e-10


def test_a_ray_that_leaves_a_cones_rows_level_is_found():
    rng, x = np.random.default_rng(2), cp.Variable(10)
    model = cp.Problem(
        cp.Minimize(rng.random(10) @ x), [cp.norm(rng.standard_normal((5, 10)) @ x) <= 1]
    )
    assert model.solve(method="proxpoint", max_iter=50) == -np.inf


@pytest.mark.parametrize(("drift", "most"), [(1e-3, 0.7), (1, 1.15)])
def test_a_warm_start_saves_interior_steps_and_costs_few_after_a_large_change(drift, most):
    rng, x = np.random.default_rng(8), cp.Variable(30)
    A, b = rng.standard_normal((60, 30)), cp.Parameter(60, value=rng.standard_normal(60))
    warm, cold = (cp.Problem(cp.Minimize(cp.pnorm(A @ x - b, 3))) for _ in range(2))
    warm.solve(method="proxpoint")
    steps = np.zeros(2)
    for _ in range(4):
        b.value = b.value + drift * rng.standard_normal(60)
        value = cold.solve(method="proxpoint", warm_start=False)
        assert warm.solve(method="proxpoint") == pytest.approx(value, rel=1e-7)
        steps += warm.solver_stats.num_iters, cold.solver_stats.num_iters
    assert steps[0] <= most * steps[1]


def test_a_short_run_is_not_repeated_in_the_same_units():
    x = cp.Variable(3)
    model = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum_squares(x) <= 1])
    with (
        mock.patch.object(_conic, "_TRIAL_STEPS", 2),
        mock.patch.object(Boosts, "balancing", lambda self, x, betas: betas),
        mock.patch.object(_conic, "solve", wraps=pp.solve) as spy,
    ):
        assert model.solve(method="proxpoint") == pytest.approx(-np.sqrt(3))
    assert spy.call_count == 2
