import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import proxpoint as pp
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import Effort

LOPSIDED = np.arange(16.0).reshape(4, 4)
H, X, P = (LOPSIDED + LOPSIDED.T) / 2, np.arange(1.0, 5), np.array([1.0, -2, 0, 3])
SQUARE, PAIR = np.zeros((2, 2)), (np.zeros((1, 3)), np.zeros(()))
NAMED = dict(zip("ba", PAIR, strict=True))


def bound(x0=X, **keywords):
    return pp.Smooth(np.sum, **keywords).bind(Layout.of(x0, "x0"))


@pytest.mark.parametrize(
    "form",
    [np.array, np.ndarray.tolist, np.int32, sp.coo_matrix, sp.csc_array, sp.lil_array],
)
def test_a_matrix_is_symmetrised(form):
    term = bound(hess=lambda x, factor: form(factor * LOPSIDED), hessp=lambda *_: 1 / 0, args=2)
    hessian = term.hessian_at(X)
    assert type(hessian.matrix) in (np.ndarray, sp.csr_array)
    assert_array_equal(hessian.matrix @ np.eye(4), 2 * H)
    assert_array_equal(hessian.apply(P), 2 * H @ P)
    assert term.effort(4) == Effort(None, 0.0, True)


def test_other_shapes_of_a_matrix():
    assert_array_equal(bound(SQUARE, hess=lambda x: H.reshape(2 * x.shape)).hessian_at(X).matrix, H)
    assert bound([0.0], hess=lambda x: 3).hessian_at(X[:1]).matrix.tolist() == [[3.0]]
    assert bound([0.0], hessp=lambda x, p: 3).hessian_at(X[:1]).apply(P[:1]).tolist() == [3.0]


def test_an_operator_needs_no_adjoint():
    hessian = bound(hess=lambda x: LinearOperator((4, 4), H.dot)).hessian_at(X)
    assert hessian.matrix is None
    assert_array_equal(hessian.adjoint(P), H @ P)


@pytest.mark.parametrize("answer", ["shaped", "flat", "list"])
@pytest.mark.parametrize("x0", [X, SQUARE, PAIR, NAMED])
def test_products_in_the_variables_shape(x0, answer):
    layout = Layout.of(x0, "x0")

    def hessp(x, p, factor):
        assert Layout.of(x, "x") == Layout.of(p, "p") == layout
        flat = factor * layout.flatten(x, "x") * layout.flatten(p, "p")
        return {"shaped": layout.unflatten(flat), "flat": flat, "list": flat.tolist()}[answer]

    term = bound(x0, hessp=hessp, hess="2-point", args=2)
    assert_array_equal(term.hessian_at(X).apply(P), 2 * X * P)
    assert term.effort(4) == Effort(None, None, True)


@pytest.mark.parametrize("name", ["hess", "hessp"])
def test_functions_may_overwrite_arguments_and_reuse_buffers(name):
    matrix, vector = np.empty((4, 4)), np.empty(4)

    def hess(x):
        matrix[:], x[:] = np.diag(x), np.nan
        return matrix

    def hessp(x, p):
        vector[:], x[:], p[:] = x * p, np.nan, np.nan
        return vector

    term, x, p = bound(**{name: {"hess": hess, "hessp": hessp}[name]}), X.copy(), P.copy()
    first, second = term.hessian_at(x), term.hessian_at(2 * x)
    assert_array_equal([first.apply(p), second.apply(p), first.apply(p)], [X * P, 2 * X * P, X * P])
    assert_array_equal([x, p], [X, P])


def test_an_unsorted_sparse_matrix_is_left_alone():
    given = sp.csr_array(([1.0, 2, 3], [2, 0, 2], [0, 3, 3, 3, 3]), shape=(4, 4))
    assert bound(hess=lambda x: given).hessian_at(X).matrix[2, 0] == 2
    assert (given.indices.tolist(), given.data.tolist()) == ([2, 0, 2], [1, 2, 3])


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_a_bad_matrix_is_named(form):
    with pytest.raises(ValueError, match=r"\(hess\) has shape \(2, 8\).*\(4, 4\)"):
        bound(hess=lambda x: form(H.reshape(2, 8))).hessian_at(X)
    with pytest.raises(TypeError, match=r"\(hess\) is complex"):
        bound(hess=lambda x: form(1j * H)).hessian_at(X)


@pytest.mark.parametrize("returned", [None, H, X[:3], 1j * X, "text", [[1], [1, 2]], {"a": 1}])
@pytest.mark.parametrize("x0", [X, PAIR, NAMED])
def test_a_bad_product_is_named(x0, returned):
    with pytest.raises((TypeError, ValueError), match="hessp"):
        bound(x0, hessp=lambda x, p: returned).hessian_at(X).apply(P)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, np.ma.masked_invalid])
@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_entries_that_are_not_finite_raise_nothing(form, entry):
    assert bound(hess=lambda x: form(np.diag([1, 1, 1, entry]))).hessian_at(X) is None
    assert not np.isfinite(bound(hessp=lambda x, p: x * entry).hessian_at(X).apply(P)).any()


@pytest.mark.parametrize("hess", [None, "2-point", scipy.optimize.BFGS()])
def test_what_is_not_a_function_is_ignored(hess):
    term = bound(hess=hess, hessp=hess)
    assert term.effort(4) is None
    assert term.hessian_at(X) is None


@pytest.mark.parametrize("name", ["hess", "hessp"])
def test_a_built_in_term_takes_no_hessian(name):
    with pytest.raises(TypeError, match=f"{name} goes with a function"):
        pp.minimize(pp.Quadratic(H), X, **{name: np.diag})


def test_scipy_hands_on_its_hessians(monkeypatch):
    terms, bind = [], pp.Smooth.bind
    monkeypatch.setattr(pp.Smooth, "bind", lambda term, *a: terms.append(term) or bind(term, *a))
    given = {"hess": scipy.optimize.rosen_hess, "hessp": scipy.optimize.rosen_hess_prod}
    result = scipy.optimize.minimize(
        scipy.optimize.rosen, [0, 0], jac=scipy.optimize.rosen_der, method=pp.scipy_method, **given
    )
    assert_allclose(result.x, 1, atol=1e-4)
    assert (terms[0].hess, terms[0].hessp) == tuple(given.values())
