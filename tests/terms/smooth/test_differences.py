import hashlib
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der

import proxpoint as pp
from proxpoint._linalg.arrays import EPS
from proxpoint._terms.contracts.layout import Layout

CENTER = np.array([1.0, 2.0])
seeds = pytest.mark.parametrize("seed", range(5))
near_and_far = pytest.mark.parametrize("x", [(0, 0), (-0.3, 1.1), (1.003, 1.998), (1, 2)])


def differenced(fun, x, bounds=None):
    """The gradient, the noise, and the number of further calls."""
    x = np.array(x, dtype=float)
    term = pp.Smooth(fun).bind(Layout((x.shape,)), bounds)
    return term.evaluate(x)[1], term.noise(x), term.difference_calls


def curved(z):
    return np.sum(np.exp(z) - 2 * z) + z.sum() ** 2 / 8


def curved_slopes(z):
    return np.exp(z) - 2 + z.sum() / 4


def rounded(x):
    return round(np.sum((x - CENTER) ** 2), 4)


def hashed(x):
    return int.from_bytes(hashlib.sha256(x.tobytes()).digest()[:4]) / 2**31 - 1


@seeds
@pytest.mark.parametrize("distance", [0.3, 1e-4, 1e-9, 0])
def test_well_scaled_function_takes_three_values_a_variable(seed, distance):
    x = 1 + distance * np.random.default_rng(seed).standard_normal(20)
    gradient, noise, calls = differenced(rosen, x)
    # The curvature is about 1000.
    assert_allclose(gradient, rosen_der(x), rtol=0, atol=1e-7)
    assert calls <= 3 * x.size + 15
    assert noise <= 8 * EPS * rosen(x)


@seeds
@pytest.mark.parametrize("distance", [1e-3, 1e-9, 0])
def test_exact_fit_with_zeros_in_the_answer(seed, distance):
    random = np.random.default_rng(seed)
    A, answer = random.standard_normal((30, 10)), random.standard_normal(10) * np.tile([0, 1], 5)
    b, x = A @ answer, answer + distance * random.standard_normal(10)
    gradient, noise, calls = differenced(lambda x: np.sum((A @ x - b) ** 2) / 2, x)
    assert_allclose(gradient, A.T @ (A @ x - b), rtol=0, atol=1e-11)
    assert calls <= 3 * x.size + 9
    assert noise <= 1e-13 * distance


@seeds
@pytest.mark.parametrize("factor", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (0, 1, 0, 1), (0, 0, 0, 0), (1e-20, 1, 1e-200, 0)])
def test_any_units(seed, factor, sizes):
    random = np.random.default_rng(seed)
    units, z = 10 ** random.uniform(-15, 15, 4), random.standard_normal(4) * sizes
    gradient, noise, _ = differenced(lambda x: factor * curved(x / units), z * units)
    assert_allclose(gradient * units / factor, curved_slopes(z), rtol=0, atol=2e-9)
    assert noise <= 8 * EPS * factor * curved(z)


def test_value_that_cancels_at_the_minimum():
    random = np.random.default_rng(0)
    for center in random.standard_normal((100, 3)):
        x = center + 1e-6 * random.standard_normal(3)
        gradient, noise, _ = differenced(lambda x, c=center: x @ x - 2 * x @ c + c @ c, x)
        assert_allclose(gradient, 2 * (x - center), rtol=0, atol=1e-8)
        assert noise <= 8 * EPS * (center @ center)


@pytest.mark.parametrize("unit", [1e-15, 1e-9, 1.0, 1e15])
def test_variable_and_value_both_zero(unit):
    gradient, _, _ = differenced(lambda x: (x[0] / unit) ** 2 - x[0] / unit, [0])
    assert gradient * unit == pytest.approx(-1, rel=1e-9)


@pytest.mark.parametrize("t", [-0.7, 0.0, 1.5])
@pytest.mark.parametrize(("origin", "unit"), [(1.7e9, 60.0), (0.0, 1e-12)])
@pytest.mark.parametrize(
    ("shape", "slope"),
    [
        (lambda t: np.exp(-t * t), lambda t: -2 * t * np.exp(-t * t)),
        (lambda t: t * t + np.cos(t), lambda t: 2 * t - np.sin(t)),
        (np.sin, np.cos),
    ],
)
def test_narrow_features_are_not_noise(t, origin, unit, shape, slope):
    gradient, noise, _ = differenced(lambda x: shape((x[0] - origin) / unit + t), [origin])
    assert gradient * unit == pytest.approx(slope(t), abs=1e-7)
    assert noise < 1e-14


