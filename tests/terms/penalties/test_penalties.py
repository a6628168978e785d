import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear

from proxpoint._terms.penalties.clipped import with_bounds
from proxpoint._terms.penalties.concave import MCP, SCAD, LogSum
from proxpoint._terms.penalties.entropy import Entropy
from proxpoint._terms.penalties.groups import L2, GroupL2
from proxpoint._terms.penalties.kinked import Hinge, Pinball
from proxpoint._terms.penalties.largest import LInf, Max
from proxpoint._terms.penalties.norms import L1, ElasticNet
from proxpoint._terms.penalties.spectral import Nuclear, Spectral
from proxpoint._terms.penalties.total_variation import TotalVariation1D

norm = np.linalg.norm
seeds = st.integers(0, 2**32 - 1)

SHAPE = (2, 4)
WEIGHTS = np.array([0, 1, 0.5, 2, 0, 0.1, 3, 1])
LOWER = np.array([-1, 0.1, -np.inf, 0, -0.2, -np.inf, 0, -3]).reshape(SHAPE)
UPPER = np.array([0.3, 0.4, np.inf, np.inf, 0, 0.4, 2, 0.5]).reshape(SHAPE)
POSITIVE = np.zeros(SHAPE), np.full(SHAPE, np.inf)

CONVEX = {
    "l1": L1(0.7),
    "weighted l1": L1(WEIGHTS),
    "elastic net": ElasticNet(WEIGHTS, 0.4),
    "l2": L2(0.8),
    "groups by size": GroupL2([0.5, 2], 4),
    "groups by label": GroupL2([1, 0, 0.3], list("abcabcaa")),
    "groups by index": GroupL2(0.6, [[0, 5], [1, 2, 7]]),
    "total variation": TotalVariation1D(0.6),
    "weighted total variation": TotalVariation1D([0.2, 0, 3]),
    "nuclear": Nuclear(0.9),
    "spectral elastic net": Spectral(ElasticNet(0.5, 2)),
    "pinball": Pinball(0.9),
    "hinge": Hinge(WEIGHTS),
    "linf": LInf(0.8),
    "max": Max(),
    "entropy": Entropy(WEIGHTS),
    "linf in a box": LInf(0.8).within(LOWER, UPPER),
    "max in a box": Max().within(LOWER, UPPER),
    "entropy in a box": with_bounds(Entropy(), LOWER, UPPER),
    "l1 in a box": with_bounds(L1(WEIGHTS), LOWER, UPPER),
    "l2 in a box": L2(0.8).within(LOWER, UPPER),
    "groups in a box": GroupL2([1, 0, 2, 0.3], 2).within(LOWER, UPPER),
    "groups in a cone": GroupL2(0.7, 2).within(*POSITIVE),
    "total variation in a cone": TotalVariation1D(0.6).within(*POSITIVE),
}
CONCAVE = {"mcp": MCP(WEIGHTS, 2.5), "scad": SCAD(WEIGHTS, 3.7), "log-sum": LogSum(WEIGHTS, 0.7)}
each_concave = pytest.mark.parametrize("penalty", CONCAVE.values(), ids=CONCAVE)


def draw(seed):
    random = np.random.default_rng(seed)
    x = 10 ** random.uniform(-1, 1) * random.standard_normal(SHAPE)
    x = x.round() if random.random() < 0.3 else x
    x.flags.writeable = False
    return random, x, 10 ** random.uniform(-2, 1.5)


@pytest.mark.parametrize("penalty", CONVEX.values(), ids=CONVEX)
@given(seed=seeds)
def test_prox_leaves_a_subgradient(penalty, seed):
    random, x, step = draw(seed)
    point = penalty.prox(x, step)
    value = penalty.value(point)
    assert point.shape == SHAPE
    assert value == pytest.approx(penalty.value_inside(point))
    moves = [*np.eye(8).reshape(8, *SHAPE), point, random.standard_normal(SHAPE)]
    for move in moves:
        for length in (-1e-4, 1e-4, 1):
            other = point + length * move
            if penalty.domain() is not None:
                other = penalty.domain().project(other)
            tangent = value + np.vdot(x - point, other - point) / step
            assert penalty.value_inside(other) >= tangent - 1e-11 * (1 + abs(value))


def test_known_values():
    x = np.array([3.0, -4.0, 0.5])
    assert L1([1, 0, 2]).value(x) == 4
    assert ElasticNet(2, 4).value(x) == 2 * 7.5 + 2 * 25.25
    assert Pinball(0.75).value(x) == 0.25 * 3.5 + 0.75 * 4
    assert Hinge([1, 2, 4]).value(x) == 12
    assert (LInf(2).value(x), Max().value(x)) == (8, 3)
    assert Entropy(2).value([0, 1, np.e]) == pytest.approx(2 * np.e)
    assert Entropy().value(x) == np.inf
    assert L2(2).value(x[:2]) == 10
    assert GroupL2(2, [[0, 1]]).value(x) == 10
    assert GroupL2([1, 4], [7, 7, 9]).value(x) == 7
    assert TotalVariation1D([1, 2]).value(x) == 16
    assert MCP(1, 2).value(x) == 1 + 1 + (0.5 - 0.0625)
    assert SCAD(1, 3).value([0.5, 2, 9]) == 0.5 + 1.75 + 2
    assert LogSum(2, 3).value([3, -9]) == pytest.approx(2 * np.log(8))
    assert Nuclear(2).value(np.diag(x)) == pytest.approx(15)


