import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

from proxpoint._terms.sets.affine import Affine, Halfspace
from proxpoint._terms.sets.balls import Ball, L1Ball
from proxpoint._terms.sets.box import Box, NonNegative, Point
from proxpoint._terms.sets.cones import SecondOrderCone
from proxpoint._terms.sets.psd import Fantope, PSDCone, Spectraplex
from proxpoint._terms.sets.simplex import Simplex

norm = np.linalg.norm
seeds = st.integers(0, 2**32 - 1)

SHAPE = (3, 3)
NORMAL = np.array([1.0, -2.0, 0.0, 0.5, 3.0, -1.0, 0.0, 2.0, 1.0])
ROWS = np.random.default_rng(0).standard_normal((3, 9))
LOWER = np.array([-1, 0.1, -np.inf, 0, -0.2, -np.inf, 0.05, -3, 0.2]).reshape(SHAPE)
UPPER = np.array([0.3, 0.1, np.inf, np.inf, -0.0, 0.4, 2, 0.5, 0.6]).reshape(SHAPE)

CUT = {
    "simplex": Simplex(2.0),
    "ball": Ball(1.5, center=np.linspace(-0.5, 0.5, 9)),
    "l1 ball": L1Ball(2.0),
    "halfspace": Halfspace(NORMAL, -0.5),
}
SETS = {
    **CUT,
    **{f"{name} in a box": whole.within(LOWER, UPPER) for name, whole in CUT.items()},
    "affine": Affine(np.vstack([ROWS, ROWS[0] + ROWS[1]]), [1, 2, 3, 3]),
    "second-order cone": SecondOrderCone(),
    "box": Box(LOWER, UPPER),
    "simplices": Simplex(2.0, axis=0),
    "balls": Ball(1.5, 0.1, axis=0),
    "l1 balls": L1Ball(1.5**2, axis=-1),
    "shifted l1 ball": L1Ball(2.0, NORMAL),
    "shifted l1 ball in a box": L1Ball(3.0, NORMAL / 10).within(LOWER, UPPER),
    "point": Point(NORMAL),
    "nonnegative": NonNegative(),
    "psd cone": PSDCone(),
    "spectraplex": Spectraplex(),
    "fantope": Fantope(2),
    "ball of radius 0": Ball(0),
    "l1 ball of radius 0": L1Ball(0),
}
each_set = pytest.mark.parametrize("convex_set", SETS.values(), ids=SETS)


def draw(random, shape=SHAPE):
    """Any scale, and half the time with ties and zeros."""
    x = random.standard_normal(shape)
    return 10 ** random.uniform(-2, 2) * (x.round() if random.random() < 0.5 else x)


@each_set
@given(seed=seeds)
def test_projection_makes_an_obtuse_angle_with_the_set(convex_set, seed):
    random = np.random.default_rng(seed)
    x = draw(random)
    x.flags.writeable = False
    nearest = convex_set.project(x)
    assert nearest.shape == SHAPE
    assert not np.shares_memory(nearest, x)
    for scale in (1e-3, 1, 10):
        member = convex_set.project(nearest + scale * random.standard_normal(SHAPE))
        assert np.vdot(x - nearest, member - nearest) <= 1e-12 * (1 + norm(x)) ** 2
    if (support := convex_set.support(x - nearest)) is not None:
        assert support == pytest.approx(np.vdot(x - nearest, nearest), abs=1e-12 * (1 + norm(x)))


@each_set
@pytest.mark.parametrize("scale", [1e-12, 1, 1e6, 1e12, 1e30])
def test_a_projection_is_inside_and_stays_put(convex_set, scale):
    random = np.random.default_rng(1)
    for direction in (*random.standard_normal((4, 9)), NORMAL, ROWS[0], np.ones(9), -np.ones(9)):
        nearest = convex_set.project((scale * direction + random.random(9)).reshape(SHAPE))
        assert convex_set.value(nearest) == 0
        assert norm(convex_set.project(nearest) - nearest) <= 1e-13 * max(norm(nearest), 1)


