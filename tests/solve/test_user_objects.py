"""Arrays and functions as people write them, and malformed ones."""

import numpy as np
import pytest
import scipy.optimize as so
from scipy.sparse.linalg import LinearOperator

import proxpoint as pp


def shifted(x):
    return np.sum((x - 1.5) ** 2), 2 * (x - 1.5)


def rosenbrock(x):
    return so.rosen(x), so.rosen_der(x)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "x0",
    [
        np.array([0, 3]),
        [0, 3],
        (0, 3),
        4,
        np.zeros(2, np.float32),
        read_only(np.zeros(2)),
        np.asfortranarray(np.arange(6.0).reshape(2, 3)),
    ],
)
def test_forms_of_the_start(x0):
    before = np.array(x0)
    result = pp.minimize(shifted, x0, jac=True)
    assert result.success
    assert result.x.shape == before.shape
    np.testing.assert_allclose(result.x, 1.5, atol=1e-7)
    np.testing.assert_array_equal(x0, before)


@pytest.mark.parametrize("pack", [tuple, lambda pair: dict(zip("ab", pair, strict=True))])
def test_blocks_keep_their_structure(pack):
    def unpack(blocks):
        return tuple(blocks.values()) if isinstance(blocks, dict) else blocks

    def fun(x):
        values, gradients = zip(*map(shifted, unpack(x)), strict=True)
        return sum(values), pack(gradients)

    result = pp.minimize(
        fun,
        pack((np.zeros((2, 2)), np.zeros(3))),
        jac=True,
        regularizer=pack((pp.L1(1), pp.Simplex())),
        constraints=pp.Constraint(np.eye(7)[[1, 4]], pp.Point([5, 0.5])),
        bounds=(pack((None, 0.1)), 9),
    )
    matrix, shares = unpack(result.x)
    np.testing.assert_allclose(matrix, [[1, 5], [1, 1]], atol=1e-5)
    np.testing.assert_allclose(shares, [0.5, 0.25, 0.25], atol=1e-5)


@pytest.mark.parametrize("regularizer", [None, pp.L1(0.1), pp.Ball(1)])
@pytest.mark.parametrize("has_gradient", [True, False])
def test_single_precision(regularizer, has_gradient):
    random = np.random.default_rng(0)
    A, b = random.standard_normal((40, 10), np.float32), random.standard_normal(40, np.float32)

    def fun(x):
        misfit = A @ x.astype(np.float32) - b
        return (misfit @ misfit / 2, A.T @ misfit) if has_gradient else misfit @ misfit / 2

    result = pp.minimize(fun, np.zeros(10), jac=has_gradient, regularizer=regularizer)
    exact = pp.solve(pp.Problem(pp.LeastSquares(A, b), regularizer))
    assert result.success, result
    np.testing.assert_allclose(result.x, exact.x, atol=1e-5 if has_gradient else 1e-3)


def test_functions_that_overwrite_and_reuse_arrays():
    buffer = np.empty(4)

    def careless(x):
        value, buffer[:] = rosenbrock(x)
        x[:] = np.nan
        return value, buffer

    class InPlace:
        def project(self, x):
            return np.clip(x, -1, 0.8, out=x)

    class Careful:
        def project(self, x):
            return np.clip(x, -1, 0.8)

    expected = pp.minimize(rosenbrock, np.zeros(4), jac=True, regularizer=Careful())
    result = pp.minimize(careless, np.zeros(4), jac=True, regularizer=InPlace())
    assert result.success
    np.testing.assert_array_equal(result.x, expected.x)


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), StopIteration("mine")])
def test_exception_in_f_reaches_the_user(error):
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) > 3:
            raise error
        return rosenbrock(x)

    with pytest.raises(type(error)) as caught:
        pp.minimize(fun, np.zeros(2), jac=True)
    assert caught.value is error


@pytest.mark.parametrize(
    "bounds",
    [so.Bounds([0, 0], [1, 2]), ([0, 0], [1, 2]), [(0, 1), (0, 2)], (None, [1, None])],
)
def test_forms_of_the_bounds(bounds):
    result = pp.minimize(shifted, [0, 0], jac=True, bounds=bounds)
    np.testing.assert_allclose(result.x, [1, 1.5], atol=1e-7)


