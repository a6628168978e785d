"""Sets with `axis`, against the plain set on each slice."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxpoint as pp
from proxpoint._terms.magnified import magnified
from proxpoint._terms.sets.sliced.slicing import slicing

KINDS = [pp.Simplex, pp.Ball, pp.L1Ball]
each_kind = pytest.mark.parametrize("kind", KINDS)


@each_kind
@pytest.mark.parametrize("axis", [0, 1, -1, (0, 2), (2, -2), (0, 1, 2), ()])
@pytest.mark.parametrize("scale", [1e-200, 0.5, 1e9, 1e200])
def test_each_slice_is_projected_on_its_own(kind, axis, scale):
    x = scale * np.random.default_rng(0).standard_normal((2, 3, 4))
    sliced = pickle.loads(pickle.dumps(kind(1.5, axis=axis)))
    nearest, slices = sliced.project(x), slicing(x.shape, axis).entries()
    assert_allclose(x.ravel()[slices].sum(axis=1), x.sum(axis=axis).ravel())
    for entries in slices:
        with np.errstate(over="ignore"):
            expected = kind(1.5).project(x.ravel()[entries])
        assert_allclose(nearest.ravel()[entries], expected, rtol=1e-13)


@pytest.mark.parametrize("scale", [1e-200, 0.1, 3, 1e200])
def test_a_large_array_is_projected_like_its_parts(scale):
    x, term = scale * np.random.default_rng(0).standard_normal((20_000, 5)), pp.Simplex(2, axis=1)
    x[::3], x[1, 2] = x[::3].round(), np.nan
    nearest = term.project(x)
    assert_allclose(nearest, np.vstack([term.project(half) for half in np.split(x, 2)]), atol=1e-14)
    assert_allclose(term.project(nearest), nearest, rtol=1e-15)


def test_points_of_the_simplices_stay_exactly_where_they_are():
    term = pp.Simplex(axis=1)
    x = term.project(np.random.default_rng(0).standard_normal((200, 7)))
    assert_array_equal(term.project(x), x)


def test_nearest_subgradient_is_the_projection_onto_the_normal_cone():
    term, (far, gradient) = pp.Simplex(axis=0), np.random.default_rng(0).standard_normal((2, 5, 9))
    x = term.project(far)
    tangent = (term.project(x - 1e-6 * gradient) - x) / 1e-6
    assert_allclose(term.nearest_subgradient(x, gradient), -gradient - tangent, atol=1e-8)


@each_kind
def test_bounds_are_absorbed_only_if_implied(kind):
    term, ones = kind(axis=1), np.ones((2, 3))
    assert_allclose(term.within(-ones, ones).project(ones), term.project(ones))
    assert term.within(-ones, ones / 2) is None


@each_kind
def test_a_wrong_axis_is_named(kind):
    for axis in (1.0, "rows", True, (0, None)):
        with pytest.raises(TypeError, match="axis"):
            kind(axis=axis)
    for axis, shape in [(2, (2, 3)), (-3, (2, 3)), ((1, -1), (2, 3)), (1, (2, 0))]:
        with pytest.raises(ValueError, match="axis"):
            kind(axis=axis).check(shape)


@pytest.mark.parametrize("kind", [pp.Ball, pp.L1Ball])
@pytest.mark.parametrize("axis", [None, 1])
def test_center_moves_the_set(kind, axis):
    x, center = np.random.default_rng(0).standard_normal((2, 2, 3))
    term = kind(center=center, axis=axis)
    assert_allclose(term.project(x), center + kind(axis=axis).project(x - center))
    with pytest.raises(ValueError, match="center"):
        term.check((4, 4))


@each_kind
def test_an_object_stored_before_axis_existed_still_works(kind):
    old = kind.__new__(kind)
    released = {pp.Simplex: ["total"], pp.Ball: ["radius", "center"], pp.L1Ball: ["radius"]}
    vars(old).update({name: getattr(kind(), name) for name in released[kind]})
    assert old.axis is None and old.slices((2,)) is None
    assert_array_equal(old.project([3.0, 1.0]), kind().project([3.0, 1.0]))


def quadratics(rng, count, length, condition, is_rotated):
    values = condition ** rng.uniform(-1, 0, (count, 1, length))
    shape = count, length, length
    basis = np.linalg.qr(rng.standard_normal(shape))[0] if is_rotated else np.eye(length)
    return (basis * values) @ np.swapaxes(basis, -1, -2)


@pytest.mark.parametrize(
    "term", [pp.Simplex(2, axis=0), magnified(pp.Simplex(axis=0), 4), pp.Ball(2, 0.5, axis=0)]
)
@pytest.mark.parametrize("length", [1, 2, 10])
@pytest.mark.parametrize("condition", [10, 1e10])
@pytest.mark.parametrize("is_rotated", [False, True])
def test_the_minimiser_on_slices_leaves_no_gap(term, length, condition, is_rotated):
    rng, count = np.random.default_rng(0), 300
    hessians = quadratics(rng, count, length, condition, is_rotated)
    x = term.project(rng.standard_normal((length, count)) * 10 ** rng.uniform(-2, 1, count))
    gradient = rng.standard_normal(x.shape) * 10 ** rng.uniform(-10, 1, count)
    found = term.minimize_on_slices(x, gradient, hessians)
    slopes = gradient + np.einsum("sij,js->is", hessians, found - x)
    assert_allclose(term.project(found), found, atol=1e-14)
    assert term.support(-slopes) + np.vdot(slopes, found) <= 1e-14 * count


def test_the_minimiser_on_simplices_has_exact_zeros_and_sums():
    target, term = np.random.default_rng(0).standard_normal((50, 6)), pp.Simplex(axis=1)
    x = np.full(target.shape, 1 / 6)
    found = term.minimize_on_slices(x, x - target, np.broadcast_to(np.eye(6), (50, 6, 6)))
    assert_array_equal(found == 0, term.project(target) == 0)
    assert_allclose(found.sum(axis=1), 1, rtol=3e-16)


@each_kind
def test_solve_finds_the_projection(kind):
    target, term = np.random.default_rng(0).standard_normal((5, 4)), kind(1.5, axis=1)
    problem = pp.Problem(pp.LeastSquares(np.eye(20), target.ravel()), term)
    result = pp.solve(problem, np.zeros(target.shape))
    assert result.status == "converged"
    assert_allclose(result.x, term.project(target), atol=1e-6)


@each_kind
def test_slices_are_offered_only_with_a_way_to_minimise_on_them(kind):
    term, x = kind(1.0, axis=1), np.full((4, 2), 0.5)
    answer = term.minimize_on_slices(x, np.ones(x.shape), np.tile(np.eye(2), (4, 1, 1)))
    assert (term.slices(x.shape) is None) == (answer is None)