@each_set
def test_a_far_point_has_an_infinite_value_and_nan_gives_no_error(convex_set):
    points = 100 * np.random.default_rng(2).standard_normal((6, *SHAPE))
    assert np.inf in [convex_set.value(x) for x in points]
    with np.errstate(invalid="ignore"):
        assert convex_set.project(np.full(SHAPE, np.nan)).shape == SHAPE


@pytest.mark.parametrize("name", CUT)
@given(seed=seeds)
def test_a_cut_set_agrees_with_dykstras_alternating_projections(name, seed):
    x = np.random.default_rng(seed).standard_normal(SHAPE)
    point, first, second = x, 0, 0
    for _ in range(5000):
        inside = CUT[name].project(point + first)
        first = point + first - inside
        previous, point = point, np.clip(inside + second, LOWER, UPPER)
        second = inside + second - point
        if norm(point - previous) + norm(point - inside) < 1e-11:
            break
    nearest = SETS[f"{name} in a box"].project(x)
    assert_allclose(nearest, point, atol=1e-8)
    assert_array_equal(nearest, np.clip(nearest, LOWER, UPPER))


@pytest.mark.parametrize("level", [-3.0, 0.0, 50.0])
def test_support_of_a_cut_halfspace_is_a_linear_programme(level):
    lower, upper = np.maximum(LOWER, -2).ravel(), np.minimum(UPPER, 2).ravel()
    cut = Halfspace(NORMAL, level).within(lower, upper)
    for direction in np.random.default_rng(3).standard_normal((5, 9)):
        best = linprog(-direction, [NORMAL], [level], bounds=np.c_[lower, upper])
        assert cut.support(direction) == pytest.approx(-best.fun)


@pytest.mark.parametrize("name", CUT)
def test_bounds_that_miss_the_set_are_refused(name):
    corner = 5 + 5 * NORMAL
    with pytest.raises(ValueError, match="bounds leave no point"):
        CUT[name].within(corner, corner + 0.1)


@pytest.mark.parametrize(
    ("whole", "lower", "upper", "only"),
    [
        (Simplex(), 0.0, 0.1, 0.1),
        (Simplex(), 0.1, np.inf, 0.1),
        (L1Ball(1), -np.inf, -0.1, -0.1),
        (Ball(np.sqrt(10)), 1.0, 2.0, 1.0),
        (Halfspace(np.ones(10), 1), 0.1, np.inf, 0.1),
    ],
)
def test_bounds_that_leave_one_point(whole, lower, upper, only):
    cut = whole.within(np.full(10, lower), np.full(10, upper))
    for x in np.random.default_rng(4).standard_normal((5, 10)):
        assert_allclose(cut.project(5 * x), only, rtol=0, atol=1e-14)


def test_known_projections():
    assert_allclose(Simplex().project([0.5, 1, -1]), [0.25, 0.75, 0])
    assert_allclose(L1Ball(1).project([-0.5, 1, 0.1]), [-0.25, 0.75, 0])
    assert_allclose(Ball(5, center=[1, 1]).project([7, 9]), [4, 5])
    assert_allclose(Halfspace([1, 1], 1).project([2, 1]), [1, 0], atol=1e-15)
    assert_allclose(SecondOrderCone().project([1, 0, 3]), [2, 0, 2])
    assert_array_equal(SecondOrderCone().project([-5, 3, 4]), 0)


def test_huge_inputs_keep_their_digits():
    x = 1e12 + np.array([0.5, 1, -1])
    assert_allclose(Simplex().project(x), [0.25, 0.75, 0], rtol=1e-15)
    assert_allclose(L1Ball().project(-x), [-0.25, -0.75, 0], rtol=1e-15)
    capped = Simplex().within(np.zeros(3), np.full(3, 0.7))
    assert_allclose(capped.project(x), [0.3, 0.7, 0], rtol=1e-15)


