import pickle
from collections import OrderedDict, namedtuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxpoint as pp
from proxpoint._terms.adapters.autodiff import jax_value_and_gradient, torch_value_and_gradient
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import Effort

X = np.array([0.1, -0.7, 1 + 1e-10])


@pytest.fixture(params=["jax", "torch"])
def differentiate(request):
    pytest.importorskip(request.param)
    return {"jax": jax_value_and_gradient, "torch": torch_value_and_gradient}[request.param]


def misfit(x, A, count):
    return ((A @ x)[:count] ** 2).sum()


def test_double_precision_arguments_and_pickling(differentiate):
    function, A = differentiate(misfit), np.arange(9.0).reshape(3, 3) / 7
    for count in (2, 2, 3):
        A += 1
        value, gradient = function(X, A, count)
        assert value == pytest.approx(misfit(X, A, count), rel=1e-14)
        assert_allclose(gradient, 2 * A[:count].T @ A[:count] @ X, rtol=1e-14, strict=True)
    assert pickle.loads(pickle.dumps(function))(X, A, 3)[0] == value


def test_blocks_keep_their_structure(differentiate):
    _, gradient = differentiate(lambda x: (x[0] * x[1]).sum())((X, np.array(2.0), X))
    assert isinstance(gradient, tuple)
    assert_allclose(np.hstack(gradient), [2, 2, 2, X.sum(), 0, 0, 0])
    _, gradient = differentiate(lambda x: (x["b"] * x["a"]).sum())({"b": X, "a": 2 * X})
    assert_allclose([gradient["a"], gradient["b"]], [X, 2 * X])


def test_a_function_may_branch_on_its_argument(differentiate):
    function = differentiate(lambda x: x[0] ** 2 if x[0] > 0 else -x[0])
    assert_allclose([function(X)[1][0], function(-X)[1][0]], [0.2, -1])


def test_an_exception_reaches_the_user(differentiate):
    with pytest.raises(ZeroDivisionError):
        differentiate(lambda x: 1 / 0)(X)


def test_jax_traces_once_and_keeps_its_settings():
    jax = pytest.importorskip("jax")
    calls, before = [], jax.numpy.ones(1).dtype
    function = jax_value_and_gradient(lambda x, scale: calls.append(1) or scale * x.sum())
    assert [function(np.full(2, t), 3.0)[0] for t in (1.0, 2.0)] == [6, 12]
    assert len(calls) == 1
    assert jax.numpy.ones(1).dtype == before


def test_torch_leaves_the_users_tensors_alone():
    torch = pytest.importorskip("torch")
    factor = torch.tensor(2.0, requires_grad=True)
    with torch.no_grad():
        assert_allclose(torch_value_and_gradient(lambda x: factor * x.sum())(X)[1], 2)
    assert factor.grad is None
    with pytest.raises(TypeError, match="must return a tensor"):
        torch_value_and_gradient(lambda x: x.sum().item())(X)


@pytest.mark.parametrize("change", ["in place", "rebound"])
@pytest.mark.parametrize("form", ["plain", "jitted", "loop"])
def test_jax_sees_a_changed_closure(change, form):
    jax = pytest.importorskip("jax")
    if form != "plain" and not hasattr(jax, "make_user_context"):
        pytest.skip("This JAX offers no way to key its caches.")
    center = np.array([1.0, 2.0])

    def distance(x):
        return ((x - center) ** 2).sum()

    def body(x, _):
        return x, distance(x)

    def looped(x):
        return jax.lax.scan(body, x, length=1)[1].sum()

    term = pp.Smooth({"plain": distance, "jitted": jax.jit(distance), "loop": looped}[form], "jax")
    problem = pp.Problem(term, shape=2)
    old = pp.solve(problem)
    assert term.value([1, 2]) == 0
    if change == "in place":
        center += 2
    else:
        center = center + 2
    assert term.value([1, 2]) == 8
    assert_allclose(term.gradient([1, 2]), -4)
    assert not pp.verify(problem, old).ok
    assert_allclose(pp.solve(problem).x, [3, 4], atol=1e-6)


def test_further_starts_share_one_jax_trace():
    pytest.importorskip("jax")
    traces = []
    term = pp.Smooth(lambda x: traces.append(1) or ((x - 1) ** 4).sum() + x @ x, "jax")
    pp.minimize(term, np.zeros(2))
    assert len(traces) == 1
    traces.clear()
    pp.minimize(term, np.zeros(2), starts=6)
    assert len(traces) <= 2


P = np.array([1.0, -2.0, 0.3])


@pytest.fixture(params=["jax", "torch"])
def library(request):
    pytest.importorskip(request.param)
    return request.param


def bound(fun, library, x0=X, **keywords):
    return pp.Smooth(fun, library, **keywords).bind(Layout.of(x0, "x0"))


def test_hessian_products_in_double_precision(library):
    A = np.arange(9.0).reshape(3, 3) / 7
    term = bound(lambda x, *args: misfit(x, *args) + (x**3).sum(), library, args=(A, 2))
    assert term.effort(3) == Effort(None, None, False)
    for x, hessian in [(x, term.hessian_at(x)) for x in (X, 2 * X)]:
        assert hessian.matrix is None
        assert_allclose(hessian.apply(P), 2 * A[:2].T @ A[:2] @ P + 6 * x * P, rtol=1e-14)


@pytest.mark.parametrize("keys", [(0, 1, 2), ("c", "b", "a")])
def test_hessian_products_with_linear_and_unused_blocks(library, keys):
    blocks = (np.zeros((1, 1)), np.zeros(()), np.zeros(1))
    x0 = blocks if keys[0] == 0 else dict(zip(keys, blocks, strict=True))
    term = bound(lambda x: (x[keys[0]] ** 2).sum() + x[keys[1]], library, x0)
    assert_allclose(term.hessian_at(X).apply(P), [2, 0, 0])


