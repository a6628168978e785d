"""Solves with every term, and with other libraries' objects as they are."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, isotonic_regression, lsq_linear, nnls
from scipy.sparse.linalg import LinearOperator

import proxpoint as pp

RANDOM = np.random.default_rng(0)
A, B = RANDOM.standard_normal((30, 9)), 3 * RANDOM.standard_normal(30)
TARGET = RANDOM.standard_normal(9)
ZERO = np.zeros(9)
NEAREST = pp.LeastSquares(np.eye(9), TARGET)

REGULARIZERS = [
    pp.L1(np.arange(9)),
    pp.ElasticNet(3, 1),
    pp.L2(5),
    pp.GroupL2(15, 3),
    pp.TotalVariation1D(5),
    pp.MCP(5, 3),
    pp.SCAD(5),
    pp.LogSum(5, 1),
    pp.Nuclear(20),
    pp.Spectral(pp.MCP(15, 3)),
    pp.Spectral(pp.LogSum(20, 1)),
    pp.Box(-0.2, 0.3),
    pp.NonNegative(),
    pp.Ball(0.5),
    pp.Ball(50),
    pp.L1Ball(1),
    pp.Simplex(),
    pp.Halfspace(np.ones(9), -0.5),
    pp.Affine(A[:2], [0.1, 0.2]),
    pp.SecondOrderCone(),
    pp.PSDCone(),
    pp.Spectraplex(),
    pp.Fantope(1.1),
]


def named(term):
    return type(term).__name__


def solved(smooth, x0=ZERO, tol=1e-8, **parts):
    problem = pp.Problem(smooth, **parts)
    result = pp.solve(problem, x0, tol=tol, feas_tol=1e-8, max_iter=20_000)
    assert result.success, result.message
    report = pp.verify(problem, result)
    assert report.ok, report.message
    return result


@pytest.mark.parametrize("regularizer", REGULARIZERS, ids=named)
@pytest.mark.parametrize("bounds", [None, (-0.2, 0.4)])
def test_each_regularizer_gives_a_verified_answer(regularizer, bounds):
    smooth = pp.LeastSquares(A, B)
    result = solved(smooth, np.zeros((3, 3)), regularizer=regularizer, bounds=bounds)
    assert result.fun == pytest.approx(smooth.value(result.x) + regularizer.value(result.x))
    if bounds is None:
        # A short step along the gradient, then the prox, leads back to a stationary point.
        stepped = result.x - 0.01 * smooth.gradient(result.x)
        assert_allclose(regularizer.prox(stepped, 0.01), result.x, atol=1e-9)
    else:
        assert_allclose(np.clip(result.x, *bounds), result.x, atol=1e-8)


@pytest.mark.parametrize("target", [r for r in REGULARIZERS if hasattr(r, "project")], ids=named)
def test_each_set_serves_in_a_constraint(target):
    result = solved(NEAREST, constraints=pp.Constraint(np.eye(9), target))
    assert_allclose(result.x, target.project(TARGET), atol=1e-6)


@pytest.mark.parametrize(
    "term", [pp.LeastSquares, pp.Logistic, pp.Sigmoid, pp.Huber, pp.Cauchy, pp.Tukey]
)
def test_each_data_term_gives_a_verified_answer(term):
    smooth = term(sp.csr_array(A), np.sign(B), weights=np.arange(30) % 3)
    result = solved(smooth, regularizer=pp.ElasticNet(0.02, 0.01))
    assert result.fun < smooth.value(ZERO)


def matrix_free(matrix):
    return LinearOperator(matrix.shape, matrix.dot, matrix.T.dot, dtype=float)


def through_pylops(matrix):
    return pytest.importorskip("pylops").MatrixMult(matrix)


@pytest.mark.parametrize("form", [sp.csr_array, sp.coo_matrix, matrix_free, through_pylops])
def test_any_form_of_matrix_in_a_term_and_a_constraint(form):
    rows = A[:2] ** 2
    system = np.block([[A.T @ A, rows.T], [rows, np.zeros((2, 2))]])
    expected = np.linalg.solve(system, np.r_[A.T @ B, 1, 2])
    constraint = pp.Constraint(form(rows), pp.Point([1, 2]))
    result = solved(pp.LeastSquares(form(A), B), constraints=constraint)
    assert_allclose(np.r_[result.x, result.multipliers[0]], expected, atol=1e-6)


def test_scipys_bounds_and_linear_constraints():
    expected = lsq_linear(A, B, (-0.2, 0.4), method="bvls").x
    smooth = pp.LeastSquares(A, B)
    assert_allclose(solved(smooth, bounds=Bounds(-0.2, 0.4)).x, expected, atol=1e-8)
    rows = LinearConstraint(sp.eye_array(9), -0.2, 0.4)
    assert_allclose(solved(smooth, constraints=rows).x, expected, atol=1e-7)


def test_a_pylops_derivative_keeps_the_answer_increasing():

    slopes = pytest.importorskip("pylops").FirstDerivative(9, kind="forward")
    result = solved(NEAREST, constraints=pp.Constraint(slopes, pp.NonNegative()))
    assert_allclose(result.x, isotonic_regression(TARGET).x, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "arguments", "ours", "tol"),
    [
        ("L1", (4.0,), pp.L1(4), 1e-8),
        ("Nuclear", ((3, 3), 10.0), pp.Nuclear(10), 1e-8),
        ("EuclideanBall", (0.0, 0.5), pp.Ball(0.5), 1e-8),
        ("Simplex", (9, 1.0), pp.Simplex(), 1e-4),
        ("L1Ball", (9, 1.0), pp.L1Ball(1), 1e-2),
    ],
)
def test_a_pyproximal_regularizer_gives_our_answer(name, arguments, ours, tol):
    theirs = getattr(pytest.importorskip("pyproximal"), name)(*arguments)
    smooth, x0 = pp.LeastSquares(A, B), np.zeros((3, 3))
    result = solved(smooth, x0, tol, regularizer=theirs)
    expected = solved(smooth, x0, regularizer=ours)
    assert_allclose(result.x, expected.x, atol=tol)
    assert result.fun == pytest.approx(expected.fun, rel=max(tol, 1e-7))


def test_a_pyproximal_indicator_in_a_constraint():
    positive = pytest.importorskip("pyproximal").Box(lower=0.0)
    result = solved(pp.LeastSquares(A, B), constraints=pp.Constraint(None, positive))
    assert_allclose(result.x, nnls(A, B)[0], atol=1e-7)


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_automatic_gradients_reach_double_precision(library):
    pytest.importorskip(library)

    def misfit(x, A, b):
        return ((A @ x["slopes"] + x["intercept"] - b) ** 2).sum()

    result = solved(pp.Smooth(misfit, library, args=(A, B)), {"slopes": ZERO, "intercept": 0.0})
    expected = np.linalg.lstsq(np.c_[A, np.ones(30)], B)[0]
    assert_allclose(np.r_[result.x["slopes"], result.x["intercept"]], expected, atol=1e-9)
