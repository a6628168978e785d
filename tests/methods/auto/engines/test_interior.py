"""Linear and quadratic programs, against planted answers and SciPy's."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import proxpoint as pp
from tests.methods.auto.engines.known_answers import (
    assert_verdict,
    ill_conditioned,
    polyhedron,
    sparse_rows,
)

FEATURES = ["plain", "dense columns", "redundant", "free", "fixed", "scaled rows", "tall"]
FORMS = ["small", "dense", "sparse"]
# The engine takes one gradient for each point that it offers, and the verdict takes a few.
FEW_GRADIENTS, FEW_STEPS = 30, 50


def region(rng, form, feature):
    rows, size = {"small": (12, 20), "dense": (50, 90), "sparse": (150, 260)}[form]
    if feature == "tall":
        rows, size = size, rows
    A = (
        sparse_rows(rng, rows, size).toarray()
        if form == "sparse"
        else rng.normal(size=(rows, size))
    )
    if feature == "dense columns":
        A[:, :3] = rng.standard_normal((rows, 3))
    if feature == "redundant":
        A = np.vstack([A, A[:4], A[:4] - 2 * A[4:8], np.zeros(size)])
    found = polyhedron(
        rng,
        A,
        equations=1.0 if feature == "redundant" else 0.3,
        fixed=0.3 * (feature == "fixed"),
        free=0.5 * (feature == "free"),
    )
    if feature == "scaled rows":
        scales = 10 ** rng.uniform(-5, 5, rows)
        found.A, found.sides = scales[:, None] * A, tuple(scales * side for side in found.sides)
    if form == "sparse":
        found.A = sp.csr_array(found.A)
    return found


def assert_solved_alone(trace, problem, result, status="converged"):
    assert_verdict(problem, result, status)
    assert trace.last == "Interior"
    assert set(trace.steps) <= {"Interior"}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("form", FORMS)
def test_a_linear_program_reaches_its_planted_value(trace, form, feature, seed):
    known = region(np.random.default_rng(seed), form, feature)
    problem = known.problem(pp.Quadratic(None, known.gradient))
    result = pp.solve(problem)
    assert_solved_alone(trace, problem, result)
    assert result.fun == pytest.approx(known.gradient @ known.answer, rel=1e-8)
    assert np.all((known.bounds[0] <= result.x) & (result.x <= known.bounds[1]))
    assert result.njev <= FEW_GRADIENTS
    assert result.nit <= FEW_STEPS


@pytest.mark.parametrize("curvature", ["diagonal", "singular", "definite"])
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.usefixtures("no_shortcut")
def test_a_convex_program_reaches_its_planted_answer(trace, form, feature, curvature):
    rng = np.random.default_rng(2)
    known = region(rng, form, feature)
    x, size = known.answer, known.answer.size
    root, Q = sparse_rows(rng, size // 2, size), sp.diags_array(rng.uniform(0.1, 2, size))
    Q = {"diagonal": Q, "singular": root.T @ root, "definite": Q + root.T @ root}[curvature]
    c = known.gradient - Q @ x
    problem = known.problem(pp.Quadratic(Q if form == "sparse" else Q.toarray(), c))
    result = pp.solve(problem)
    assert_solved_alone(trace, problem, result)
    assert result.fun == pytest.approx(x @ Q @ x / 2 + c @ x, rel=1e-8)
    if curvature != "singular":
        assert_allclose(result.x, x, atol=1e-4)
    assert result.njev <= FEW_GRADIENTS
    assert result.nit <= FEW_STEPS


@pytest.mark.parametrize("seed", range(3))
def test_the_vertex_and_the_prices_are_those_of_linprog(trace, seed):
    rng = np.random.default_rng(seed)
    A, c = rng.standard_normal((30, 100)), rng.uniform(0.1, 1, 100)
    b = A @ rng.random(100)
    expected = scipy.optimize.linprog(c, A_eq=A, b_eq=b)
    problem = pp.Problem(pp.Quadratic(None, c), pp.NonNegative(), pp.Constraint(A, pp.Point(b)))
    result = pp.solve(problem)
    assert_solved_alone(trace, problem, result)
    assert_allclose(result.x, expected.x, atol=1e-7)
    assert_array_equal(result.x == 0, expected.x == 0)
    assert_allclose(result.multipliers[0], -expected.eqlin.marginals, atol=1e-7)


def test_a_degenerate_assignment_costs_what_the_best_matching_does(trace):
    costs = np.random.default_rng(0).integers(1, 10, (25, 25)).astype(float)
    ones, identity = np.ones((1, 25)), sp.eye_array(25)
    sums = pp.Constraint(sp.vstack([sp.kron(identity, ones), sp.kron(ones, identity)]), pp.Point(1))
    problem = pp.Problem(pp.Quadratic(None, costs.ravel()), pp.NonNegative(), sums)
    result = pp.solve(problem)
    assert_solved_alone(trace, problem, result)
    assert result.fun == pytest.approx(costs[scipy.optimize.linear_sum_assignment(costs)].sum())


def test_least_squares_with_bounds_alone_matches_nnls(trace):
    rng = np.random.default_rng(0)
    A = ill_conditioned(rng, 90, 60, 1e4)
    b = A @ (rng.standard_normal(60) + 1.5) + 1e-4 * rng.standard_normal(90)
    problem = pp.Problem(pp.LeastSquares(A, b), pp.NonNegative())
    result = pp.solve(problem)
    assert_verdict(problem, result)
    assert trace.last == "Interior"
    assert_allclose(result.x, scipy.optimize.nnls(A, b)[0], atol=1e-5)
    assert result.njev <= 400


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("rows", "size"), [(4, 12), (30, 120)])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_nonconvex_program_ends_at_a_local_minimiser(trace, form, rows, size, seed):
    rng = np.random.default_rng(seed)
    each = size if form is np.asarray else 3
    Q, A = (sparse_rows(rng, count, size, each).toarray() for count in (size, rows))
    Q, equations = Q + Q.T, pp.Constraint(form(A), pp.Point(A @ rng.uniform(-0.5, 0.5, size)))
    problem = pp.Problem(pp.Quadratic(form(Q), rng.normal(size=size)), pp.Box(-1, 1), equations)
    result = pp.solve(problem)
    assert_solved_alone(trace, problem, result)
    is_free = np.abs(result.x) < 1
    along = scipy.linalg.null_space(A[:, is_free])
    assert np.all(np.linalg.eigvalsh(along.T @ Q[is_free][:, is_free] @ along) > -1e-8)


@pytest.mark.parametrize("size", [2, 6, 200])
def test_a_start_at_a_maximum_is_left(trace, size):
    """On Σx = 0 in a cube of even dimension, each local minimiser of −‖x‖² is a corner."""
    balanced = pp.Constraint(np.ones((1, size)), pp.Point(0))
    problem = pp.Problem(pp.Quadratic(-2 * sp.eye_array(size)), pp.Box(-1, 1), balanced)
    result = pp.solve(problem, np.zeros(size))
    assert_solved_alone(trace, problem, result)
    assert result.fun == pytest.approx(-size)


@pytest.mark.parametrize("margin", [1.0, 1e-3])
@pytest.mark.parametrize("is_curved", [False, True])
@pytest.mark.parametrize("feature", ["plain", "redundant", "free", "scaled rows"])
@pytest.mark.parametrize("form", FORMS)
def test_a_cut_below_the_least_value_is_proved_infeasible(trace, form, feature, is_curved, margin):
    rng = np.random.default_rng(3)
    known = region(rng, form, feature)
    size, (lower, upper) = known.answer.size, known.sides
    known.A = (sp.vstack if form == "sparse" else np.vstack)([known.A, known.gradient[None]])
    known.sides = (
        np.append(lower, -np.inf),
        np.append(upper, known.gradient @ known.answer - margin),
    )
    Q = sp.eye_array(size) if is_curved else None
    problem = known.problem(pp.Quadratic(Q, rng.standard_normal(size)))
    result = pp.solve(problem, max_iter=2000)
    assert_solved_alone(trace, problem, result, "infeasible")
    assert result.njev <= FEW_GRADIENTS


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("is_curved", [False, True])
@pytest.mark.parametrize(("rows", "size"), [(5, 12), (60, 140)])
def test_a_planted_ray_is_proved_unbounded(trace, rows, size, is_curved, seed):
    rng = np.random.default_rng(seed)
    ray = rng.random(size) * (rng.random(size) < 0.6)
    across = np.eye(size) - np.outer(ray, ray) / (ray @ ray)
    A, root = rng.standard_normal((2, rows, size)) @ across
    c = across @ rng.standard_normal(size) - ray
    equations = pp.Constraint(A, pp.Point(A @ rng.random(size)))
    smooth = pp.Quadratic(root.T @ root if is_curved else None, c)
    problem = pp.Problem(smooth, pp.NonNegative(), equations)
    result = pp.solve(problem, max_iter=16)
    assert_solved_alone(trace, problem, result, "unbounded")
    assert c @ result.direction < 0 <= result.direction.min()
    assert_allclose(A @ result.direction, 0, atol=1e-8)


def test_negative_curvature_along_the_rows_is_proved_unbounded(trace):
    rows = pp.Constraint(np.array([[1.0, -1, 1]]), pp.Point(1))
    problem = pp.Problem(pp.Quadratic(np.diag([1.0, -2, 1]), [0, -1, 0]), pp.NonNegative(), rows)
    assert_solved_alone(trace, problem, pp.solve(problem, max_iter=2000), "unbounded")


def test_a_ray_does_not_make_an_empty_program_unbounded(trace):
    A = np.array([[1.0, 1, 0], [1, 1, 0]])
    rows = pp.Constraint(A, pp.Box([2, -np.inf], [np.inf, 1]))
    problem = pp.Problem(pp.Quadratic(None, [0, 0, -1.0]), pp.NonNegative(), rows)
    assert_solved_alone(trace, problem, pp.solve(problem), "infeasible")


def test_a_small_curved_program_is_solved_by_changes_of_face(trace):
    # Hock and Schittkowski's problem 35.
    smooth = pp.Quadratic([[4, 2, 2], [2, 4, 0], [2, 0, 2]], [-8, -6, -4])
    problem = pp.Problem(smooth, pp.NonNegative(), pp.Constraint([[1, 1, 2]], pp.Box(None, 3)))
    result = pp.solve(problem)
    assert_solved_alone(trace, problem, result)
    assert result.nit == 1
    np.testing.assert_allclose(result.x, [4 / 3, 7 / 9, 4 / 9], rtol=1e-12)
