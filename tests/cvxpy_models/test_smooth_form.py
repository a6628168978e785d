"""Models outside our cones, against published answers and the mathematics."""

from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxpoint.cvxpy  # noqa: F401
from proxpoint.cvxpy import _internals


def test_hock_and_schittkowskis_71st_problem_with_its_multipliers():
    x = cp.Variable(4, bounds=[1, 5], value=[1, 5, 5, 1])
    rows = [x[0] * x[1] * x[2] * x[3] >= 25, cp.sum(cp.square(x)) == 40]
    model = cp.Problem(cp.Minimize(x[0] * x[3] * cp.sum(x[:3]) + x[2]), rows)
    assert model.solve(method="proxpoint") == pytest.approx(17.0140173)
    assert_allclose(x.value, [1, 4.7429994, 3.8211503, 1.3794082], atol=1e-5)
    assert_allclose([row.dual_value for row in rows], [0.5522937, 0.1614686], atol=1e-5)


@pytest.mark.parametrize("sense", [1, -1])
def test_both_forms_give_the_same_duals(sense):
    rng = np.random.default_rng(0)
    X, target = cp.Variable((3, 2)), 3 * rng.standard_normal((3, 2))
    rows = [cp.sum(X, axis=0) == [1, -1], X >= -0.7, cp.sum_squares(X) <= 3, cp.NonNeg(1 - X[0])]
    cost = cp.sum_squares(X - target)
    model = cp.Problem(cp.Minimize(cost) if sense > 0 else cp.Maximize(-cost), rows)
    value, duals = model.solve("CLARABEL"), [np.array(row.dual_value) for row in rows]
    assert model.solve(method="proxpoint", nlp=True) == pytest.approx(value, rel=1e-6)
    for row, dual in zip(rows, duals, strict=True):
        assert_allclose(row.dual_value, dual, atol=1e-3)


def test_a_convex_model_with_exponential_cones_takes_the_smooth_form():
    c, x = np.array([1.0, 2.0, 0.5]), cp.Variable(3)
    model = cp.Problem(cp.Maximize(cp.sum(cp.entr(x)) + c @ x), [cp.sum(x) == 1])
    assert model.solve(method="proxpoint") == pytest.approx(np.log(np.exp(c).sum()))
    assert_allclose(x.value, np.exp(c) / np.exp(c).sum(), atol=1e-5)


def test_linear_rows_stay_linear_and_so_prove_infeasibility():
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(cp.sum(cp.nlp.sin(x))), [cp.sum(x) >= 3, x <= 1])
    assert model.solve(method="proxpoint") == np.inf
    total, each = (row.dual_value for row in model.constraints)
    assert model.status == "infeasible" and total > 0
    assert_allclose(each, total)


def test_a_local_failure_to_meet_the_rows_is_no_proof():
    x = cp.Variable(2, value=[1.0, 2.0])
    model = cp.Problem(cp.Minimize(x[0]), [cp.sum(cp.square(x)) == -1])
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(method="proxpoint")
    assert model.status == "infeasible_inaccurate"
    assert model.solver_stats.extra_stats.status == "locally_infeasible"


def on_a_circle():
    x, direction, radius = cp.Variable(2, value=[1.0, 0.3]), cp.Parameter(2), cp.Parameter()
    direction.value, radius.value = [3.0, 4.0], 1.0
    rows = [cp.sum(cp.square(x)) == cp.square(radius)]
    return cp.Problem(cp.Maximize(direction @ x), rows), x, direction, radius


def test_parameters_change_without_another_compilation():
    model, x, direction, radius = on_a_circle()
    with mock.patch.object(_internals, "C_problem", wraps=_internals.C_problem) as spy:
        for direction.value, radius.value in [([3, 4], 1), ([4, 3], 1), ([0.6, -0.8], 2)]:
            model.solve(method="proxpoint")
            unit = direction.value / np.linalg.norm(direction.value)
            assert_allclose(x.value, radius.value * unit, atol=1e-5)
    assert spy.call_count == 1


def test_a_parameter_that_cvxpy_copies_into_an_atom_is_still_followed():
    x, weights = cp.Variable(2, nonneg=True), cp.Parameter(2, pos=True)
    model = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(x, weights))), [cp.sum(x) == 1])
    for weights.value in ([1.0, 3.0], [2.0, 0.5]):
        model.solve(method="proxpoint")
        assert_allclose(x.value, weights.value / weights.value.sum(), atol=1e-5)


def test_parameters_in_bounds_are_followed():
    top = cp.Parameter()
    x = cp.Variable(bounds=[0, top])
    model = cp.Problem(cp.Maximize(cp.nlp.sin(x)))
    for top.value in (1.0, 0.5, 3.0):
        assert model.solve(method="proxpoint") == pytest.approx(np.sin(min(top.value, np.pi / 2)))


def test_a_second_solve_goes_on_from_the_first():
    model, _, direction, _ = on_a_circle()
    model.solve(method="proxpoint")
    cold = model.solver_stats.extra_stats.njev
    direction.value = [3.0, 4.001]
    model.solve(method="proxpoint")
    assert model.status == "optimal" and model.solver_stats.extra_stats.njev < cold


def test_a_value_given_to_a_variable_is_the_start():
    x = cp.Variable()
    model = cp.Problem(cp.Minimize(cp.nlp.cos(x)))
    for x.value, nearest in [(3.0, np.pi), (-9.0, -3 * np.pi)]:
        model.solve(method="proxpoint")
        assert x.value == pytest.approx(nearest, abs=1e-4)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_several_starts_find_the_lowest_well(n_jobs):
    x = cp.Variable(bounds=[-10, 10], value=9.0)
    model = cp.Problem(cp.Minimize(cp.square(x) / 20 - cp.nlp.cos(2 * x)))
    assert model.solve(method="proxpoint", starts=24, n_jobs=n_jobs) == pytest.approx(-1)
    assert len(model.solver_stats.extra_stats.start_values) == 24


def test_a_symmetric_variable_comes_back_whole():
    X, target = cp.Variable((2, 2), symmetric=True), np.array([[0.1, 0.2], [0.6, -0.3]])
    cp.Problem(cp.Minimize(-cp.sum(cp.nlp.cos(X - target)))).solve(method="proxpoint")
    assert_allclose(X.value, (target + target.T) / 2, atol=1e-5)


def test_a_parameter_in_a_divisor_is_followed():
    x, divisor = cp.Variable(), cp.Parameter(pos=True)
    model = cp.Problem(cp.Minimize(cp.exp(x) / divisor - x))
    for divisor.value in (1.0, 3.0):
        model.solve(method="proxpoint")
        assert x.value == pytest.approx(np.log(divisor.value), abs=1e-5)


def test_an_exact_even_power_takes_negative_numbers():
    x = cp.Variable()
    model = cp.Problem(cp.Minimize(x), [cp.power(x, 4, approx=False) <= 16])
    assert model.solve(method="proxpoint") == pytest.approx(-2)
