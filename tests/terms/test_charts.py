import numpy as np
import pytest
from numpy.testing import assert_allclose

from proxpoint._terms.magnified import magnified
from proxpoint._terms.penalties.entropy import Entropy
from proxpoint._terms.penalties.groups import L2, GroupL2
from proxpoint._terms.penalties.kinked import Hinge, Pinball
from proxpoint._terms.penalties.largest import LInf, Max
from proxpoint._terms.penalties.log_det import LogDet
from proxpoint._terms.penalties.norms import L1, ElasticNet
from proxpoint._terms.penalties.spectral import Nuclear
from proxpoint._terms.sets.affine import Affine, Halfspace
from proxpoint._terms.sets.balls import Ball, L1Ball
from proxpoint._terms.sets.box import Box
from proxpoint._terms.sets.psd import Fantope, PSDCone, Spectraplex
from proxpoint._terms.sets.simplex import Simplex

SHAPE = (9, 9)
TARGET = np.random.default_rng(0).standard_normal(SHAPE)
WEIGHTS = np.arange(81) % 3 / 2

TERMS = {
    "l1": L1(WEIGHTS),
    "elastic net": ElasticNet(0.5, WEIGHTS),
    "l2": L2(1),
    "groups": GroupL2(np.arange(9) / 2, 9),
    "nuclear": Nuclear(np.linalg.svd(TARGET)[1][2:4].mean()),
    "pinball": Pinball(WEIGHTS),
    "hinge": Hinge(WEIGHTS),
    "linf": LInf(3),
    "max": Max(),
    "entropy": Entropy(1 + WEIGHTS),
    "log det": LogDet(2),
    "simplex": Simplex(3),
    "sphere": Ball(2, center=0.1),
    "inside a ball": Ball(100),
    "facet": L1Ball(5),
    "inside an l1 ball": L1Ball(1000),
    "affine": Affine(np.random.default_rng(1).standard_normal((4, 81)), 1),
    "plane": Halfspace(WEIGHTS, -50),
    "inside a halfspace": Halfspace(WEIGHTS, 50),
    "simplices": Simplex(2.0, axis=0),
    "balls": Ball(2.7, 0.1, axis=0),
    "l1 balls": L1Ball(2.7**2, axis=-1),
    "inside balls": Ball(6, axis=1),
    "shifted facet": L1Ball(5, 0.1),
    "box": Box(-1, 1),
    "psd cone": PSDCone(),
    "spectraplex": Spectraplex(),
    "fantope": Fantope(3),
}
each_term = pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)


def chart_at_minimum(term):
    """For f = ½‖x − TARGET‖², whose minimiser with the term is the prox."""
    x = term.prox(TARGET, 1.0)
    return x, term.chart(x, x - TARGET)


def nearby(chart, seed):
    moved = chart.start + 1e-3 * np.random.default_rng(seed).standard_normal(chart.start.size)
    return moved if chart.bounds is None else np.clip(moved, *chart.bounds)


@each_term
def test_a_chart_starts_at_its_point_and_a_minimum_is_stationary_in_it(term):
    x, chart = chart_at_minimum(term)
    point, value = chart.point(chart.start)
    assert_allclose(point, x, atol=1e-12)
    assert value == pytest.approx(term.value(x))
    stepped = chart.start - chart.pull_back(chart.start, x - TARGET)
    assert_allclose(np.clip(stepped, *chart.bounds or (-np.inf, np.inf)), chart.start, atol=1e-10)


@each_term
@pytest.mark.parametrize("seed", range(3))
def test_pull_back_by_differences(term, seed):
    _, chart = chart_at_minimum(term)
    slopes = np.random.default_rng(seed).standard_normal(SHAPE)
    slopes.flags.writeable = False

    def objective(coordinates):
        point, value = chart.point(coordinates)
        return np.vdot(slopes, point) + value

    here, move = nearby(chart, seed), 1e-3 * (nearby(chart, seed + 9) - chart.start)
    difference = objective(here + move) - objective(here - move)
    assert difference == pytest.approx(2 * chart.pull_back(here, slopes) @ move, abs=1e-12)


@each_term
def test_a_chart_stays_in_the_domain_and_never_understates_the_value(term):
    _, chart = chart_at_minimum(term)
    point, value = chart.point(nearby(chart, 0))
    assert term.value(point) - 1e-12 <= value <= term.value(point) + 1e-2


