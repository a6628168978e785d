from dataclasses import replace

import numpy as np
import pytest

import proxpoint as pp
from proxpoint._methods.catalogue import METHODS

PAPER = ["r-aipp", "r-aipp-c", "r-aipp-v1", "r-aipp-v2", "aipp", "ag", "nc-fista", "upfag"]
NAMES = ["auto", *PAPER]


def certified(problem, x0=None, **settings):
    result = pp.solve(problem, x0, **settings)
    assert result.status == "converged", result.message
    assert pp.verify(problem, result).ok
    return result


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(3))
def test_nonconvex_qp_with_default_settings(simplex_qp, name, seed):
    certified(simplex_qp(seed), method=name, max_iter=2000)


@pytest.mark.parametrize("name", NAMES)
def test_constrained_nonconvex_qp(simplex_qp, name):
    certified(simplex_qp(0, rows=2), method=name, tol=1e-3, feas_tol=2e-3, max_iter=10_000)


@pytest.mark.parametrize("name", NAMES)
def test_constrained_nonconvex_qp_with_default_settings(name):
    # Along the feasible segment (t, t, 1 − 2t), f = 2.5t² − 6.51t + 3.5 falls until t = ½.
    # The work grows as the root of q/feas_tol, so a small multiplier keeps this test quick.
    problem = pp.Problem(
        pp.Quadratic(np.diag([-1.0, 2.0, 1.0]), [1.49, 0.0, 3.0]),
        regularizer=pp.Simplex(),
        constraints=pp.Constraint(np.array([[1.0, -1.0, 0.0]]), pp.Point([0.0])),
    )
    result = certified(problem, [0.1, 0.2, 0.7], method=name, max_iter=30_000)
    assert result.x == pytest.approx([0.5, 0.5, 0.0], abs=1e-5)
    assert result.multipliers[0] == pytest.approx([0.005], abs=1e-5)


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize(
    ("curvatures", "slopes", "answer"),
    [
        ([1, 2, 4], [0, 0, 0], [4 / 7, 2 / 7, 1 / 7]),
        ([0, 0, 0], [2, 1, 3], [0, 1, 0]),
        ([-1e4, -2e4, -1e4], [0, 0, 0], [0, 1, 0]),
    ],
    ids=["convex", "linear", "concave"],
)
def test_curvature_of_one_sign_or_none(name, curvatures, slopes, answer):
    problem = pp.Problem(pp.Quadratic(np.diag(curvatures), slopes), regularizer=pp.Simplex())
    result = certified(problem, np.ones(3) / 3, method=name, max_iter=5000)
    assert result.x == pytest.approx(answer, abs=1e-4)


def test_a_step_that_is_far_too_long_for_a_concave_f_is_halved():
    result = pp.minimize(
        lambda x: (-5e3 * x @ x, -1e4 * x),
        [1e-12],
        jac=True,
        bounds=(-1, 1),
        method=pp.RAIPP(step=1.0),
        tol=1e-10,
    )
    assert result.success
    assert result.x == pytest.approx([1.0])


@pytest.mark.parametrize(
    ("method", "missing"),
    [
        ("r-aipp-c", "Pass weak_convexity= to"),
        ("r-aipp-v2", "Pass weak_convexity= to"),
        ("aipp", "Pass lipschitz= and weak_convexity= to"),
        ("nc-fista", "Pass lipschitz= and weak_convexity= to"),
        ("ag", "Pass lipschitz= to"),
        (pp.AIPP(step=1.0), "Pass lipschitz= to"),
        (pp.RAIPP(adaptive=False), "Pass lipschitz= to"),
    ],
)
def test_a_missing_constant_is_named_before_any_work(method, missing):
    with pytest.raises(ValueError, match=missing):
        pp.minimize(lambda x: pytest.fail("f was called"), [1.0], jac=True, method=method)


@pytest.mark.parametrize("name", ["r-aipp", "r-aipp-v1", "upfag"])
def test_methods_that_need_no_constants(name):
    smooth = pp.Smooth(lambda x: (np.sum((x**2 - 1) ** 2), 4 * x * (x**2 - 1)), jac=True)
    result = certified(pp.Problem(smooth), [0.1, -3.0], method=name, max_iter=2000)
    assert abs(result.x) == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize("rows", [0, 2])
def test_limits_hold_inside_inner_loops(simplex_qp, name, rows):
    problem = simplex_qp(0, n=30, M=1e4, rows=rows)
    result = pp.solve(problem, method=name, tol=1e-12, max_iter=7)
    assert (result.status, result.nit) == ("max_iter", 7)
    assert result.njev <= 3 * 7 + 10
    assert pp.verify(problem, result).stationarity == pytest.approx(result.stationarity)
    assert pp.solve(problem, method=name, tol=1e-12, max_time=1e-9).status == "max_time"