@seeds
def test_large_constant(seed):
    x = np.random.default_rng(seed).standard_normal(3)
    gradient, noise, _ = differenced(lambda x: 1e12 + curved(x), x)
    assert_allclose(gradient, curved_slopes(x), atol=2e-2)
    assert noise == pytest.approx(1e12 * EPS)


@pytest.mark.parametrize("log", [np.log, math.log, np.ma.log])
@pytest.mark.parametrize("variance", [4e-11, 1e-10, 3e-10])
def test_variance_with_no_bounds(log, variance):
    def fun(x):
        return log(x[1]) + (1e-10 + (x[0] - 3) ** 2) / x[1]

    gradient, noise, _ = differenced(fun, [3, variance])
    assert_allclose(gradient * [1e-5, variance], [0, 1 - 1e-10 / variance], atol=1e-8)
    assert noise < 1e-13


@pytest.mark.parametrize("x", [0.0, 1e-20])
def test_edge_of_the_domain(x):
    gradient, _, _ = differenced(lambda x: np.exp(x[0]) if x[0] >= 0 else np.nan, [x])
    assert gradient == pytest.approx(1, abs=1e-9)


def test_bounds_hold():
    x = np.array([0.0, 1.0, 0.5, 0.3, 0.2])
    lower, upper = np.array([0, -1, 0.5, 0.3 - 1e-4, 0.2]), np.array([1, 1, 0.5, 0.3, np.inf])

    def fun(x):
        assert np.all((lower <= x) & (x <= upper))
        return curved(x)

    gradient, _, _ = differenced(fun, x, (lower, upper))
    assert_allclose(gradient, curved_slopes(x) * (lower < upper), rtol=0, atol=2e-9)


def test_flat_stretch_is_not_a_staircase():
    gradient, noise, _ = differenced(lambda x: max(x[0] - 1, 0) + 1e10 * (x[1] > 2), [0.5, 1, 7])
    assert_array_equal(gradient, 0)
    assert noise == 0


@near_and_far
@pytest.mark.parametrize("returned", [np.float32, float])
def test_single_precision(x, returned):
    gradient, noise, _ = differenced(
        lambda x: returned(np.cosh((x - CENTER).astype(np.float32)).sum()), x
    )
    assert_allclose(gradient, np.sinh(x - CENTER), atol=3e-4)
    assert 1e-8 < noise < 2e-6


@near_and_far
def test_staircase(x):
    gradient, noise, _ = differenced(rounded, x)
    assert_allclose(gradient, 2 * (x - CENTER), atol=1e-3)
    assert noise == pytest.approx(1e-4)


@near_and_far
@pytest.mark.parametrize("level", [1e-10, 1e-7, 1e-4])
@pytest.mark.parametrize("scatter", [hashed, lambda x: np.sin(1e12 * (x[0] + 1.3 * x[1]))])
def test_pseudo_random_noise(x, level, scatter):
    gradient, noise, _ = differenced(
        lambda x: np.sum(np.cosh(x - CENTER) - 1) + level * scatter(x), x
    )
    # Central differences at their best width err by about level^(2/3).
    assert_allclose(gradient, np.sinh(x - CENTER), atol=10 * level ** (2 / 3))
    assert level / 5 < noise < 3 * level


def test_gradient_and_noise_depend_on_x_alone():
    x, term = np.array([0.3, 0.4]), pp.Smooth(rounded).bind(Layout(((2,),)))
    gradient, noise, _ = differenced(rounded, x)
    term.evaluate(1e6 * x)
    assert term.noise(x) == noise
    assert_array_equal(term.evaluate(x)[1], gradient)
    calls = term.difference_calls
    term.noise(x)
    assert term.difference_calls == calls


def test_noise_of_a_sum():
    exact = pp.Quadratic(np.eye(2)) + pp.Smooth(rosen, rosen_der)
    assert exact.noise(CENTER) == 0
    assert (exact - 3 * pp.Smooth(rounded)).noise(CENTER) == pytest.approx(3e-4)