def test_hessian_products_follow_a_branch(library):
    term = bound(lambda x: x[0] ** 2 if x[0] > 0 else -x[0], library)
    assert_allclose([term.hessian_at(x).apply(P) for x in (X, -X)], [[2, 0, 0], [0, 0, 0]])


def test_a_given_product_wins(library):
    term = bound(lambda x: x @ x, library, hessp=lambda x, p: 5 * p)
    assert_allclose(term.hessian_at(X).apply(P), 5 * P)


def test_jax_products_share_the_gradients_trace():
    pytest.importorskip("jax")
    traces, factor = [], 1.0
    smooth = pp.Smooth(lambda x: traces.append(1) or factor * (x @ x), "jax")
    term = smooth.bind(Layout.of(X, "x0"))
    assert term.effort(3)
    assert not traces
    term.evaluate(X)
    factor = 3.0
    assert_allclose(term.hessian_at(X).apply(P), 2 * P)
    assert len(traces) == 1
    assert_allclose(smooth.hessian_at(X).apply(P), 6 * P)


@pytest.mark.parametrize("is_opaque", [False, True])
def test_jax_with_a_custom_gradient(is_opaque):
    jax = pytest.importorskip("jax")

    def slope(x):
        return jax.pure_callback(lambda x: 2 * x, x, x) if is_opaque else 2 * x

    square = jax.custom_vjp(lambda x: x @ x)
    square.defvjp(lambda x: (square(x), x), lambda x, seed: (seed * slope(x),))
    term = bound(lambda x: square(x) ** 2, "jax")
    if is_opaque:
        assert term.hessian_at(X) is None
        assert term.effort(3) is None
    else:
        assert_allclose(term.hessian_at(X).apply(P), 4 * (X @ X) * P + 8 * (X @ P) * X)


@pytest.mark.parametrize("kind", ["once", "numpy", "unimplemented"])
def test_torch_without_a_second_derivative(kind):
    torch = pytest.importorskip("torch")

    def backward(context, seed):
        return torch.from_numpy(2 * seed.numpy() * context.saved_tensors[0].detach().numpy())

    class Square(torch.autograd.Function):
        @staticmethod
        def forward(context, x):
            context.save_for_backward(x)
            return x @ x

    once = torch.autograd.function.once_differentiable
    Square.backward = staticmethod(once(backward) if kind == "once" else backward)
    part = (lambda x: torch.pdist(x[:, None]).sum()) if kind == "unimplemented" else Square.apply
    term = bound(lambda x: part(x) + x @ x, "torch")
    assert term.hessian_at(X) is None
    assert term.effort(3) is None
    assert np.isfinite(term.evaluate(X)[1]).all()


def test_dictionaries_keep_the_users_order(differentiate):
    def fun(x, data):
        (second, first), (y, w) = x.values(), data.values()
        return (second * y + 10 * first * w).sum()

    data = {"y": np.ones(1), "w": np.full(1, 2.0)}
    _, gradient = differentiate(fun)({"b": X[:1], "a": X[:1]}, data)
    assert (gradient["b"], gradient["a"]) == (1, 20)


@pytest.mark.parametrize("pack", [OrderedDict, namedtuple("Data", "A")])
def test_arrays_in_other_containers(differentiate, pack):
    def fun(x, data):
        (A,) = data.values() if isinstance(data, dict) else data
        return misfit(x, A, 3)

    assert differentiate(fun)(X, pack(A=np.eye(3)))[0] == pytest.approx(X @ X)


def test_a_masked_argument_is_refused(differentiate):
    with pytest.raises(ValueError, match="masked"):
        differentiate(misfit)(X, np.ma.masked_equal(np.eye(3), 1), 3)


def test_a_value_may_be_an_array_of_one_number(differentiate):
    assert differentiate(lambda x: 3 * x[:1])(X)[1].tolist() == [3, 0, 0]


@pytest.mark.parametrize("jac", ["jax", "torch"])
def test_a_constant_infinity_marks_the_domain(jac):
    pytest.importorskip(jac)
    result = pp.minimize(lambda x: x[0] + 1 / x[0] if x[0] > 0 else np.inf, [50.0], jac=jac)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-3)


def test_torch_takes_any_layout_of_numbers():
    pytest.importorskip("torch")
    for A in (np.eye(3)[::-1], np.eye(3, dtype=">f4"), np.eye(3, dtype=np.longdouble)):
        assert torch_value_and_gradient(misfit)(X, A, 3)[0] == pytest.approx(X @ X)


def test_a_solve_under_inference_mode():
    torch = pytest.importorskip("torch")
    curve = pp.Constraint(pp.Map(lambda x: torch.cat([x**2, x]), "torch"), pp.Box(None, 1))
    with torch.inference_mode():
        result = pp.minimize(
            lambda x, w: (w * (x - 2) ** 2).sum(),
            X,
            args=np.ones(3),
            jac="torch",
            constraints=curve,
        )
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)


def test_a_value_that_reaches_only_a_modules_own_parameters_is_refused():
    torch = pytest.importorskip("torch")
    module = torch.nn.Linear(2, 1).double()

    def fun(x):
        torch.nn.utils.vector_to_parameters(x, module.parameters())
        return (module.weight**2).sum()

    with pytest.raises(TypeError, match="functional_call"):
        pp.minimize(fun, X, jac="torch")
    with pytest.raises(TypeError, match="functional_call"):
        pp.minimize(np.sum, X, constraints=pp.Constraint(pp.Map(fun, "torch"), pp.Box(None, 0.1)))
