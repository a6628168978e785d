"""Derivatives of maps by JAX and PyTorch, against those known in closed form."""

import numpy as np
import pytest

from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.maps.smooth import Map

X = np.array([0.3, -1.1, 0.7])


@pytest.fixture(params=["jax", "torch"])
def library(request):
    module = pytest.importorskip("jax.numpy" if request.param == "jax" else "torch")
    return request.param, module


def bound(fun, jac, like=X):
    return Map(fun, jac).bind(Layout.of(like, "x0"), None, "c")


def close(expected):
    return pytest.approx(np.array(expected), rel=1e-13, abs=1e-13)


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_derivatives_have_double_precision(library, rows):
    name, xp = library
    random = np.random.default_rng(0)
    A, q = random.standard_normal((rows, 3)), random.standard_normal(rows)
    function = bound(lambda x: xp.sin(xp.asarray(A) @ x), name)
    value, J = function.evaluate(X)
    assert value == close(np.sin(A @ X))
    assert J.matrix == close(np.cos(A @ X)[:, None] * A)
    assert function.hessian(X, q).matrix == close(-A.T * (q * np.sin(A @ X)) @ A)


def test_blocks_lists_and_branches(library):
    def fun(x):
        return [x["u"][0] * x["t"] if x["t"] > 0 else x["t"], 0.1]

    function = bound(fun, library[0], {"u": X[:2], "t": 1.0})
    value, J = function.evaluate(X)
    assert value == close([X[0] * X[2], 0.1])
    assert J.matrix == close([[X[2], 0, X[0]], [0, 0, 0]])
    assert function.hessian(X, np.ones(2)).matrix == close([[0, 0, 1], [0, 0, 0], [1, 0, 0]])
    assert function.evaluate(-X)[1].matrix == close([[0, 0, 1], [0, 0, 0]])


def test_a_large_map_gives_products(library):
    x, p = np.random.default_rng(0).standard_normal((2, 1500))
    function = bound(lambda x: x[1:] ** 3, library[0], x)
    J, H = function.evaluate(x)[1], function.hessian(x, p[1:])
    function.evaluate(2 * x)
    assert J.matrix is None
    assert H.matrix is None
    assert J.apply(p) == close((3 * x**2 * p)[1:])
    assert J.adjoint(p[1:]) == close([0, *(3 * x**2 * p)[1:]])
    assert H.apply(p) == close([0, *(6 * x * p * p)[1:]])


def test_a_linear_map_has_a_zero_hessian(library):
    assert not bound(lambda x: 2 * x, library[0]).hessian(X, X).matrix.any()


def test_each_solve_sees_the_closure_afresh(library):
    weight = [1.0]
    given = Map(lambda x: weight[0] * (x @ x), library[0])
    for weight[0] in (1.0, 5.0):
        function = given.bind(Layout((X.shape,)), None, "c")
        assert function.evaluate(X)[1].matrix == close([2 * weight[0] * X])
        assert function.hessian(X, np.ones(1)).matrix == close(2 * weight[0] * np.eye(3))


def test_an_infinite_derivative_is_none(library):
    function = bound(library[1].sqrt, library[0])
    assert function.evaluate(np.zeros(3))[1] is None
    assert function.hessian(np.zeros(3), X) is None
    assert function.hessian(np.ones(3), X).matrix == close(np.diag(-X / 4))


@pytest.mark.parametrize("fun", [lambda x: None, lambda x: 1j * x, lambda x: [x, x[0]]])
def test_errors_begin_with_the_name(library, fun):
    with pytest.raises(TypeError, match=r"^c: "):
        bound(fun, library[0]).evaluate(X)


def test_jax_maps_with_only_one_mode():
    jax = pytest.importorskip("jax")
    square = jax.custom_vjp(lambda x: x**2)
    square.defvjp(lambda x: (x**2, x), lambda x, q: (2 * x * q,))
    assert bound(square, "jax").evaluate(X)[1].matrix == close(np.diag(2 * X))

    def looped(x):
        return jax.lax.while_loop(lambda s: s < 1, lambda s: 2 * s, x[0])

    function = bound(looped, "jax")
    assert function.evaluate(X)[1].matrix == close([[4, 0, 0]])
    assert function.hessian(X, np.ones(1)) is None
    assert not function.has_hessian


def test_a_torch_step_with_only_a_first_derivative():
    torch = pytest.importorskip("torch")

    class Double(torch.autograd.Function):
        @staticmethod
        def forward(context, x):
            return 2 * x

        @staticmethod
        @torch.autograd.function.once_differentiable
        def backward(context, q):
            return torch.from_numpy(2 * q.numpy())

    function = bound(lambda x: torch.cat([Double.apply(x), x]), "torch")
    assert function.evaluate(X)[1].matrix == close(np.vstack([2 * np.eye(3), np.eye(3)]))
    assert function.hessian(X, np.ones(6)) is None


def test_a_detached_tensor_is_refused():
    pytest.importorskip("torch")
    with pytest.raises(TypeError, match=r"^c: .*detach"):
        bound(lambda x: x.detach(), "torch").evaluate(X)
