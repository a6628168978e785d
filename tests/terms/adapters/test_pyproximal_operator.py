import numpy as np
import pytest
from numpy.testing import assert_allclose

from proxpoint._terms.adapters.foreign import as_regularizer, as_set
from proxpoint._terms.penalties.concave import SCAD, LogSum
from proxpoint._terms.penalties.groups import L2, GroupL2
from proxpoint._terms.penalties.norms import L1, ElasticNet
from proxpoint._terms.penalties.spectral import Nuclear, Spectral
from proxpoint._terms.penalties.total_variation import TotalVariation1D
from proxpoint._terms.sets.affine import Affine, Halfspace
from proxpoint._terms.sets.balls import Ball, L1Ball
from proxpoint._terms.sets.box import Box, NonNegative, Point
from proxpoint._terms.sets.simplex import Simplex
from proxpoint._terms.smooth.losses import Huber, LeastSquares
from proxpoint._terms.smooth.quadratic import Quadratic

theirs = pytest.importorskip("pyproximal")
pylops = pytest.importorskip("pylops")

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.standard_normal((4, 4, 3)) * np.reshape([0.05, 1, 2, 5], (4, 1, 1))
A, B, WEIGHTS = RANDOM.standard_normal((2, 12)), RANDOM.standard_normal(2), RANDOM.random(12)

SETS = {
    "box": (Box(-1, 0.5), theirs.Box(-1, 0.5)),
    "nonnegative": (NonNegative(), theirs.Box(lower=0)),
    "point": (Point(WEIGHTS), theirs.Box(WEIGHTS, WEIGHTS)),
    "ball": (Ball(2, WEIGHTS), theirs.EuclideanBall(WEIGHTS, 2)),
    "l1 ball": (L1Ball(2), theirs.L1Ball(12, 2, xtol=1e-13)),
    "simplex": (Simplex(2), theirs.Simplex(12, 2, xtol=1e-13)),
    "halfspace": (Halfspace(A[0], -1), theirs.HalfSpace(A[0], -1)),
    "affine": (Affine(A, B), theirs.AffineSet(pylops.MatrixMult(A), B, niter=10)),
}
PENALTIES = {
    "l1": (L1(WEIGHTS), theirs.L1(WEIGHTS)),
    "ridge": (ElasticNet(0, 0.7), theirs.L2(sigma=0.7)),
    "l2": (L2(0.7), theirs.Euclidean(0.7)),
    "groups": (GroupL2(0.7, np.arange(12) % 3), theirs.L21(4, 0.7)),
    "nuclear": (Nuclear(0.7), theirs.Nuclear((4, 3), 0.7)),
}
# PyProximal's Log is sigma·log(1 + gamma·|t|)/log(1 + gamma).
LOG = theirs.Log(0.7 * np.log(3), 2.0)
NONCONVEX = {
    "scad": (SCAD(0.7, 3.7), theirs.SCAD(0.7, 3.7)),
    "log-sum": (LogSum(0.7, 0.5), LOG),
    "spectral log-sum": (Spectral(LogSum(0.7, 0.5)), theirs.SingularValuePenalty((4, 3), LOG)),
}


def each(pairs):
    return pytest.mark.parametrize(("ours", "operator"), pairs.values(), ids=pairs)


@each(SETS | PENALTIES | NONCONVEX)
def test_our_prox_agrees_with_pyproximals(ours, operator):
    for x in POINTS:
        assert_allclose(ours.prox(x, 0.8).ravel(), operator.prox(x.ravel(), 0.8), atol=1e-11)


@each(PENALTIES | NONCONVEX)
def test_our_value_agrees_with_pyproximals(ours, operator):
    for x in POINTS:
        assert ours.value(x) == pytest.approx(operator(x.ravel()))


def test_total_variation_and_smooth_terms_agree_with_pyproximals():
    x, Q, identity = POINTS[2].ravel(), A.T @ A, np.eye(12)
    variation = theirs.TV((12,), 0.7, niter=2000, rtol=0)
    assert TotalVariation1D(0.7).value(x) == pytest.approx(variation(x))
    assert_allclose(TotalVariation1D(0.7).prox(x, 0.8), variation.prox(x, 0.8), atol=1e-6)
    for ours, operator in [
        (LeastSquares(A, B), theirs.L2(pylops.MatrixMult(A), B)),
        (Quadratic(Q, WEIGHTS, 2.0), theirs.Quadratic(pylops.MatrixMult(Q), WEIGHTS, 2.0)),
        (Huber(identity, np.zeros(12), 0.5) / 0.5, theirs.Huber(0.5)),
    ]:
        assert ours.value(x) == pytest.approx(operator(x))


@each(SETS | PENALTIES)
def test_a_wrapped_operator_acts_like_ours(ours, operator):
    wrapped = as_regularizer(operator, "h")
    wrapped.check((4, 3))
    assert wrapped.precision < 1e-10
    for x in POINTS:
        point = wrapped.prox(x, 0.8)
        assert_allclose(point, ours.prox(x, 0.8), atol=1e-11)
        assert wrapped.value(point) == pytest.approx(ours.value(point), abs=1e-6)
        assert wrapped.value(x) == pytest.approx(ours.value(x))