@pytest.mark.parametrize("convex_set", [Simplex(), Ball(), L1Ball(), Halfspace(2, 2), Affine(2, 2)])
def test_a_single_number(convex_set):
    assert convex_set.project(3.0).shape == ()
    assert convex_set.project(3.0) == pytest.approx(1)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_affine_with_dependent_rows_in_any_units(form):
    A = np.array([[1e-9, 1e-9, 0], [2, 2, 0], [0, 0, 0], [0, 0, 1e9]])
    assert_allclose(Affine(form(A), [1e-9, 2, 0, 3e9]).project(np.zeros(3)), [0.5, 0.5, 3])


@pytest.mark.parametrize("spread", [0, 6])
@pytest.mark.parametrize("pattern", ["dense", "sparse", "chain", "repeated"])
def test_affine_meets_each_row_whatever_the_units_of_the_variables(pattern, spread):
    for seed in range(10):
        random = np.random.default_rng(seed)
        A = random.normal(size=(15, 20))
        A = {
            "dense": A,
            "sparse": A * (random.random(A.shape) < 0.2),
            "chain": np.diff(np.eye(20), axis=0),
            "repeated": np.vstack([A, A[0] + A[1]]),
        }[pattern]
        rows, units = (10 ** random.uniform(-spread, spread, count) for count in A.shape)
        member, start = random.normal(size=(2, 20))
        affine = Affine(rows[:, None] * A * units, rows * (A @ member))
        assert_allclose(units * affine.project(member / units), member, atol=1e-10)
        assert_allclose(A @ (units * affine.project(np.zeros(20))), A @ member, atol=1e-10)
        nearest = start - np.linalg.lstsq(A, A @ (start - member), rcond=1e-10)[0]
        assert_allclose(affine.rescaled(1 / units).project(start), nearest, atol=1e-9)


def test_a_halfspace_is_met_beside_a_huge_entry_that_hardly_counts():
    nearest = Halfspace([1, 1e-18], 1e-6).project([1e9, 1e10])
    assert nearest[0] + 1e-18 * nearest[1] == pytest.approx(1e-6, rel=1e-12, abs=0)


def test_eigenvalue_sets_on_degenerate_matrices():
    assert_allclose(Spectraplex().project(np.zeros((4, 4))), np.eye(4) / 4, atol=1e-15)
    assert_allclose(Spectraplex().project(np.diag([5, 5, 1])), np.diag([0.5, 0.5, 0]), atol=1e-15)
    assert_allclose(Spectraplex().project([[-7.0]]), [[1]])
    assert_allclose(Fantope(2).project(7 * np.eye(4)), np.eye(4) / 2, atol=1e-15)
    assert_allclose(Fantope(3).project(NORMAL.reshape(SHAPE)), np.eye(3), atol=1e-14)
    assert_array_equal(PSDCone().project(np.zeros((2, 2))), 0)
    assert_allclose(PSDCone().project([[0, 2], [0, 0]]), np.full((2, 2), 0.5))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Ball(-1), "radius"),
        (lambda: Ball(1, [0, 0]).check((3,)), r"center has shape \(2,\).*\(3,\)"),
        (lambda: Simplex(0), "total"),
        (lambda: Halfspace([0, 0], 1), "a must have a nonzero"),
        (lambda: Halfspace([1, 2], 1).check((3,)), r"a has shape \(2,\).*\(3,\)"),
        (lambda: Affine([[1, 1], [2, 2]], [1, 2.0001]), "no solution"),
        (lambda: Affine([[0, 0]], [1]), "no solution"),
        (lambda: Affine([[1, 1]], [1, 2]), r"b has shape \(2,\).*\(1, 2\)"),
        (lambda: Affine([[1, 1]], 1).check((3,)), "A has 2 columns"),
        (lambda: Affine(sp.eye_array(10_000), 0), "Use Constraint"),
    ],
)
def test_bad_input_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()
