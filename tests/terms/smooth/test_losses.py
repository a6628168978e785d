import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator
from scipy.special import huber

from proxpoint._terms.smooth.losses import Cauchy, Huber, LeastSquares, Logistic, Sigmoid, Tukey

RANDOM = np.random.default_rng(0)
A = RANDOM.standard_normal((12, 5)) * (RANDOM.random((12, 5)) < 0.7)
LABELS = np.sign(RANDOM.standard_normal(12))
COUNTS = RANDOM.integers(0, 4, 12)
X = 2 * RANDOM.standard_normal(5)

each_term = pytest.mark.parametrize("term", [LeastSquares, Logistic, Sigmoid, Huber, Cauchy, Tukey])
each_form = pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.csc_matrix, sp.coo_array])


def test_values_follow_the_formulas():
    r, margins = A @ X - LABELS, LABELS * (A @ X)
    expected = [
        (LeastSquares(A, LABELS), r @ r / 2),
        (Logistic(A, LABELS), np.logaddexp(0, -margins).mean()),
        (Sigmoid(A, LABELS), 1 - np.tanh(margins).mean()),
        (Huber(A, LABELS, 2), huber(2, r).sum()),
        (Cauchy(A, LABELS, 2), 2 * np.log(1 + r**2 / 4).sum()),
        (Tukey(A, LABELS, 2), 4 / 6 * (1 - np.maximum(1 - r**2 / 4, 0) ** 3).sum()),
    ]
    for term, value in expected:
        assert term.value(X) == pytest.approx(value, rel=1e-13)


@each_term
@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("weights", [None, COUNTS])
def test_gradient_by_differences(term, form, weights):
    f = term(form(A), LABELS, weights=weights)
    differences = [(f.value(X + move) - f.value(X - move)) / 2e-6 for move in 1e-6 * np.eye(5)]
    assert_allclose(f.gradient(X), differences, atol=1e-7)


@each_term
def test_a_weight_counts_like_repeated_rows(term):
    weighted = term(A, LABELS, weights=COUNTS)
    repeated = term(A.repeat(COUNTS, axis=0), LABELS.repeat(COUNTS))
    assert weighted.value(X) == pytest.approx(repeated.value(X))
    assert weighted.lipschitz == pytest.approx(repeated.lipschitz)


@each_term
def test_the_constants_are_the_extreme_curvatures(term):
    f, grid = term([[3.0]], [1]), np.linspace(-3, 3, 1201)
    curvatures = np.diff([f.evaluate(np.array([t]))[1][0] for t in grid]) / np.diff(grid)
    assert f.lipschitz == pytest.approx(np.abs(curvatures).max(), rel=1e-3)
    assert f.weak_convexity == pytest.approx(max(-curvatures.min(), 0), rel=1e-3, abs=1e-9)


@each_term
@each_form
def test_restriction_to_columns_and_pickling(term, form):
    entries, f = np.array([0, 3]), term(form(A), LABELS, weights=COUNTS)
    x = np.where(np.isin(np.arange(5), entries), X, 0)
    value, gradient = pickle.loads(pickle.dumps(f.restricted(entries))).evaluate(x[entries])
    assert value == pytest.approx(f.value(x))
    assert_allclose(gradient, f.gradient(x)[entries])


@each_form
def test_least_squares_knows_its_hessian(form):
    hessian = LeastSquares(form(A), LABELS, weights=COUNTS).hessian()
    assert_allclose(hessian @ np.eye(5), A.T @ np.diag(COUNTS) @ A)


def test_a_costly_hessian_is_not_offered():
    assert LeastSquares(np.ones((2, 5000)), [1, 1]).hessian() is None
    assert LeastSquares(sp.csr_array(np.ones((1, 5000))), [1]).hessian() is None
    assert LeastSquares(aslinearoperator(A), LABELS).hessian() is None


@pytest.mark.parametrize("term", [Logistic, Sigmoid])
def test_labels_may_be_zeros_and_ones_and_margins_huge(term):
    assert term(A, LABELS > 0).value(X) == term(A, LABELS).value(X)
    with np.errstate(over="raise", invalid="raise"):
        assert np.isfinite(term(A, LABELS).gradient(1e6 * X)).all()


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array])
def test_float64_data_is_not_copied(form):
    data = form(A)
    f = LeastSquares(data, np.zeros(12))
    (data.data if sp.issparse(data) else data)[...] = 0
    assert f.value(X) == 0


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: LeastSquares(A, [1, 2]), r"b has shape \(2,\), but A has shape \(12, 5\)"),
        (lambda: LeastSquares(A * np.nan, LABELS), "A contains NaN"),
        (lambda: Logistic(A, LABELS + 3), "y must hold the labels .* but holds 2, 4"),
        (lambda: Sigmoid(A, LABELS, weights=0 * COUNTS), "all zero"),
        (lambda: Huber(A, LABELS, weights=-COUNTS), "weights must be at least 0"),
        (lambda: Cauchy(A, LABELS, weights=[1]), "weights has shape"),
        (lambda: Tukey(A, LABELS, 0), "scale must be positive"),
    ],
)
def test_bad_input_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()