@pytest.mark.parametrize("operator", [theirs.L1Ball(12, 2), theirs.Simplex(12, 2)])
def test_a_bisection_is_given_the_precision_that_it_has(operator):
    wrapped = as_set(operator, "S")
    wrapped.check((12,))
    exact = (Simplex if "Simplex" in type(operator).__name__ else L1Ball)(2)
    errors = [np.linalg.norm(wrapped.project(x) - exact.project(x)) for x in POINTS]
    assert max(errors) <= wrapped.precision <= 1000 * max(errors)


def test_the_wrapped_huber_prox_meets_its_optimality_condition():
    x = np.linspace(-3, 3, 25)
    point = as_regularizer(theirs.Huber(0.5), "h").prox(x, 1.5)
    assert_allclose((x - point) / 1.5, np.clip(point / 0.5, -1, 1))


def test_indicators_inside_compound_operators_count_as_zero():
    stack = as_regularizer(theirs.VStack([theirs.L1(), theirs.Box(0, 1)], nn=[1, 2]), "h")
    assert (stack.value([-3, 0, 1]), stack.value([-3, 0, 2])) == (3, np.inf)
    tilted = as_regularizer(theirs.Box(0, 1) + np.array([2.0, 4.0]), "h")
    assert (tilted.value([1, 0.5]), tilted.value([2, 0])) == (4, np.inf)
    shifted = as_set(theirs.Box(0, 1).precomposition(2.0, 1.0), "S")
    shifted.check((2,))
    assert_allclose(shifted.project([-3, 3]), [-0.5, 0])


def test_a_subclass_that_returns_a_bool_is_a_set():
    class Negative(theirs.ProxOperator):
        def __call__(self, x):
            return np.all(x <= 0)

        def prox(self, x, tau):
            return np.minimum(x, 0)

    for wrapped in (as_set(Negative(), "S"), as_regularizer(Negative(), "h")):
        wrapped.check((2,))
        assert (wrapped.value([-1, 0]), wrapped.value([-1, 1])) == (0, np.inf)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (theirs.L0(), "L0 is not convex.*MCP"),
        (theirs.L0Ball(2), "L0Ball is not convex"),
        (2.0 * theirs.SCAD(1.0), "SCAD is not convex.*proxpoint's SCAD"),
        (theirs.SingularValuePenalty((2, 2), LOG), "Log is not convex.*LogSum"),
        (theirs.VStack([theirs.L1(), theirs.Geman(1.0)], nn=[1, 1]), "Geman is not convex"),
    ],
)
def test_nonconvex_operators_are_refused_by_name(operator, message):
    with pytest.raises(ValueError, match=f"^mine: PyProximal's {message}"):
        as_regularizer(operator, "mine")


def test_misfits_are_named():
    with pytest.raises(TypeError, match=r"mine must be a set.*not L1"):
        as_set(theirs.L1(), "mine").check((3,))
    with pytest.raises(ValueError, match=r"mine cannot act on shape \(3,\)"):
        as_regularizer(theirs.Nuclear((2, 2)), "mine").check((3,))


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (theirs.L1(lambda count: 1 / (1 + count)), "L1 with a function"),
        (theirs.Nuclear((2, 2), np.array([2.0, 1.0])), "Nuclear is convex with an exact prox only"),
        (theirs.L2Convolve(np.ones(2), np.ones(4), nfft=4), "L2Convolve returns complex"),
    ],
)
def test_operators_that_are_no_fixed_convex_function_are_refused(operator, message):
    with pytest.raises(ValueError, match=message):
        as_regularizer(operator, "h")


@pytest.mark.parametrize(
    "operator", [theirs.TV((12,), 20.0), theirs.AffineSet(pylops.MatrixMult(A), B, niter=1)]
)
def test_too_few_iterations_are_named(operator):
    with pytest.warns(UserWarning, match="mine: the prox of .* is too rough"):
        as_regularizer(operator, "mine").check((12,))


def test_the_mixed_norm_sees_the_columns_of_a_matrix():
    wrapped, columns = as_regularizer(2.0 * theirs.L21_plus_L1(1, 0.25), "h"), np.arange(12) % 3
    x, entries, groups = POINTS[2], L1(0.5), GroupL2(1.5, columns)
    assert wrapped.value(x) == pytest.approx(entries.value(x) + groups.value(x))
    assert_allclose(wrapped.prox(x, 0.8), groups.prox(entries.prox(x, 0.8), 0.8))


def test_hankel_matrices_are_a_set():
    stack = as_regularizer(theirs.VStack([theirs.Hankel((2, 2)), theirs.L1()], nn=[4, 1]), "h")
    assert (stack.value([1, 2, 2, 3, -5]), stack.value([1, 2, 0, 3, -5])) == (5, np.inf)
