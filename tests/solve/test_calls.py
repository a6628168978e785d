"""Calls as people bring them from SciPy, JAX, PyTorch and PyProximal."""

from collections import deque

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special
from threadpoolctl import threadpool_info, threadpool_limits

import proxpoint as pp
from proxpoint._linalg.compiled import compiled
from proxpoint._solve.loop.threads import one_blas_thread
from proxpoint._terms.penalties.total_variation import _compiled_denoise

A, B = np.array([[1.1, 1], [2, 4.3], [4, 5]]), np.ones(3)
FIT = np.linalg.lstsq(A, B)[0]


def through_scipy(**given):
    return optimize.minimize(
        optimize.rosen, [0.0, 0.0], jac=optimize.rosen_der, method=pp.scipy_method, **given
    )


@pytest.mark.parametrize("given", [{"tol": 0}, {"options": {"gtol": 0.0}}])
def test_a_tolerance_of_zero_goes_on_while_there_is_progress(given):
    answer = through_scipy(**given)
    assert_allclose(answer.x, 1, rtol=1e-12)
    assert answer.nit < 1000


@pytest.mark.parametrize(
    "bounds",
    [zip([0, 0], [0.5, 2], strict=True), [(np.zeros(1), np.array([0.5])), (0, None)]],
)
def test_scipys_own_forms_of_pairs(bounds):
    assert_allclose(through_scipy(bounds=bounds).x, [0.5, 0.25], atol=1e-6)


def test_callbacks_that_are_falsy_or_built_in_are_called():
    class Log(list):
        def __call__(self, x):
            self.append(x)

    log, last = Log(), deque(maxlen=1)
    through_scipy(callback=log)
    through_scipy(callback=last.append)
    assert log
    assert last


def test_jax_code_keeps_its_own_precision_on_both_sides_of_a_solve():
    jax = pytest.importorskip("jax")
    order = np.array([0, 1])

    @jax.jit
    def fun(x):
        return ((jax.numpy.dot(A, x[order]) - B) ** 2).sum()

    for _ in range(2):
        options = {"autodiff": "jax", "gtol": 1e-11}
        answer = optimize.minimize(fun, [0.0, 0.0], method=pp.scipy_method, options=options)
        assert_allclose(answer.x, FIT, rtol=1e-9)
        assert jax.grad(fun)(jax.numpy.ones(2)).dtype == np.float32
        assert jax.numpy.asarray(A).dtype == np.float32


@pytest.mark.parametrize("is_map", [False, True])
def test_jax_loops_and_maps_keep_their_own_precision(is_map):
    jax, matrix = pytest.importorskip("jax"), A.copy()

    @jax.jit
    def fun(x):
        misfit = jax.lax.fori_loop(
            0, 1, lambda i, r: r + jax.numpy.dot(matrix, x), -jax.numpy.ones(3)
        )
        return misfit if is_map else misfit @ misfit

    assert fun(np.ones(2)).dtype == np.float32
    if is_map:
        problem = pp.Problem(None, penalties=pp.Penalty(pp.Map(fun, "jax"), pp.ElasticNet(0, 1)))
    else:
        problem = pp.Problem(pp.Smooth(fun, "jax"))
    assert_allclose(pp.solve(problem, [0, 0], tol=1e-10).x, FIT, rtol=1e-9)
    assert jax.numpy.dot(matrix, np.ones(2)).dtype == np.float32


def test_torch_through_scipy():
    pytest.importorskip("torch")
    answer = optimize.minimize(
        lambda x, A: ((A @ x - 1) ** 2).sum(),
        [0, 0],
        A,
        pp.scipy_method,
        options={"autodiff": "torch"},
    )
    assert_allclose(answer.x, FIT, atol=1e-6)


def test_torch_arguments_and_modules():
    torch = pytest.importorskip("torch")

    def fun(x, data):
        return ((data["A"] @ x[data["order"]] - data["b"][0]) ** 2).sum()

    data = {"A": A, "b": [torch.ones(3)], "order": np.array([0, 1])}
    assert_allclose(pp.minimize(fun, [0, 0], args=data, jac="torch").x, FIT, atol=1e-6)
    with pytest.raises(TypeError, match="Integer args"):
        pp.minimize(fun, [0, 0], args=data | {"A": A.astype(int)}, jac="torch")

    module = torch.nn.Linear(2, 1, bias=False)
    with pytest.raises(TypeError, match=r"\.double\(\)"):
        pp.minimize(lambda x: module(x).sum(), [0, 0], jac="torch")

    def loss(parameters, rows):
        return ((torch.func.functional_call(module, parameters, rows) - 1) ** 2).sum()

    before = module.weight.detach().clone()
    result = pp.minimize(loss, dict(module.named_parameters()), args=A, jac="torch")
    assert_allclose(result.x["weight"][0], FIT, atol=1e-6)
    assert torch.equal(module.weight, before)


