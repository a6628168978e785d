"""Semidefinite programs with known answers, in the few steps of an interior point method."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import solve_continuous_lyapunov

import proxpoint as pp
from proxpoint._linalg.saddle.turned import TurnedSystem
from proxpoint._methods.auto.quadratic.conic import ConicInteriorPoint

STEPS = 40


def linear(c):
    return pp.Quadratic(None, np.ravel(c))


def flat(blocks):
    return np.concatenate([np.ravel(block) for block in blocks])


def symmetric(rng, order):
    M = rng.normal(size=(order, order))
    return M + M.T


def solved(problem, x0, status="converged"):
    result = pp.solve(problem, x0, max_iter=STEPS)
    assert result.status.value == status
    assert pp.verify(problem, result).ok
    return result


def planted(seed, orders, count, *, is_symmetric=True):
    """Rows, and complementary X and Z, which prove ⟨c, X⟩ the least for c = Z + Aᵀy."""
    rng, X, Z = np.random.default_rng(seed), [], []
    for order in orders:
        U, sizes = np.linalg.qr(rng.normal(size=(order, order)))[0], rng.uniform(0.1, 1, order)
        is_used = np.arange(order) < order / 2
        X.append(U * (sizes * is_used) @ U.T)
        Z.append(U * (sizes * ~is_used) @ U.T)
    A = np.array([flat(symmetric(rng, n) for n in orders) for _ in range(count)])
    A = A if is_symmetric else rng.normal(size=A.shape)
    return A, flat(X), flat(Z) + rng.normal(size=count) @ A


def standard(c, A, b, orders):
    problem = pp.Problem(linear(c), (pp.PSDCone(),) * len(orders), pp.Constraint(A, pp.Point(b)))
    return problem, tuple(np.zeros((n, n)) for n in orders)


@pytest.mark.parametrize("is_symmetric", [True, False])
@pytest.mark.parametrize("orders", [(6,), (5, 1, 3, 5), (3,) * 12], ids=str)
def test_blocks_reach_the_planted_optimum(orders, is_symmetric):
    A, x, c = planted(0, orders, sum(orders) + 4, is_symmetric=is_symmetric)
    assert solved(*standard(c, A, A @ x, orders)).fun == pytest.approx(c @ x, rel=1e-7)


def test_units_of_rows_and_blocks_do_not_matter():
    orders = (4, 3, 5)
    A, x, c = planted(1, orders, 14)
    units = np.repeat([1e3, 1e-3, 1.0], np.square(orders))
    A = A * np.logspace(-3, 3, len(A))[:, None]
    assert solved(*standard(c * units, A * units, A @ x, orders)).fun == pytest.approx(
        c @ x, rel=1e-7
    )


def test_theta_of_the_pentagon_is_the_root_of_five():
    edges = [np.outer(e, np.roll(e, 1)) for e in np.eye(5)]
    rows = pp.Constraint(np.reshape([np.eye(5), *edges], (6, 25)), pp.Point(np.eye(6)[0]))
    result = solved(pp.Problem(linear(-np.ones(25)), pp.PSDCone(), rows), np.zeros((5, 5)))
    assert result.fun == pytest.approx(-np.sqrt(5), rel=1e-7)


def test_spectraplex_gives_the_least_eigenvalue_of_what_the_rows_leave():
    C = symmetric(np.random.default_rng(0), 6)
    C[0, 1:] = C[1:, 0] = 0
    problem = pp.Problem(linear(C), pp.Spectraplex(), pp.Constraint(np.eye(1, 36), pp.Point([0.3])))
    least = 0.3 * C[0, 0] + 0.7 * np.linalg.eigvalsh(C[1:, 1:])[0]
    assert solved(problem, np.eye(6) / 6).fun == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("rounding", [0, 1e-16])
def test_matrix_inequality_gives_the_largest_eigenvalue(rounding):
    rng = np.random.default_rng(0)
    C = symmetric(rng, 7)
    A = np.column_stack([np.eye(7).ravel(), -C.ravel()]) + rounding * rng.normal(size=(49, 2))
    problem = pp.Problem(
        linear([1.0, 0]), pp.Box([-np.inf, 1], [np.inf, 1]), pp.Constraint(A, pp.PSDCone())
    )
    assert solved(problem, np.ones(2)).fun == pytest.approx(np.linalg.eigvalsh(C)[-1], rel=1e-7)


def test_set_of_a_constraint_makes_its_rows_symmetric():
    """[[1, a], [b, 1]] is in the cone only if a = b, and then a + 3b ≥ −4."""
    box = pp.Box([1, -9, -9, 1], [1, 9, 9, 1])
    problem = pp.Problem(linear([0.0, 1, 3, 0]), box, pp.Constraint(None, pp.PSDCone()))
    assert solved(problem, np.ones(4)).x == pytest.approx([1, -1, -1, 1], abs=1e-6)


def test_least_matrix_in_lyapunovs_inequality_solves_his_equation():
    B, eye = np.random.default_rng(0).normal(size=(4, 4)) - 3 * np.eye(4), np.eye(4)
    decay = pp.Penalty(-np.kron(B.T, eye) - np.kron(eye, B.T), pp.PSDCone(), eye)
    result = solved(pp.Problem(linear(eye), pp.PSDCone(), penalties=decay), eye)
    assert result.x == pytest.approx(solve_continuous_lyapunov(B.T, -eye), abs=1e-6)


def test_semidefinite_and_second_order_cones_mix():
    """In the unit ball, the least ⟨C, X⟩ is minus the norm of C's negative eigenvalues."""
    C = symmetric(np.random.default_rng(0), 5)
    problem = pp.Problem(linear(C), pp.PSDCone(), pp.Constraint(np.eye(25), pp.Ball(1.0)))
    least = -np.linalg.norm(np.linalg.eigvalsh(C).clip(max=0))
    assert solved(problem, np.zeros((5, 5))).fun == pytest.approx(least, rel=1e-7)


def test_negative_trace_is_infeasible():
    A, x, c = planted(2, (3, 4), 5)
    A[0], b = flat([np.eye(3), np.eye(4)]), np.append(-1, A[1:] @ x)
    solved(*standard(c, A, b, (3, 4)), "infeasible")


def test_trace_that_no_row_sees_is_unbounded():
    A, x, _ = planted(3, (3, 4), 5)
    ray = flat([np.eye(3), np.eye(4)])
    A -= np.outer(A @ ray, ray) / 7
    solved(*standard(-ray, A, A @ x, (3, 4)), "unbounded")


def test_curved_objective_is_left_to_gradients(monkeypatch):
    monkeypatch.setattr(ConicInteriorPoint, "step", lambda _: pytest.fail("an interior step"))
    G = symmetric(np.random.default_rng(0), 8)
    unit = pp.Constraint(pp.maps.diagonal(8), pp.Point(np.ones(8)))
    assert pp.solve(pp.Problem(pp.LeastSquares(None, G), pp.PSDCone(), unit)).success


def test_large_matrix_is_priced_without_filling_anything(monkeypatch):
    monkeypatch.setattr(TurnedSystem, "_inner", property(lambda _: pytest.fail("filled")))
    order = 120
    fixed = sp.eye_array(order**2, format="csr")[:: order + 1]
    rows = [pp.Constraint(fixed, pp.Point(np.ones(order))), pp.Constraint(None, pp.PSDCone())]
    problem = pp.Problem(linear(symmetric(np.random.default_rng(0), order)), None, rows)
    assert pp.solve(problem, np.eye(order), max_iter=3).nit == 3
