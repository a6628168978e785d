"""The Hessians of the built-in terms, against differences of their gradients."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from proxpoint._linalg import gram
from proxpoint._problem.units.frame import _Rescaled
from proxpoint._terms.blocks import OnBlock
from proxpoint._terms.contracts.smooth import Effort, Sum
from proxpoint._terms.smooth.linear_model import LinearModel, as_rows
from proxpoint.estimators._classifier.scores import _SoftmaxLogisticLoss
from tests.terms.smooth.ridge import Ridge

random = np.random.default_rng(0)
A = 2 * random.standard_normal((40, 5)) * (random.random((40, 5)) < 0.7)
LABELS, WEIGHTS = random.choice([-1.0, 1.0], 40), random.random(40)
Q, X = random.standard_normal((5, 5)), np.array([0.3, -1.4, 0.0, 2.2, -0.8])
LOSSES = [pp.LeastSquares, pp.Logistic, pp.Sigmoid, pp.Huber, pp.Cauchy, pp.Tukey]
FORMS = [np.array, sp.csr_array, sp.csc_array, aslinearoperator]


def check(term, x=X, *, has_matrix=True):
    units, width = np.eye(x.size), 1e-7
    steps = [term.evaluate(x + width * u)[1] - term.evaluate(x - width * u)[1] for u in units]
    point = x.copy()
    hessian = term.hessian_at(point)
    point[:] = np.nan
    images = [hessian.apply(unit) for unit in units]
    assert_array_equal(units, np.eye(x.size))
    assert not any(np.shares_memory(image, units) for image in images)
    assert_allclose(images, np.array(steps) / (2 * width), rtol=1e-5, atol=1e-5)
    assert (term.effort(x.size).matrix is not None) == (hessian.matrix is not None) == has_matrix
    if has_matrix:
        assert type(hessian.matrix) in (np.ndarray, sp.csr_array)
        matrix = hessian.matrix @ units
        assert_array_equal(matrix, matrix.T)
        assert_allclose(matrix, images, atol=1e-11)


@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("loss", LOSSES)
def test_losses(loss, form, weights):
    check(loss(form(A), LABELS, weights=weights), has_matrix=form is not aslinearoperator)


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_rows_in_chunks(form):
    chunked = pytest.importorskip("dask.array").from_array(A, (15, 5)).map_blocks(form)
    check(pp.Sigmoid(chunked, LABELS, weights=WEIGHTS))


def test_a_tall_matrix_is_taken_in_batches(monkeypatch):
    monkeypatch.setattr(gram, "_BATCH_ENTRIES", 35)
    check(pp.Tukey(A, LABELS))


@pytest.mark.parametrize("form", FORMS)
def test_quadratics_sums_and_scales(form):
    term, has_matrix = pp.Quadratic(form(Q), X), form is not aslinearoperator
    check(term, has_matrix=has_matrix)
    total = 3 * term - pp.Logistic(sp.csr_array(A), LABELS) + Ridge(-0.5) + 1
    check(total, has_matrix=has_matrix)
    check(_Rescaled(total, 2.0 ** np.arange(-2, 3)), has_matrix=has_matrix)
    check(OnBlock(total, slice(2, 7)), np.r_[1, 2, X, 3], has_matrix=has_matrix)


@pytest.mark.parametrize("term", [Sum([]), pp.Quadratic(None, X), Ridge(1.0)])
def test_simplest_terms(term):
    check(term)


@pytest.mark.parametrize("weight", [0.5, [0.0, 0.2, 1.0, 1.0, 2.0]])
@pytest.mark.parametrize("penalty", [pp.MCP, pp.SCAD, pp.LogSum])
def test_concave_remainders_and_restrictions(penalty, weight):
    remainder = penalty(weight).split((5,))[1]
    check(remainder)
    total, entries = _Rescaled(remainder + pp.Cauchy(A, LABELS), np.full(5, 2.0)), np.array([1, 4])
    check(total.restricted(entries), X[entries])


def test_a_loss_without_a_second_derivative_offers_none():
    rows = as_rows(A, LABELS, None, ("X", "y"), labels=True)
    term = LinearModel(_SoftmaxLogisticLoss(), rows) + Ridge(1.0)
    assert term.effort(5) is None
    assert term.hessian_at(X) is None


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_a_matrix_too_large_for_memory_is_never_formed(form):
    size = 200_000
    term = pp.Logistic(form(np.ones((1, size))), [1])
    assert term.effort(size) == Effort(2.0 * size, None, False)
    hessian = term.hessian_at(np.zeros(size))
    assert hessian.matrix is None
    assert_allclose(hessian.apply(np.ones(size)), size / 4)


def test_no_matrix_where_the_loss_is_undefined():
    assert pp.Cauchy(A, LABELS).hessian_at(np.full(5, np.nan)).matrix is None


def test_the_efforts_of_a_sum_add_up():
    loss, own = pp.Huber(A, LABELS), pp.Smooth(np.sum, hess=np.diag)
    assert (loss + Ridge(1.0)).effort(5) == Effort(405.0, 505.0, False)
    assert (loss + own).effort(5) == Effort(None, 500.0, True)