def test_compositions_with_no_exact_prox_are_refused():
    theirs, pylops = pytest.importorskip("pyproximal"), pytest.importorskip("pylops")
    l1, pick = theirs.L1(), pylops.Restriction(2, [0])
    for operator, name in [
        (l1.chain(theirs.Box(0, 1)), "chain"),
        (2.0 * theirs.Orthogonal(l1, pylops.MatrixMult(A[:2])), "Orthogonal"),
        (theirs.Orthogonal(l1, pick), "Orthogonal"),
        (theirs.Sum([l1, l1, l1], use_original_tau=True), "Sum"),
        (theirs.VStack([l1, theirs.Sum([l1, l1], use_original_tau=True)], nn=[1, 1]), "Sum"),
        (theirs.VStack([l1, l1], restr=[pick, pick]), "VStack"),
    ]:
        with pytest.raises(ValueError, match=name):
            pp.Problem(None, operator)
    problem = pp.Problem(pp.LeastSquares(None, [3, 4]), theirs.Orthogonal(l1, pick, partial=True))
    assert_allclose(pp.solve(problem).x, [2, 4], atol=1e-6)


@pytest.mark.parametrize("ends", [(0, 1, 2), (2, 1, 0), (1, 0, 2)])
def test_overlapping_solves_give_the_blas_threads_back(ends):
    with threadpool_limits(2, "blas"):
        before, limits = threadpool_info(), [one_blas_thread() for _ in ends]
        for limit in limits:
            limit.__enter__()
        for i in ends:
            assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"} <= {1}
            limits[i].__exit__(None, None, None)
        assert threadpool_info() == before


def test_total_variation_needs_no_cache(monkeypatch):
    caching = pytest.importorskip("numba.core.caching")
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert_allclose(_compiled_denoise.__wrapped__()(np.array([0.0, 3.0]), np.ones(1)), [1, 2])


@pytest.mark.parametrize("in_order", [False, True])
def test_no_other_compiled_loop_needs_a_cache(monkeypatch, in_order):
    caching = pytest.importorskip("numba.core.caching")
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled(lambda x: 2 * x, in_order=in_order)(1.5) == 3


@pytest.mark.parametrize(
    "problem",
    [
        pp.Problem(pp.LeastSquares(A, B)),
        pp.Problem(None, pp.Box([0, 0], 1)),
        pp.Problem(None, None, pp.Constraint(A, pp.Ball(1))),
    ],
)
def test_a_warm_start_of_another_size_is_named(problem):
    earlier = pp.solve(pp.Problem(pp.LeastSquares(None, B)))
    with pytest.raises(ValueError, match="warm_start"):
        pp.solve(problem, np.zeros(2), warm_start=earlier)


@pytest.mark.parametrize("low", [0.3, np.nextafter(0.3, 0), 0.3 - 4e-16, 0.3 - 1e-14])
def test_differences_leave_alone_an_entry_with_no_room(low):
    bounds = [(low, 0.1 + 0.2), (None, None)]
    result = pp.minimize(lambda x: ((x - 1) ** 2).sum(), [0, 0], bounds=bounds)
    assert result.success
    assert_allclose(result.x, [0.3, 1], atol=1e-6)
    disc = pp.Constraint(pp.Map(lambda x: x @ x), pp.Box(None, 0.25))
    result = pp.minimize(pp.LeastSquares(None, [1, 1]), [0, 0], bounds=bounds, constraints=disc)
    assert_allclose(result.x, [0.3, 0.4], atol=1e-5)


@pytest.mark.parametrize("jac", [None, "3-point", lambda x: np.log(x) + 1])
def test_entropy_with_an_entry_fixed_at_zero(jac):
    bounds = [(0, 0), (0, 1), (0, 1)]
    result = pp.minimize(lambda x: special.xlogy(x, x).sum(), [0, 0.5, 0.9], jac=jac, bounds=bounds)
    assert result.success
    assert_allclose(result.x, [0, 1 / np.e, 1 / np.e], atol=1e-4)


@pytest.mark.parametrize("S", [pp.Ball(1), pp.Box(0, 1), pp.Simplex(), pp.SecondOrderCone()])
def test_a_constraint_with_no_rows_asks_nothing(S):
    constraints = [pp.Constraint(np.zeros((0, 2)), S), pp.Constraint(np.eye(2), pp.Ball(1))]
    problem = pp.Problem(pp.LeastSquares(None, [3, 4]), None, constraints)
    result = pp.solve(problem)
    assert_allclose(result.x, [0.6, 0.8], atol=1e-5)
    assert pp.verify(problem, result)


def test_a_result_as_x0_and_scipys_options_are_told_where_to_go():
    problem = pp.Problem(pp.LeastSquares(np.eye(2), np.ones(2)))
    with pytest.raises(TypeError, match="warm_start="):
        pp.solve(problem, pp.solve(problem))
    with pytest.raises(TypeError, match="max_iter="):
        pp.minimize(np.sum, np.ones(2), options={"maxiter": 3})
    with pytest.raises(ValueError, match="point of warm_start"):
        pp.solve(pp.Problem(pp.LeastSquares(np.eye(3), np.ones(3))), warm_start=pp.solve(problem))