@pytest.mark.parametrize("name", PAPER)
def test_infeasible_constraints_are_proved_so(name):
    beyond = pp.Constraint(np.array([[1.0, 1.0, 0.0]]), pp.Point([2.0]))
    smooth = pp.Quadratic(np.diag([-1.0, 2.0, 1.0]))
    problem = pp.Problem(smooth, regularizer=pp.Simplex(), constraints=beyond)
    assert pp.solve(problem, method=name, max_iter=5000).status == "infeasible"


def test_nc_fista_goes_on_where_f_is_not_finite_outside_the_domain():
    outside = []

    def fun(x):
        if x.min() < 0:
            outside.append(x)
            return np.nan, x
        return 0.5 * (x - [-1, 2]) @ (x - [-1, 2]), x - [-1, 2]

    problem = pp.Problem(pp.Smooth(fun, jac=True, lipschitz=10, weak_convexity=0), bounds=(0, 5))
    assert certified(problem, [3.0, 3.0], method="nc-fista").x == pytest.approx([0, 2], abs=1e-4)
    assert outside


def first_points(method, count):
    """The iterates on f = x² from 1, with the loose bounds m = 1 and M = 4."""
    points = []
    smooth = pp.Smooth(lambda x: (x @ x, 2 * x), jac=True, lipschitz=4, weak_convexity=1)
    settings = {"max_iter": count, "tol": 1e-12, "callback": lambda at: points.append(at.x[0])}
    pp.solve(pp.Problem(smooth), [1.0], method=method, **settings)
    return points


def test_ag_follows_its_recursion():
    # β = 1/8, so x₁ = 7/8 and x_ag = 3/4. They mix to 5/6, of which the step keeps 3/4.
    assert first_points("ag", 2) == pytest.approx([3 / 4, 5 / 8])


def test_nc_fista_follows_its_printed_recursion():
    xi, step = 1.05, 0.99 / 4
    A, x, y, expected = 2 * xi * (xi + 1) / (xi - 1) ** 2, 1.0, 1.0, []
    for _ in range(5):
        a = (1 + np.sqrt(1 + 4 * A)) / 2
        tau = 2 * xi * step / a
        new_y = (A * y + a * x) / (A + a) * (1 - 2 * step / (1 + tau))
        A, x, y = A + a, ((1 + tau) * (A + a) * new_y - A * y) / (a * (tau * a + 1)), new_y
        expected.append(y)
    assert first_points("nc-fista", 5) == pytest.approx(expected)


def test_upfag_counts_both_searches_and_its_second_step_is_exact_on_a_parabola():
    assert first_points("upfag", 10) == pytest.approx([1, 0.5, 0.5, 0])


@pytest.mark.parametrize("name", ["r-aipp", "aipp", "upfag"])
class TestPenaltySchemes:
    # min x² + y²/4 + (c/2)(x − 1)² is at (c/(c + 2), 0), and c₀ = L/‖A‖² = 2.
    problem = pp.Problem(
        pp.Quadratic(np.diag([2.0, 0.5])), constraints=pp.Constraint([[1.0, 0.0]], pp.Point([1.0]))
    )

    @pytest.mark.parametrize("scheme", ["warm", "cold"])
    def test_the_penalty_doubles_until_it_is_enough(self, name, scheme):
        method = replace(METHODS[name], scheme=scheme)
        result = certified(self.problem, [0.0, 50.0], method=method, tol=1e-5, feas_tol=0.04)
        assert result.x == pytest.approx([64 / 66, 0], abs=2e-5)
        first_solved = np.argmax(result.history["stationarity"] <= 1e-5)
        has_gone_back = result.history["fun"][first_solved:].max() > 5
        assert has_gone_back == (scheme == "cold")

    @pytest.mark.parametrize(("penalty", "status"), [(2.0, "stalled"), (198.0, "converged")])
    def test_a_static_penalty_stays(self, name, penalty, status):
        method = replace(METHODS[name], scheme="static", penalty=penalty)
        result = pp.solve(self.problem, [0.0, 0.0], method=method, tol=1e-5, feas_tol=0.04)
        assert result.status == status
        assert result.x == pytest.approx([penalty / (penalty + 2), 0], abs=1e-5)


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        (pp.RAIPP, "theta", 2),
        (pp.RAIPP, "tau", 0),
        (pp.RAIPP, "step", -1),
        (pp.RAIPP, "variant", "v3"),
        (pp.AIPP, "sigma", 1),
        (pp.AG, "scheme", "static"),
        (pp.AG, "scheme", "hot"),
        (pp.AG, "penalty", np.nan),
        (pp.NCFISTA, "damping", 1),
        (pp.NCFISTA, "relative_step", 1.5),
        (pp.UPFAG, "gamma1", 0),
        (pp.UPFAG, "delta", -1),
    ],
)
def test_a_bad_parameter_is_refused_by_name(method, name, value):
    with pytest.raises(ValueError, match=name):
        method(**{name: value})
