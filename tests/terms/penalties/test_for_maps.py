"""Pinball, Hinge, LInf, Max, Entropy and LogDet, beyond the properties that all terms share."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxpoint as pp
from proxpoint._terms.magnified import magnified
from proxpoint._terms.penalties.clipped import with_bounds

SHAPE = (3, 3)
X = np.random.default_rng(0).standard_normal(SHAPE)
ONES, SCALES = np.ones(SHAPE), 2.0 ** np.arange(-4, 5).reshape(SHAPE)
TERMS = {
    "pinball": pp.Pinball(0.8),
    "hinge": pp.Hinge(0.7),
    "linf": pp.LInf(2),
    "heavy linf": pp.LInf(100),
    "max": pp.Max(),
    "entropy": pp.Entropy(0.5),
    "log det": pp.LogDet(0.5),
}
RESCALED = {
    f"{n} rescaled": t.rescaled(SCALES)
    for n, t in TERMS.items()
    if t.scale_groups(SHAPE) is not None
}
TILTED = {
    "entropy": TERMS["entropy"],
    "entropy rescaled": RESCALED["entropy rescaled"],
    "entropy in a box": with_bounds(pp.Entropy(), -ONES, ONES / 4),
    "elastic net": pp.ElasticNet(0.5, SCALES),
    "elastic net in a box": with_bounds(pp.ElasticNet(0.5, 2), -ONES / 4, ONES),
    "log det": TERMS["log det"],
    "log det magnified": magnified(pp.LogDet(), 4.0),
}


@pytest.mark.parametrize("name", TERMS | RESCALED)
def test_nearest_subgradient_certifies_a_prox_and_nothing_else(name):
    term = pickle.loads(pickle.dumps((TERMS | RESCALED)[name]))
    x = term.prox(X, 1.0)
    assert_allclose(term.nearest_subgradient(x, x - X), X - x, atol=1e-12)
    other = term.nearest_subgradient(x, 100 * X.T)
    assert_allclose(term.prox(x + other, 1.0), x, atol=1e-11)


@pytest.mark.parametrize("term", TILTED.values(), ids=TILTED)
def test_tilted_minimum_is_a_fixed_point_of_the_prox(term):
    slopes = X if term.entrywise else X @ X.T + ONES + X - X.T
    x, least = term.tilted_minimum(slopes)
    assert term.has_tilted_minimum
    assert_allclose(term.prox(x - slopes, 1.0), x, atol=1e-11)
    assert least == pytest.approx(term.value(x) + np.vdot(slopes, x))
    if term.entrywise:
        ahead, behind = (term.tilted_minimum(slopes + move)[0] for move in (1e-6, -1e-6))
        assert_allclose(term.softness(x), (behind - ahead) / 2e-6, rtol=1e-6, atol=1e-8)


def test_tilted_minimum_may_not_exist():
    assert pp.LogDet().tilted_minimum(-np.eye(2))[1] == -np.inf
    assert pp.Entropy().tilted_minimum(np.array([-1e4]))[1] == -np.inf
    assert not pp.Entropy([1, 0]).has_tilted_minimum
    assert not pp.ElasticNet(1, [1, 0]).has_tilted_minimum


def test_kinks_and_ties_are_exact():
    assert_array_equal(pp.Hinge(0.7).prox([0.9, 0.1 + 0.7], 0.3), 1)
    assert_array_equal(pp.Pinball(0.3).prox([0.1, -0.1], 0.7), 0)
    assert np.ptp(np.abs(pp.LInf().prox([0.7, -0.9, 1.1], 0.9))) == 0
    assert_array_equal(pp.Max().prox([1.5e308, 1.5e308, -1e308], 1.0), [1.5e308, 1.5e308, -1e308])


@pytest.mark.parametrize("step", [1e-300, 1e-12, 1, 1e12, 1e300])
@pytest.mark.parametrize("point", [1e-300, 1e-30, 1e-3, 1, 1e30, 1e300])
def test_entropy_prox_inverts_its_optimality_condition(step, point):
    x = point + step * (np.log(point) + 1)
    assert pp.Entropy().prox(x, step) == pytest.approx(point, rel=1e-12, abs=0)


def test_bounds_respect_the_domain_of_entropy():
    assert with_bounds(pp.Entropy(), -ONES, ONES).domain().project(-ONES).min() == 0
    with pytest.raises(ValueError, match="bounds"):
        with_bounds(pp.Entropy(), -2 * ONES, -ONES)


def test_log_det_value():
    term, matrix = pp.LogDet(2), X @ X.T
    assert term.value(matrix.ravel()) == pytest.approx(-2 * np.linalg.slogdet(matrix)[1])
    assert term.value(-matrix) == term.value([[1, 0.5], [0, 1]]) == np.inf
    assert term.value_inside(np.diag([1.0, 0.0])) == np.inf


@pytest.mark.parametrize(("value", "expected"), [(1e200, 1e200), (-1e200, 4e-200), (0, 2)])
def test_log_det_prox_neither_overflows_nor_cancels(value, expected):
    assert_allclose(pp.LogDet(2).prox(value * np.eye(2), 2), expected * np.eye(2))


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: pp.Pinball(1.5), "q must"),
        (lambda: pp.Pinball([0.1, 0.2]).check((3,)), "q has"),
        (lambda: pp.Hinge(-1), "weight"),
        (lambda: pp.Hinge([1, 2]).check((3,)), "weight"),
        (lambda: pp.LInf([1, 2]), "weight"),
        (lambda: pp.Max().check((0,)), "Max"),
        (lambda: pp.Entropy([1, 2]).check((3,)), "weight"),
        (lambda: pp.LogDet(0), "weight"),
        (lambda: pp.LogDet().check((2, 3)), "square"),
    ],
)
def test_errors_name_the_argument(build, name):
    with pytest.raises(ValueError, match=name):
        build()


@pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)
def test_solve_finds_the_prox(term):
    result = pp.solve(pp.Problem(pp.LeastSquares(np.eye(9), X.ravel()), term), np.eye(3))
    assert result.status == "converged"
    assert_allclose(result.x, term.prox(X, 1.0), atol=1e-6)
