"""Penalties of maps as the user states them, and the certificates that come back."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from tests.methods.auto.engines.known_answers import assert_verdict

RANDOM = np.random.default_rng(0)
X, B, CENTER, IMAGE = (RANDOM.standard_normal(shape) for shape in ((20, 4), 20, 4, (6, 5)))
for constant in (X, B, CENTER, IMAGE):
    constant.flags.writeable = False


class Own:
    """All that a user must write."""

    def __init__(self, term):
        self.value, self.prox = term.value, term.prox


PENALTIES = {
    "L1": pp.L1(0.5),
    "Hinge": pp.Hinge(0.5),
    "Pinball": pp.Pinball(0.8),
    "LInf": pp.LInf(3),
    "Max": pp.Max(),
    "L2": pp.L2(2),
    "GroupL2": pp.GroupL2(0.5, 4),
    "ElasticNet": pp.ElasticNet(0.5, 0.2),
    "TotalVariation": pp.TotalVariation(0.3),
    "MCP": pp.MCP(0.5, 3),
    "SCAD": pp.SCAD(0.5),
    "LogSum": pp.LogSum(0.5, 1.0),
    "own L1": Own(pp.L1(0.5)),
    "own MCP": Own(pp.MCP(0.5, 3)),
}
each_penalty = pytest.mark.parametrize("name", PENALTIES)


def near_center(g, A=X):
    return pp.Problem(pp.LeastSquares(None, CENTER), penalties=pp.Penalty(A, g, B))


def solved(problem, **settings):
    result = pp.solve(problem, max_iter=20_000, **settings)
    assert_verdict(problem, result)
    return result


def assert_certificate(result, g, atol=1e-8):
    """For `near_center`. No step as short as this one makes a weakly convex prox jump."""
    x, (q,), (s,) = result.x, result.multipliers, result.slacks
    assert_allclose(result.residual, x - CENTER + X.T @ q, atol=atol)
    assert_allclose(g.prox(s + 0.1 * q, 0.1), s, atol=atol)
    assert result.stationarity == pytest.approx(norm(result.residual), abs=1e-12)
    assert result.infeasibility == pytest.approx(norm(X @ x - B - s), abs=1e-12)
    assert result.fun == pytest.approx(norm(x - CENTER) ** 2 / 2 + g.value(X @ x - B), rel=1e-12)


def quantile_fit(A, b, share):
    rows, size = A.shape
    costs = np.repeat([0, 1 - share, share], [size, rows, rows])
    parts, bounds = np.hstack([A, -np.eye(rows), np.eye(rows)]), [(None, None)] * size
    return scipy.optimize.linprog(costs, None, None, parts, b, bounds + [(0, None)] * 2 * rows)


@each_penalty
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator])
def test_the_certificate_holds_for_the_whole_penalty(name, form):
    result = solved(near_center(PENALTIES[name], form(X)))
    assert_certificate(result, PENALTIES[name])
    assert max(result.stationarity, result.infeasibility) <= 1e-3


@each_penalty
def test_given_tolerances_are_met(name):
    result = solved(near_center(PENALTIES[name]), tol=1e-7, feas_tol=1e-8)
    assert_certificate(result, PENALTIES[name])
    assert result.stationarity <= 1e-7
    assert result.infeasibility <= 1e-8


@each_penalty
def test_an_unfinished_result_is_honest_and_can_be_resumed(name):
    problem = near_center(PENALTIES[name])
    early = pp.solve(problem, max_iter=1)
    assert early.status == "max_iter"
    assert_certificate(early, PENALTIES[name], atol=1e-6)
    assert not pp.verify(problem, early)
    assert_certificate(solved(problem, warm_start=early), PENALTIES[name])


@pytest.mark.parametrize("name", ["L1", "LInf", "L2", "MCP", "own L1"])
@pytest.mark.parametrize("settings", [{}, {"tol": 1e-6}], ids=["rtol", "tol"])
def test_verify_refuses_any_changed_part(name, settings):
    problem = near_center(PENALTIES[name])
    result = solved(problem, **settings)
    (q,), (s,), wave = result.multipliers, result.slacks, 1e-2 * np.cos(np.arange(20))
    changes = [
        {"x": result.x + 1e-2},
        {"fun": result.fun * (1 + 1e-6)},
        {"slacks": [s + wave]},
        {"residual": result.residual + 1e-2},
        {"multipliers": [q + wave], "residual": result.residual + X.T @ wave},
    ]
    assert not any(pp.verify(problem, replace(result, **change)) for change in changes)


@pytest.mark.parametrize("g", [pp.L1(0.5), pp.L1(1e-3), pp.Hinge(1e-3), pp.Box(-9, 9)])
def test_verify_refuses_a_wrong_multiplier_whose_error_cancels(g):
    problem = pp.Problem(pp.Quadratic(np.eye(4) + 0.1, CENTER), penalties=pp.Penalty(X, g, B))
    result = solved(problem)
    for error in (1e-2 * np.cos(np.arange(20)), scipy.linalg.null_space(X.T)[:, 0]):
        assert not pp.verify(problem, replace(result, multipliers=[result.multipliers[0] + error]))


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_quantile_regression_matches_a_linear_program(share):
    expected = quantile_fit(X, B, share)
    result = solved(pp.Problem(None, penalties=pp.Penalty(X, pp.Pinball(share), B)))
    assert result.fun == pytest.approx(expected.fun, rel=1e-9)
    assert_allclose(result.multipliers[0], -expected.eqlin.marginals, atol=1e-7)


def test_trend_filtering_matches_its_dual():
    D = pp.maps.differences(20, 2)
    q = scipy.optimize.lsq_linear(D.T.toarray(), B, (-0.7, 0.7), method="bvls").x
    result = solved(pp.Problem(pp.LeastSquares(None, B), penalties=pp.Penalty(D, pp.L1(0.7))))
    assert_allclose(result.x, B - D.T @ q, atol=1e-4)
    assert_allclose(result.multipliers[0], q, atol=1e-4)


@pytest.mark.parametrize("factor", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("units", ["variables", "rows", "both", "origin"])
def test_least_deviations_do_not_depend_on_the_units(units, factor):
    rng = np.random.default_rng(1)
    columns = 10 ** rng.uniform(-6, 6, 4) if units in ("variables", "both") else np.ones(4)
    rows = 10 ** rng.uniform(-6, 6, 20) if units in ("rows", "both") else np.ones(20)
    b = B + X @ np.full(4, 1e5 * (units == "origin"))
    penalty = pp.Penalty(rows[:, None] * X * columns, pp.L1(factor / rows), rows * b)
    result = solved(pp.Problem(None, penalties=penalty))
    assert result.fun / factor == pytest.approx(2 * quantile_fit(X, B, 0.5).fun, rel=1e-7)


@pytest.mark.parametrize("g", [pp.L1(), pp.L2(), pp.LInf(), pp.MCP(1, 30), Own(pp.L1())])
def test_an_exact_fit_is_found(g):
    assert_allclose(
        solved(pp.Problem(None, penalties=pp.Penalty(X, g, X @ CENTER))).x, CENTER, 1e-6
    )


@pytest.mark.parametrize(
    ("penalty", "constant"),
    [
        (pp.Penalty(X, pp.L1(0), B), 0),
        (pp.Penalty(np.zeros((0, 4)), pp.L1()), 0),
        (pp.Penalty(np.zeros((3, 4)), pp.L1(), 1.0), 3),
        (pp.Penalty(sp.csr_array((3, 4)), pp.Hinge()), 3),
    ],
)
def test_a_constant_penalty_moves_nothing(penalty, constant):
    result = solved(pp.Problem(pp.LeastSquares(None, CENTER), penalties=penalty))
    assert_allclose(result.x, CENTER, atol=1e-3)
    assert result.fun == pytest.approx(constant, abs=1e-7)


@pytest.mark.parametrize("entry", [-1.0, 1.0])
@pytest.mark.parametrize("g", [pp.L1(), pp.MCP(1, 3), Own(pp.L1())])
def test_a_row_of_zeros_only_adds_a_constant(g, entry):
    smooth = pp.Huber(X[:7], 3 * B[:7], 0.5)
    plain = solved(pp.Problem(smooth, penalties=pp.Penalty(X, g, B)))
    padded = pp.Penalty(np.vstack([X, np.zeros(4)]), g, np.append(B, entry))
    result = solved(pp.Problem(smooth, penalties=padded))
    assert result.fun == pytest.approx(plain.fun + g.value(np.array([entry])), rel=1e-7)


def test_multipliers_come_for_constraints_then_penalties_then_total_variation():
    penalties = [pp.Penalty(np.ones((2, 30)), pp.L1(), [1, 2]), pp.Penalty(None, pp.L2(), IMAGE)]
    rows = pp.Constraint(np.eye(30)[:3], pp.Point(7.0))
    smooth = pp.LeastSquares(None, IMAGE)
    result = solved(pp.Problem(smooth, pp.TotalVariation(0.3), rows, penalties=penalties))
    for parts in (result.multipliers, result.slacks):
        assert [part.shape for part in parts] == [(3,), (2,), (6, 5), (2, 6, 5)]
    assert_allclose(result.slacks[1], result.x.sum() - np.array([1, 2]), atol=1e-6)
    assert_allclose(result.slacks[2], result.x - IMAGE, atol=1e-6)


def test_the_shape_follows_from_the_columns_or_from_b():
    assert solved(pp.Problem(None, penalties=pp.Penalty(X, pp.L1(), B))).x.shape == (4,)
    assert_allclose(solved(pp.Problem(None, penalties=pp.Penalty(None, pp.L1(), IMAGE))).x, IMAGE)
    with pytest.raises(ValueError, match="x0 is needed"):
        pp.solve(pp.Problem(None, penalties=pp.Penalty(None, pp.L1())))


def test_a_dictionary_of_blocks_is_the_matrix_side_by_side():
    weights = np.repeat([0, 0.7], [4, 20])
    whole = pp.Penalty(np.hstack([X, np.eye(20)]), pp.L2(2), B)
    flat = solved(pp.Problem(None, pp.L1(weights), penalties=whole))
    by_blocks = pp.Penalty({"z": None, "w": X}, pp.L2(2), B)
    result = solved(pp.Problem(None, {"w": None, "z": pp.L1(0.7)}, penalties=by_blocks))
    assert {key: block.shape for key, block in result.x.items()} == {"w": (4,), "z": (20,)}
    assert result.fun == pytest.approx(flat.fun, rel=1e-7)


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: pp.Penalty(X, pp.L1(), B[:3]), ValueError, "b has shape .* 20 rows"),
        (lambda: pp.Penalty(X, pp.L1(), B * np.nan), ValueError, "b contains NaN"),
        (lambda: pp.Penalty(X, pp.L1), TypeError, "Call it"),
        (lambda: pp.Penalty(X, np.abs), TypeError, "g must be a penalty"),
        (lambda: pp.Penalty({}, pp.L1()), ValueError, "empty dictionary"),
        (lambda: pp.Penalty({"w": X, "z": X[:5]}, pp.L1()), ValueError, "numbers of rows"),
        (lambda: pp.Problem(None, penalties=pp.L1()), TypeError, r"Penalty\(None, g\)"),
        (lambda: pp.Problem(None, pp.Penalty(X, pp.L1())), TypeError, "penalties="),
        (lambda: pp.Problem(None, None, pp.Penalty(X, pp.L1())), TypeError, "penalties="),
        (lambda: pp.solve(near_center(pp.L1(), X[:, :3])), ValueError, r"penalties\[0\].*columns"),
        (lambda: pp.solve(near_center(pp.L1(np.ones(3)))), ValueError, r"penalties\[0\].*not fit"),
        (lambda: pp.solve(near_center(pp.Nuclear())), ValueError, "acts on a matrix"),
    ],
)
def test_a_mistake_is_named(build, error, words):
    with pytest.raises(error, match=words):
        build()


@pytest.mark.parametrize(("slope", "status"), [(1 - 1e-6, "converged"), (1 + 1e-6, "unbounded")])
def test_a_slope_is_unbounded_just_if_it_outweighs_the_penalty(slope, status):
    problem = pp.Problem(pp.Quadratic(None, [slope, 0]), penalties=pp.Penalty(np.eye(2), pp.L1()))
    assert_verdict(problem, pp.solve(problem), status)


@pytest.mark.parametrize("g", [pp.L1(2), Own(pp.L1(2))])
def test_a_distant_kink_is_not_taken_for_an_endless_fall(g):
    problem = pp.Problem(pp.Quadratic(None, [-1.0]), penalties=pp.Penalty(np.eye(1), g, 1e12))
    assert solved(problem).x == pytest.approx([1e12])


@pytest.mark.parametrize(("g", "status"), [(pp.Entropy(1), "infeasible"), (pp.L1(), "converged")])
def test_only_a_penaltys_domain_can_be_out_of_reach(g, status):
    problem = pp.Problem(None, pp.Box(0, 1), penalties=pp.Penalty(np.ones((1, 3)), g, 5.0))
    assert_verdict(problem, pp.solve(problem), status)


@pytest.mark.parametrize("has_jac", [False, True])
def test_minimize_and_scipy_take_penalties(has_jac):
    def fun(x):
        return norm(x - CENTER) ** 2 / 2

    jac, penalty = (lambda x: x - CENTER) if has_jac else None, pp.Penalty(X, pp.L1(), B)
    own = pp.minimize(fun, np.zeros(4), jac=jac, penalties=penalty)
    theirs = scipy.optimize.minimize(
        fun, np.zeros(4), jac=jac, method=pp.scipy_method, options={"penalties": penalty}
    )
    assert own.success
    assert theirs.success
    assert_allclose([own.fun, theirs.fun], solved(near_center(pp.L1())).fun, rtol=1e-7)


@pytest.mark.parametrize("method", ["r-aipp", "r-aipp-v1", "ag", "nc-fista", "upfag"])
def test_the_papers_methods_take_penalties(method):
    g = pp.L1(0.1)
    result = solved(near_center(g), method=method, tol=1e-2, feas_tol=1e-2)
    assert_certificate(result, g)
    assert result.fun == pytest.approx(solved(near_center(g)).fun, rel=1e-2)


def test_problems_and_results_survive_pickling():
    problem = near_center(pp.MCP(0.5, 3))
    copy, result = pickle.loads(pickle.dumps((problem, solved(problem))))
    assert_verdict(copy, result)
    assert solved(copy).fun == result.fun


def test_several_starts_report_the_lowest_whole_objective():
    result = solved(near_center(pp.MCP(2, 0.5)), starts=4)
    assert_certificate(result, pp.MCP(2, 0.5))
    assert result.fun == pytest.approx(min(result.start_values))


@pytest.mark.parametrize(
    "other",
    [(pp.MCP(1, 3), B + 1e-3), (pp.MCP(1.01, 3), B), (pp.MCP(1, 4), B), (pp.L1(1), B)],
    ids=["b", "weight", "bend", "term"],
)
def test_a_checkpoint_serves_only_its_own_penalty(tmp_path, other):
    problem, path = near_center(pp.MCP(1, 3)), tmp_path / "run.npz"
    assert pp.solve(problem, max_iter=1, checkpoint=path).status == "max_iter"
    with pytest.raises(ValueError, match="another problem"):
        pp.solve(pp.Problem(problem.smooth, penalties=pp.Penalty(X, *other)), checkpoint=path)
    assert_certificate(solved(problem, checkpoint=path), pp.MCP(1, 3))


@pytest.mark.parametrize("order", [1, 2])
def test_a_weight_of_1e12_on_differences_leaves_the_best_polynomial(order):
    times = np.arange(B.size)
    penalty = pp.Penalty(pp.maps.differences(B.size, order), pp.L1(1e12))
    problem = pp.Problem(pp.LeastSquares(None, B), penalties=penalty)
    result = pp.solve(problem, max_iter=500)
    assert pp.verify(problem, result).ok == result.success
    # The multipliers are differences of numbers as large as the weight, and carry its rounding.
    fit = np.polyval(np.polyfit(times, B, order - 1), times)
    assert_allclose(result.x, fit, atol=1e12 * np.finfo(float).eps)


def test_a_mistyped_block_is_named_beside_the_right_ones():
    problem = pp.Problem(None, penalties=pp.Penalty({"wieghts": X, "noise": None}, pp.L1(1)))
    with pytest.raises(ValueError, match=r"penalties.*block 'wieghts'.*\['weights', 'noise'\]"):
        pp.solve(problem, {"weights": np.zeros(4), "noise": np.zeros(20)})


def test_ones_own_l1_filters_a_trend():
    rng, size = np.random.default_rng(0), 200
    series = np.cumsum(np.repeat(rng.standard_normal(10), 20)) + 10 * rng.standard_normal(size)
    D = pp.maps.differences(size, 2)
    problem = pp.Problem(pp.LeastSquares(None, series), penalties=pp.Penalty(D, Own(pp.L1(size))))
    result = pp.solve(problem, max_iter=600)
    assert_verdict(problem, result)
    dual = scipy.optimize.lsq_linear(D.T.toarray(), series, (-size, size), "bvls", 1e-14)
    assert_allclose(result.x, series - D.T @ dual.x, atol=1e-5)


def test_ones_own_l1_fits_badly_scaled_columns_with_no_smooth_term():
    rng = np.random.default_rng(1)
    A = rng.standard_normal((300, 30)) * np.geomspace(1, 0.01, 30)
    b = A @ rng.standard_normal(30) + rng.standard_cauchy(300)
    problem = pp.Problem(None, penalties=pp.Penalty(A, Own(pp.L1(2)), b))
    result = pp.solve(problem, max_iter=600)
    assert_verdict(problem, result)
    assert result.nprox <= 200
    dual = scipy.optimize.linprog(b, A_eq=A.T, b_eq=np.zeros(30), bounds=(-2, 2))
    assert result.fun == pytest.approx(-dual.fun, rel=1e-8)
