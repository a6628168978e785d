"""A user's map on flat vectors: the forms it may return, and what it is spared."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.maps.smooth import Map

A = np.arange(6.0).reshape(2, 3)
X = np.array([1.0, -2.0, 3.0])


def bound(fun, jac=None, hess=None, like=X):
    return Map(fun, jac, hess).bind(Layout.of(like, "x0"), None, "constraints[2]")


def entries(operator):
    return np.column_stack([operator.apply(unit) for unit in np.eye(operator.shape[1])])


@pytest.mark.parametrize(
    "form",
    [np.array, np.ndarray.tolist, sp.coo_matrix, sp.csc_array, sp.lil_array, aslinearoperator],
)
def test_each_form_of_jacobian_gives_its_entries(form):
    for function in (
        bound(A.__matmul__, lambda x: form(A)),
        bound(lambda x: (A @ x, form(A)), True),
    ):
        value, J = function.evaluate(X)
        assert np.array_equal(value, A @ X)
        assert np.array_equal(entries(J), A)
        assert J.matrix is not None
        assert function.calls == 0


def test_vectors_and_shaped_arrays_are_jacobians_too():
    scalar = bound(lambda x: x @ x, lambda x: 2 * x)
    assert np.array_equal(scalar.evaluate(X)[1].matrix, [2 * X])
    assert scalar.shape == (1,)
    column = bound(lambda t: t * X, lambda t: X, like=np.ones(1))
    assert np.array_equal(column.evaluate(np.ones(1))[1].matrix, X[:, None])
    shaped = bound(np.transpose, lambda x: np.einsum("il,jk->ijkl", np.eye(3), np.eye(2)), like=A)
    assert np.array_equal(shaped.evaluate(A.ravel())[1].apply(A.ravel()), A.T.ravel())
    assert shaped.shape == (3, 2)


@pytest.mark.parametrize(
    ("like", "returned"),
    [
        ((X[:2], X[2:]), (A[:, :2], A[:, 2])),
        ((X[:2], X[2:]), [sp.csr_array(A[:, :2]), aslinearoperator(A[:, 2:])]),
        ((X[:2], X[2:]), A.tolist()),
        ({"u": X[:2], "t": 3.0}, {"t": A[:, 2], "u": A[:, :2]}),
        ({"u": X[:2], "t": 3.0}, A),
    ],
)
def test_blocks_lie_side_by_side(like, returned):
    J = bound(lambda x: [0, 0], lambda x: returned, like=like).evaluate(X)[1]
    assert np.array_equal(entries(J), A)


def test_nothing_known_is_computed_again():
    calls = []
    function = bound(lambda x: calls.append("fun") or A @ x, lambda x: calls.append("jac") or A)
    function.value(X)[:] = 0
    assert calls == ["fun"]
    for _ in range(2):
        assert np.array_equal(function.evaluate(X)[0], A @ X)
    assert calls == ["fun", "jac"]


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_the_user_may_overwrite_x_and_reuse_buffers(form):
    buffer, x = form(A + 1), X.copy()

    def fun(x):
        x[:] = 0
        return [1, 2], buffer

    J = bound(fun, True).evaluate(x)[1]
    buffer *= 0
    assert np.array_equal(entries(J), A + 1)
    assert np.array_equal(x, X)


def test_a_sparse_jacobian_becomes_canonical_and_keeps_its_zeros():
    given = sp.csr_array(([1, 0, 2], [2, 0, 2], [0, 3]), shape=(1, 3))
    matrix = bound(np.sum, lambda x: given).evaluate(X)[1].matrix
    assert (matrix.indices.tolist(), matrix.data.tolist()) == ([0, 2], [0.0, 3.0])
    assert given.indices.tolist() == [2, 0, 2]


def test_a_large_operator_stays_one_and_needs_a_true_adjoint():
    x = np.ones(300)

    def at(adjoint):
        J = LinearOperator((300, 300), np.cumsum, adjoint, dtype=float)
        return bound(np.cumsum, lambda x: J, like=x).evaluate(x)[1]

    J = at(lambda y: np.cumsum(y[::-1])[::-1])
    assert J.matrix is None
    assert np.array_equal(J.adjoint(x), np.arange(300, 0, -1))
    assert at(lambda y: y * np.nan) is None
    with pytest.raises(ValueError, match=r"^constraints\[2\].*adjoint"):
        at(np.cumsum)
    with pytest.raises(TypeError, match=r"^constraints\[2\].*rmatvec"):
        at(None)


@pytest.mark.parametrize("value", [np.nan, [1, np.inf], np.ma.masked, np.ma.log(X)])
def test_an_undefined_value_has_no_jacobian(value):
    found, J = bound(lambda x: value, lambda x: 1 / 0).evaluate(X)
    assert J is None
    assert not np.isfinite(found).all()


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_an_undefined_jacobian_is_none(form):
    assert bound(A.__matmul__, lambda x: form(A * np.nan)).evaluate(X)[1] is None


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_the_hessian_gets_q_in_the_shape_of_the_output(form):
    function = bound(lambda x: np.outer(x, x), hess=lambda x, q: form(q + q.T))
    Q = np.arange(9.0).reshape(3, 3)
    assert np.array_equal(entries(function.hessian(X, Q.ravel())), Q + Q.T)
    assert not bound(np.sum, hess="2-point").has_hessian


@pytest.mark.parametrize(
    ("fun", "jac", "words"),
    [
        (lambda x: None, None, "returned None"),
        (lambda x: 1j * x, None, "complex"),
        (lambda x: x, True, "pair"),
        (lambda x: (A @ x, A), None, "pass jac=True"),
        (lambda x: x[x >= 1], None, "as many numbers"),
        (A.__matmul__, lambda x: A.T, r"\(3, 2\).*\(2, 3\).*transposed"),
        (A.__matmul__, lambda x: A.ravel(), r"\(6,\).*\(2, 3\)"),
        (A.__matmul__, lambda x: sp.csr_array(1j * A), "complex"),
        (A.__matmul__, lambda x: aslinearoperator(1j * A), "complex"),
        (A.__matmul__, lambda x: None, "NoneType"),
    ],
)
def test_errors_begin_with_the_name(fun, jac, words):
    with pytest.raises((TypeError, ValueError), match=rf"^constraints\[2\].*{words}"):
        bound(fun, jac).evaluate(X)


def test_a_hessian_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"^constraints\[2\].*\(2, 3\).*\(3, 3\)"):
        bound(np.sum, hess=lambda x, q: A).hessian(X, np.ones(1))


def test_the_users_own_exception_passes_through():
    with pytest.raises(ZeroDivisionError):
        bound(lambda x: 1 / 0).value(X)


def test_a_map_pickles():
    assert pickle.loads(pickle.dumps(Map(np.sin, np.diag))).jac is np.diag