@each_term
def test_locate_finds_close_coordinates(term):
    x, chart = chart_at_minimum(term)
    near = nearby(chart, 0)
    located = chart.locate(x, x - TARGET, near)
    assert_allclose(chart.point(located)[0], x, atol=1e-12)
    assert_allclose(located, near, atol=0.02)


def test_the_orthant_takes_in_the_entries_that_want_to_move():
    x, gradient = np.array([2.0, 0, 0, 0]), np.array([0, 3.0, 0.5, 0])
    chart = L1([1, 1, 1, 0]).chart(x, gradient)
    assert_allclose(chart.bounds, [[0, -np.inf, -np.inf], [np.inf, 0, np.inf]])
    assert_allclose(chart.locate(np.array([0, -1, 0, -5]), 0 * x, chart.start), [0, -1, -5])
    assert chart.locate(-x, gradient, chart.start) is None
    assert chart.locate(x, -gradient, chart.start) is None
    assert chart.locate(x, 3 * gradient, chart.start) is None


@pytest.mark.parametrize("convex_set", [Ball(1), L1Ball(1), Halfspace([1, 0], 1)])
def test_inside_and_surface_give_way_to_each_other(convex_set):
    edge, outwards = np.array([1.0, 0.0]), np.array([-1.0, 0.0])
    inside, surface = convex_set.chart(0 * edge, outwards), convex_set.chart(edge, outwards)
    assert inside.point(1.001 * edge)[1] == np.inf
    assert inside.locate(edge, outwards, inside.start) is None
    assert surface.locate(edge, -outwards, surface.start) is None
    assert surface.locate(edge / 2, outwards, surface.start) is None


def test_factors_are_offered_only_where_they_are_cheaper():
    x, chart = chart_at_minimum(TERMS["nuclear"])
    assert Nuclear().chart(TARGET, x) is None
    assert Nuclear().chart(0 * x, x) is None
    assert chart.locate(TARGET, x, chart.start) is None
    rng = np.random.default_rng(0)
    square, wide = rng.standard_normal((150, 150)), rng.standard_normal((50, 2000))
    assert Nuclear().chart(square, square) is not None
    assert Nuclear().chart(wide, wide) is None


FACTORED = ["nuclear", "psd cone", "spectraplex", "fantope"]


@pytest.mark.parametrize("name", FACTORED)
@pytest.mark.parametrize("scale", [1.0, 8.0])
def test_a_preconditioned_chart_covers_the_same_face_with_a_true_gradient(name, scale):
    term, target = magnified(TERMS[name], scale), TARGET / scale
    x = term.prox(target, scale**-2)
    gradient = scale**2 * (x - target)
    chart = term.chart(x, gradient).preconditioned(x, gradient, scale**2)
    assert_allclose(chart.point(chart.start)[0], x, atol=1e-12)
    here, move = nearby(chart, 0), 1e-3 * (nearby(chart, 1) - chart.start)
    (ahead, more), (behind, less) = chart.point(here + move), chart.point(here - move)
    difference = np.vdot(gradient, ahead - behind) + more - less
    assert difference == pytest.approx(2 * chart.pull_back(here, gradient) @ move, abs=1e-12)
    assert_allclose(chart.point(chart.locate(x, gradient, here))[0], x, atol=1e-12)


def test_preconditioning_evens_out_eigenvalues_of_any_size():
    """For ½‖X − T‖² the model is exact, so each curvature is 0 (a mere rotation) or near 1."""
    target = np.diag([1e3, 10, 0.1, -0.1, -1, -10])
    x = np.maximum(target, 0)
    chart = PSDCone().chart(x, x - target).preconditioned(x, x - target, 1.0)
    moved = chart.start + 1e-6 * np.eye(chart.start.size)
    hessian = np.array([chart.pull_back(y, chart.point(y)[0] - target) for y in moved]) / 1e-6
    assert_allclose(np.linalg.eigvalsh(hessian), [0] * 3 + [1] * 15, atol=0.1)


@pytest.mark.parametrize(
    ("term", "values"),
    [(PSDCone(), [2, 1, 0, 0]), (Spectraplex(), [0.7, 0.3, 0, 0]), (Fantope(2), [1, 0.6, 0.4, 0])],
)
def test_a_face_is_cramped_only_if_f_falls_off_it(term, values):
    x = np.diag(np.array(values, dtype=float))
    for last, is_cramped in ((1.0, False), (-1.0, True)):
        gradient = np.diag([-5.0 * (values[0] == 1), 1e-3, 0, last])
        chart = term.chart(x, gradient)
        assert chart.is_cramped(chart.start, gradient) == is_cramped