def test_bounds_that_h_cannot_take_become_the_last_constraint():
    problem = pp.Problem(pp.Quadratic(None, [-1, 0, 0, 0]), pp.Spectraplex(), bounds=(-1, 0.75))
    result = pp.solve(problem, np.zeros((2, 2)))
    assert pp.verify(problem, result).ok
    assert result.fun == pytest.approx(-0.75, abs=1e-5)
    assert [q.shape for q in result.multipliers] == [(2, 2)]


def test_as_a_method_of_scipy():
    seen = []
    result = so.minimize(
        so.rosen,
        [0.5, 0],
        jac=so.rosen_der,
        method=pp.scipy_method,
        bounds=[(0, None), (None, 2)],
        constraints=so.LinearConstraint([[1, 2]], -np.inf, 1),
        callback=seen.append,
        tol=1e-7,
        options={"maxiter": 500},
    )
    assert isinstance(result, so.OptimizeResult)
    assert (result.success, result.status, len(seen)) == (True, 0, result.nit)
    np.testing.assert_allclose(result.x, [0.5022, 0.2489], atol=1e-4)
    np.testing.assert_array_equal(result.jac, so.rosen_der(result.x))


def test_scipy_options_that_do_not_apply_only_warn():
    with pytest.warns(so.OptimizeWarning, match="ftol"):
        assert so.minimize(
            shifted, [0], jac=True, method=pp.scipy_method, options={"ftol": 1e-9}
        ).success


def test_start_may_be_left_out_only_if_the_shape_is_known():
    assert pp.solve(pp.Problem(pp.Smooth(shifted, True), shape=(2, 3))).x.shape == (2, 3)
    with pytest.raises(ValueError, match="x0 is needed"):
        pp.solve(pp.Problem(pp.Smooth(shifted, True)))


def wrong_adjoint():
    A = np.array([[1.0, 2], [3, 4]])
    return pp.Constraint(LinearOperator((2, 2), A.__matmul__, A.__matmul__), pp.Point(0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda: {"x0": [1j, 0]}, "x0 is complex"),
        (lambda: {"x0": [np.nan, 0]}, "x0 contains NaN"),
        (lambda: {"x0": []}, "x0 has no entries"),
        (lambda: {"x0": "ab"}, "x0 must hold real numbers"),
        (lambda: {"fun": lambda x: (0.0, np.ones(3))}, r"jac\) has shape \(3,\).*\(2,\)"),
        (lambda: {"fun": lambda x: (0.0, 1j * x)}, "complex"),
        (lambda: {"fun": lambda x: 0.0}, "must return a pair"),
        (lambda: {"fun": lambda x: (x, x)}, "one number"),
        (lambda: {"jac": None}, "pass jac=True"),
        (lambda: {"jac": "numpy"}, "jac must be"),
        (lambda: {"bounds": (1, 0)}, "bounds: lower = 1 and upper = 0"),
        (lambda: {"bounds": (np.zeros(3), 1)}, r"bounds: lower has shape \(3,\).*\(2,\)"),
        (lambda: {"bounds": (np.nan, 1)}, "lower contains NaN"),
        (lambda: {"regularizer": 0.1}, "regularizer"),
        (lambda: {"regularizer": pp.Spectraplex()}, "regularizer: Spectraplex needs a square"),
        (lambda: {"constraints": pp.Constraint(np.eye(3), pp.Point(0))}, "3 columns.*2 entries"),
        (lambda: {"constraints": pp.Constraint(np.eye(2), pp.Point([1, 2, 3]))}, r"b has shape"),
        (lambda: {"constraints": pp.Constraint([[np.nan, 1]], pp.Point(0))}, "A contains NaN"),
        (lambda: {"constraints": pp.Constraint([[1, 1]], pp.Point(np.nan))}, "b contains NaN"),
        (lambda: {"constraints": wrong_adjoint()}, "adjoint of A is wrong"),
        (lambda: {"constraints": so.NonlinearConstraint(sum, 1, 0)}, r"constraints\[0\].*lb"),
        (lambda: {"constraints": {"fun": sum}}, r'constraints\[0\] has no "type"'),
        (lambda: {"method": "bfgs"}, "method must be"),
        (lambda: {"tol": -1}, "tol must be positive"),
        (lambda: {"max_iter": 2.5}, "max_iter"),
        (lambda: {"starts": 0}, "starts"),
        (lambda: {"warm_start": np.zeros(2)}, "warm_start"),
        (lambda: {"maxiter": 5}, "maxiter"),
    ],
)
def test_malformed_input_names_its_cause(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pp.minimize(**{"fun": shifted, "x0": np.zeros(2), "jac": True, **arguments()})
