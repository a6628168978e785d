"""Small problems on which a false verdict is easy to give."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse.linalg as spla

import proxpoint as pp


def square(x):
    return np.sum(x**2), 2 * x


def shifted(x):
    return np.sum((x - 1) ** 2), 2 * (x - 1)


@pytest.fixture(params=["callback", "quadratic"])
def quadratic(request):
    """½xᵀQx + cᵀx, with its Hessian hidden or known: the two take different phases."""

    def make(Q, c):
        Q, c = np.atleast_2d(Q).astype(float), np.atleast_1d(c).astype(float)
        if request.param == "quadratic":
            return pp.Quadratic(Q, c)
        return pp.Smooth(lambda x: (0.5 * x @ Q @ x + c @ x, Q @ x + c), jac=True)

    return make


def solved(problem, x0, status="converged", **settings):
    result = pp.solve(problem, np.array(x0, dtype=float), **settings)
    assert result.status == status, result
    assert pp.verify(problem, result).ok
    return result


def at_least(bound, row=(1,)):
    return pp.Constraint([row], pp.Box(bound, None))


def at_most(bound, row=(1,)):
    return pp.Constraint([row], pp.Box(None, bound))


@pytest.mark.parametrize("method", ["auto", "r-aipp"])
@pytest.mark.parametrize("gap", [1.0, 1e-4])
def test_contradiction_is_proved_with_its_distance(quadratic, gap, method):
    problem = pp.Problem(quadratic(2, 0), constraints=[at_least(gap), at_most(0)])
    result = solved(problem, [3], "infeasible", method=method)
    assert result.infeasibility == pytest.approx(gap / np.sqrt(2))
    np.testing.assert_allclose(np.concatenate(result.multipliers), [-gap / 2, gap / 2], rtol=1e-6)


@pytest.mark.parametrize(
    "domain", [pp.Ball(1), pp.Simplex(), pp.L1Ball(1), pp.Box(-1, 1), pp.Halfspace(np.ones(3), 1)]
)
def test_constraint_out_of_reach_of_the_domain(domain):
    problem = pp.Problem(pp.Smooth(square, True), domain, at_least(4, np.ones(3)))
    solved(problem, [0, 1, 2], "infeasible")


def test_infeasibility_with_an_operator():
    A = spla.aslinearoperator(np.array([[1.0, 2], [2, 4]]))
    problem = pp.Problem(pp.Smooth(square, True), constraints=pp.Constraint(A, pp.Point([1, 1])))
    solved(problem, [0, 0], "infeasible")


def test_one_feasible_point(quadratic):
    equation = pp.Constraint([[1, 1]], pp.Point(2))
    problem = pp.Problem(quadratic(2 * np.eye(2), [0, 0]), constraints=equation, bounds=(0, 1))
    np.testing.assert_allclose(solved(problem, [0, 0]).x, [1, 1], atol=1e-6)


def test_redundant_equations(quadratic):
    equations = pp.Constraint([[1, 1], [1, 1], [2, 2]], pp.Point([1, 1, 2]))
    problem = pp.Problem(quadratic(2 * np.eye(2), [0, 0]), constraints=equations)
    np.testing.assert_allclose(solved(problem, [3, 0]).x, [0.5, 0.5], atol=1e-6)


def test_feasible_only_far_away(quadratic):
    rows = [at_least(1, [1, 1e-7]), at_most(0, [1, 0])]
    result = pp.solve(pp.Problem(quadratic(np.diag([2, 0]), [0, 0]), constraints=rows), [0, 0])
    assert result.status != "infeasible"


def test_nan_everywhere_names_f():
    with pytest.raises(ValueError, match=r"f \(fun\)"):
        pp.minimize(lambda x: np.nan, [1.0])


@pytest.mark.parametrize("method", ["auto", "r-aipp"])
def test_unbounded_line(quadratic, method):
    result = solved(pp.Problem(quadratic(0, -1), bounds=(0, None)), [0], "unbounded", method=method)
    assert result.direction[0] > 0
    assert result.njev < 2000


def test_unbounded_along_a_constraint(quadratic):
    equation = pp.Constraint([[1, -2, 0]], pp.Point(1))
    problem = pp.Problem(quadratic(np.diag([0, 0, 1]), [-1, 0, 1]), constraints=equation)
    direction = solved(problem, [0, 0, 0], "unbounded").direction
    np.testing.assert_allclose(direction, np.array([2, 1, 0]) / np.sqrt(5), atol=1e-8)


def test_unbounded_concave(quadratic):
    solved(pp.Problem(quadratic(np.diag([2, -2]), [0, 0])), [1, 0], "unbounded")


def test_concave_but_held_by_constraints(quadratic):
    problem = pp.Problem(quadratic(-200, 0), constraints=[at_least(-1), at_most(2)])
    assert solved(problem, [0.5]).x[0] == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("far", [1e9, 1e20])
def test_distant_minimum_is_not_unbounded(quadratic, far):
    result = solved(pp.Problem(quadratic(2 / far, -2)), [0])
    assert result.x[0] == pytest.approx(far, rel=1e-6)


@pytest.mark.parametrize("penalty", [pp.SCAD(0.7), pp.Spectral(pp.SCAD(0.7))])
def test_a_penalty_that_levels_off_proves_no_ray(penalty):
    # Far out, its convex and concave parts cancel, and their rounding grows tenfold each decade.
    problem = pp.Problem(pp.Quadratic(None, np.zeros(24)), penalty)
    result = pp.solve(problem, np.zeros((4, 6)), max_iter=1)
    for seed in range(120):
        x, direction = np.random.default_rng(seed).standard_normal((2, 4, 6))
        ray = {"status": "unbounded", "x": x * (seed % 2), "direction": direction}
        assert not pp.verify(problem, dataclasses.replace(result, **ray)).ok


@pytest.mark.parametrize("penalty", [pp.MCP(1, 9), pp.Spectral(pp.MCP(1, 9))])
@pytest.mark.parametrize("tol", [None, 1.5])
def test_unbounded_beyond_a_penalty_that_levels_off(penalty, tol):
    smooth = pp.Quadratic(np.diag([1.0, 1, 1, 0]), [-90, 0, 0, -20])
    solved(pp.Problem(smooth, penalty), np.zeros((2, 2)), "unbounded", tol=tol)


@pytest.mark.parametrize("method", ["auto", "r-aipp"])
def test_a_long_fall_to_exactly_zero_is_not_unbounded(method):
    def squared_hinge(x):
        short = np.maximum(1e9 - x, 0)
        return short @ short, -2 * short

    def softplus(x):
        return np.logaddexp(0, 1e15 - x[0]), -np.exp(-np.logaddexp(0, x - 1e15))

    for fun in (squared_hinge, softplus):
        result = pp.minimize(fun, [0.0], jac=True, method=method, max_iter=3000)
        assert result.status != "unbounded"


def test_infimum_that_is_not_attained_is_not_unbounded():
    result = pp.minimize(lambda x: (1 / x[0], -1 / x**2), [1.0], jac=True, bounds=(1, None))
    assert result.status != "unbounded"


@pytest.mark.parametrize("bounds", [(-1, 1), (0, 1), (-1, 0)])
def test_start_at_a_maximum(quadratic, bounds):
    assert abs(solved(pp.Problem(quadratic(-2, 0), bounds=bounds), [0]).x[0]) == 1


def test_saddle_on_a_line_of_symmetry(quadratic):
    problem = pp.Problem(quadratic(np.diag([2, -2]), [0, 0]), bounds=(-1, 1))
    assert solved(problem, [0.5, 0]).fun == pytest.approx(-1)


def test_maximum_under_a_constraint(quadratic):
    equation = pp.Constraint([[1, 1]], pp.Point(1))
    problem = pp.Problem(quadratic(-2 * np.eye(2), [0, 0]), constraints=equation, bounds=(0, 1))
    assert solved(problem, [0.5, 0.5]).fun == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "r-aipp"])
@pytest.mark.parametrize("bounds", [None, (-5, 5)])
def test_gradient_of_the_wrong_sign(method, bounds):
    result = pp.minimize(
        lambda x: (shifted(x)[0], -shifted(x)[1]),
        np.zeros(3),
        jac=True,
        bounds=bounds,
        method=method,
    )
    assert result.status == "failed"
    assert "gradient disagrees with f" in result.message


@pytest.mark.parametrize("regularizer", [None, pp.L1(0.1), pp.Simplex(), pp.TotalVariation1D(0.1)])
@pytest.mark.parametrize("is_constrained", [False, True])
def test_impossible_tolerance_stalls_soon(quadratic, regularizer, is_constrained):
    random = np.random.default_rng(0)
    root = random.standard_normal((12, 8))
    rows = [at_most(-0.1, random.standard_normal(8))] * is_constrained
    problem = pp.Problem(quadratic(root.T @ root, random.standard_normal(8)), regularizer, rows)
    result = pp.solve(problem, np.ones(8), tol=1e-30)
    assert result.status == "stalled"
    assert result.stationarity < 1e-10
    assert result.njev < 20_000


def test_kink_in_f_does_not_loosen_the_default_tolerance():
    result = pp.minimize(
        lambda x: (np.abs(x - np.pi).sum(), np.where(x > np.pi, 1.0, -1.0)), np.zeros(3), jac=True
    )
    assert not result.success


@pytest.mark.parametrize(
    "wall",
    [
        lambda x: (np.exp(x - 1e7), np.exp(x - 1e7)),
        lambda x: (-np.log(1e8 - x), 1 / (1e8 - x)),
        lambda x: ((x / 1e9) ** 30, 30e-9 * (x / 1e9) ** 29),
    ],
)
def test_distant_wall_is_not_unbounded(wall):
    result = pp.minimize(lambda x: (wall(x)[0] - x, wall(x)[1] - 1), 0.0, jac=True)
    assert result.status != "unbounded"
    assert result.x > 0.99e7


@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_wrong_gradient_is_found_at_any_scale(unit, offset):
    def fun(x):
        value, gradient = shifted(x / unit)
        return offset + value, -gradient / unit

    assert pp.minimize(fun, np.full(3, 3.0 * unit), jac=True).status == "failed"


def test_contradiction_smaller_than_the_default_tolerance(quadratic):
    rows = pp.Constraint([[1, 0]], pp.Point(1.5e-6))
    solved(pp.Problem(quadratic(np.eye(2), [0, 0]), pp.Ball(1e-6), rows), [0, 0], "infeasible")


def test_saddle_in_a_corner(quadratic):
    problem = pp.Problem(quadratic([[0, -1], [-1, 0]], [0, 0]), None, at_most(2, [1, 1]), (0, None))
    np.testing.assert_allclose(solved(problem, [0, 0]).x, 1, atol=1e-5)
