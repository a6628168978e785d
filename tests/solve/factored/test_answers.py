"""A LowRank variable reaches known answers."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import proxpoint as pp
from tests.solve.factored.cases import cycle_cut, diagonal, measurements, picking, planted, start


def solved(problem, n, **settings):
    result = pp.solve(problem, start(n), **settings)
    assert result.status == "converged", result.message
    assert pp.verify(problem, result)
    assert result.stationarity <= result.tol
    return result


@pytest.mark.parametrize("n", [5, 31, 401])
def test_an_odd_cycle_has_its_known_cut_bound(n):
    problem, value = cycle_cut(n)
    result = solved(problem, n, rtol=1e-6)
    assert result.fun == pytest.approx(value, rel=1e-5)
    np.testing.assert_allclose((result.x.factor**2).sum(axis=1), 1, rtol=1e-12)


def test_the_pentagons_theta_is_the_root_of_five():
    edges = picking(5, np.arange(5), (np.arange(5) + 1) % 5)
    f, apart = pp.Quadratic(None, -np.ones((5, 5))), pp.Constraint(edges, pp.Point(0))
    result = solved(pp.Problem(f, pp.Spectraplex(), apart), 5)
    assert result.fun == pytest.approx(-np.sqrt(5), rel=1e-7)


@pytest.mark.parametrize("spread", [0, 4])
@pytest.mark.parametrize("seed", range(4))
def test_planted_answers_in_any_units(seed, spread):
    problem, value = planted(seed, spread)
    result = solved(problem, 9)
    assert result.fun == pytest.approx(value, rel=1e-7)
    assert result.x.factor.shape[1] == 2


def test_a_linear_cost_on_the_spectraplex_is_the_least_eigenvalue():
    C = sp.random_array((1000, 1000), density=0.005, rng=0) - 0.3 * sp.eye_array(1000)
    least = eigsh((C + C.T) / 2, 1, which="SA")[0][0]
    result = solved(pp.Problem(pp.Quadratic(None, C), pp.Spectraplex()), 1000)
    assert result.fun == pytest.approx(least, rel=1e-7)
    assert result.x.factor.shape == (1000, 1)


def test_the_rank_of_a_nearest_matrix_is_found():
    B = np.random.default_rng(0).standard_normal((20, 20))
    values, vectors = np.linalg.eigh((B + B.T) / 2)
    result = solved(pp.Problem(pp.LeastSquares(sp.eye_array(400), B.ravel()), pp.PSDCone()), 20)
    nearest = vectors * values.clip(0) @ vectors.T
    np.testing.assert_allclose(result.x.toarray(), nearest, atol=1e-6)
    assert result.x.factor.shape[1] == np.sum(values > 0)


def test_an_answer_of_zero_has_no_columns():
    result = solved(pp.Problem(pp.Quadratic(None, sp.eye_array(6)), pp.PSDCone()), 6)
    assert (result.fun, result.x.factor.shape) == (0, (6, 0))


@pytest.mark.parametrize("first", [np.zeros((7, 1)), np.zeros((7, 0)), np.eye(7), np.ones((7, 9))])
def test_any_factor_will_do_as_a_start(first):
    problem, value = cycle_cut(7)
    assert pp.solve(problem, pp.LowRank(first)).fun == pytest.approx(value, rel=1e-7)


def test_inequalities_and_penalties():
    """With X₀₀ ≤ 1 and X₁₁ ≤ 4, X₀₁ reaches 2, where |X₀₁ − 5| is 3."""
    caps = pp.Constraint(diagonal(2), pp.Box(None, [1, 4]))
    far = pp.Penalty(picking(2, [0], [1]), pp.L1(1), [5])
    assert solved(pp.Problem(None, pp.PSDCone(), caps, penalties=far), 2).fun == pytest.approx(3)


def test_a_concave_penalty_is_split():
    far = pp.Penalty(picking(2, [0], [1]), pp.MCP(1, 10), [2])
    result = solved(pp.Problem(None, pp.Spectraplex(), penalties=far), 2)
    assert result.fun == pytest.approx(pp.MCP(1, 10).value(np.array([1.5])))


def test_constraints_alone():
    random = np.random.default_rng(1)
    A, Y = measurements(random, 20, 10), random.standard_normal((10, 5))
    b = A @ (Y @ Y.T).ravel()
    result = solved(pp.Problem(None, pp.PSDCone(), pp.Constraint(A, pp.Point(b))), 10)
    np.testing.assert_allclose(A @ result.x.toarray().ravel(), b, atol=1e-6)


def test_an_exact_fit_does_not_run_up_the_rank():
    random = np.random.default_rng(0)
    A = measurements(random, 30, 500, each=200)
    result = solved(
        pp.Problem(pp.Cauchy(A, 0.01 * random.standard_normal(30)), pp.Spectraplex()), 500
    )
    assert result.fun < 1e-16
    assert result.x.factor.shape[1] <= 9


def test_a_nonconvex_function_needs_no_square_array():
    n, random = 20_000, np.random.default_rng(0)
    A, b = measurements(random, 20, n, each=1000), 2 * random.standard_normal(20)

    def loss(z):
        return np.log1p((z - b) ** 2).sum(), 2 * (z - b) / (1 + (z - b) ** 2)

    pp.solve(cycle_cut(3)[0], start(3))  # Compiles the loops.
    tracemalloc.start()
    result = solved(pp.Problem(pp.Smooth(loss, jac=True).of(A), pp.Spectraplex()), n, rtol=1e-5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n / 4

    Y, listed = result.x.factor, A.tocoo()
    rows, columns = np.divmod(listed.col, n)
    value, slopes = loss(np.bincount(listed.row, listed.data * (Y[rows] * Y[columns]).sum(axis=1)))
    G = sp.csr_array((listed.data * slopes[listed.row], (rows, columns)), (n, n))
    gap = np.vdot(G @ Y, Y) - eigsh((G + G.T) / 2, 1, which="SA", tol=1e-8, ncv=40)[0][0]
    assert result.fun == pytest.approx(value)
    assert gap <= 1e-4 * value


@pytest.mark.parametrize("regularizer", [pp.PSDCone(), pp.Spectraplex()])
def test_an_entry_too_large_for_its_diagonal_is_infeasible(regularizer):
    rows = pp.Constraint(picking(3, [0, 1, 0], [0, 1, 1]), pp.Point([0.3, 0.3, 0.4]))
    problem = pp.Problem(pp.Quadratic(None, sp.eye_array(3)), regularizer, rows)
    result = pp.solve(problem, start(3))
    assert result.status == "infeasible"
    assert pp.verify(problem, result)
    result.multipliers[0] *= -1
    assert not pp.verify(problem, result)


def test_a_free_diagonal_entry_with_a_falling_cost_is_unbounded():
    first = pp.Constraint(picking(2, [0], [0]), pp.Point(1))
    problem = pp.Problem(pp.Quadratic(None, sp.diags_array([0.0, -1.0])), pp.PSDCone(), first)
    result = pp.solve(problem, start(2))
    assert result.status == "unbounded"
    assert pp.verify(problem, result)
    result.direction = start(2)
    assert not pp.verify(problem, result)