@each_concave
@given(seed=seeds)
def test_a_nonconvex_prox_is_the_global_minimiser(penalty, seed):
    _, x, step = draw(seed)
    point = penalty.prox(x, step).ravel()

    def costs(u):
        return step * penalty.profile(np.abs(u), WEIGHTS) + 0.5 * (u - x.ravel()) ** 2

    grid = np.linspace(0, 1, 2001)[:, None] * x.ravel()
    assert np.all(costs(point) <= costs(grid).min(axis=0) + 1e-12)


@each_concave
@given(seed=seeds)
def test_the_split_sums_to_the_penalty(penalty, seed):
    random, x, _ = draw(seed)
    convex, smooth = penalty.split(SHAPE)
    value, gradient = smooth.evaluate(x.ravel())
    assert convex.value(x) + value == pytest.approx(penalty.value(x), abs=1e-12)
    move = 1e-7 * random.standard_normal(8)
    difference = smooth.value(x.ravel() + move) - smooth.value(x.ravel() - move)
    assert difference == pytest.approx(2 * gradient @ move, abs=1e-12)
    other = random.standard_normal(8)
    change = (smooth.gradient(other) - gradient) / (other - x.ravel())
    assert np.all((change <= 1e-12) & (change >= -smooth.weak_convexity - 1e-12))
    assert smooth.lipschitz == smooth.weak_convexity


@pytest.mark.parametrize("penalty", [L1(2), L1(WEIGHTS), ElasticNet(WEIGHTS, [[1], [2]])])
def test_restriction_and_slopes(penalty):
    entries, values, x = np.array([1, 4, 6]), np.array([2.0, -1.0, 0.5]), np.zeros(SHAPE)
    x.flat[entries] = values
    assert penalty.restricted(SHAPE, entries).value(values) == pytest.approx(penalty.value(x))
    slopes = penalty.entry_slopes(SHAPE).reshape(SHAPE)
    assert_array_equal(penalty.prox(slopes, 1.0), 0)
    assert np.all(penalty.prox(slopes + 1e-9, 1.0) > 0)


@each_concave
@pytest.mark.parametrize("entries", [[6], [1, 4, 6]])
def test_restriction_of_the_concave_part(penalty, entries):
    x = np.zeros(8)
    x[entries] = 1.5
    smooth = penalty.split(SHAPE)[1]
    value, gradient = smooth.restricted(np.array(entries)).evaluate(x[entries])
    assert value == pytest.approx(smooth.value(x))
    assert_allclose(gradient, smooth.gradient(x)[entries])


@pytest.mark.parametrize("size", [2, 30, 210])
def test_total_variation_agrees_with_its_dual(size):
    random = np.random.default_rng(size)
    x, weights = random.standard_normal(size).cumsum(), random.uniform(0.1, 2, size - 1)
    differences = np.diff(np.eye(size), axis=0)
    dual = lsq_linear(differences.T, x, (-weights, weights), method="bvls", tol=1e-14).x
    assert_allclose(TotalVariation1D(weights).prox(x, 1.0), x - differences.T @ dual, atol=1e-10)


def test_total_variation_at_its_extremes():
    x = np.array([0.1, 0.7, 0.4, 0.2])
    assert_allclose(TotalVariation1D(1e15).prox(x, 1.0), 0.35, rtol=1e-14)
    assert_allclose(TotalVariation1D(0).prox(x, 1.0), x, rtol=1e-14)
    assert TotalVariation1D().within(LOWER, UPPER) is None


@pytest.mark.parametrize(
    "penalty", [L1(), ElasticNet(), L2(), MCP(), SCAD(), LogSum(), TotalVariation1D()]
)
def test_a_single_number(penalty):
    point = penalty.prox(2.0, 0.5)
    assert isinstance(point, np.ndarray)
    assert_array_equal(point, penalty.prox([2.0], 0.5)[0], strict=True)
    assert penalty.value(2.0) == penalty.value([2.0])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: L1(-1), "weight must be at least 0"),
        (lambda: L1([1, np.nan]), "weight contains NaN"),
        (lambda: L1([1, 2]).check((3,)), r"weight has shape \(2,\).*\(3,\)"),
        (lambda: ElasticNet(1, [1, 2]).check((3,)), "l2 has shape"),
        (lambda: MCP(1, 0), "gamma"),
        (lambda: SCAD(1, 1), "gamma must be above 1"),
        (lambda: LogSum(1, 0), "theta"),
        (lambda: GroupL2(1, [[0, 1], [1, 2]]), "entry 1 repeats"),
        (lambda: GroupL2(1, [[0.5]]), "whole indices"),
        (lambda: GroupL2(1, [[0, 3]]).check((3,)), "entry 3"),
        (lambda: GroupL2(1, [0, 1]).check((3,)), "2 labels for 3"),
        (lambda: GroupL2(1, 2).check((3,)), "do not divide"),
        (lambda: GroupL2([1, 2, 3], 2).check((4,)), "one for each group"),
        (lambda: TotalVariation1D([1, 2, 3]).check((3,)), "one for each difference"),
        (lambda: Nuclear().check((3,)), "acts on a matrix"),
        (lambda: Spectral(MCP([1, 2])), "one weight"),
    ],
)
def test_bad_input_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()
