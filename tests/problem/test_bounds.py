"""Bounds and arrays, in the forms that people bring."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp


def nearest(bounds, to=(-1.0, 7.0)):
    return pp.solve(pp.Problem(pp.LeastSquares(None, to), bounds=bounds)).x


@pytest.mark.parametrize(
    ("bounds", "answer"),
    [
        (((0, None), (0, None)), [0, 7]),
        ([[0, 1], [0, 1]], [0, 1]),
        (np.array([[0, None], [0, None]]), [0, 7]),
        (((0, 5), (1, 2)), [0, 2]),
        (zip([0, 1], [5, 2], strict=True), [0, 2]),
        (((low, None) for low in (3, 4)), [3, 7]),
        ({"a": (0, 5), "b": (1, 2)}.values(), [0, 2]),
        (((None, 5), (None, 5)), [-1, 5]),
        (pd.DataFrame({"low": [0, 1], "high": [5, None]}), [0, 7]),
        ((np.array([None, 1]), np.array([-2, None])), [-2, 7]),
        (([0, 1], [2, 3]), [0, 3]),
        (((0, 0), (1, 1)), [0, 1]),
        ((np.array([1, 2]), np.array([1, 2])), [1, 2]),
    ],
)
def test_bounds_with_one_sensible_reading(bounds, answer):
    np.testing.assert_allclose(nearest(bounds), answer)


@pytest.mark.parametrize("bounds", [((0, 1), (2, 3)), [[0, 1], [2, 3]], np.arange(4).reshape(2, 2)])
def test_two_readings_are_both_shown(bounds):
    with pytest.warns(UserWarning, match=r"\(0.0, 2.0\), \(1.0, 3.0\).*\(0.0, 1.0\), \(2.0, 3.0\)"):
        np.testing.assert_allclose(nearest(bounds, [-1, -1]), [0, 1])


def test_sides_that_mirror_two_blocks_are_not_pairs():
    problem = pp.Problem(pp.LeastSquares(np.eye(2), [1, 2]), bounds=((0, None), (0, None)))
    np.testing.assert_allclose(pp.solve(problem, (np.ones(1), np.ones(1))).x, [[0], [2]])


@pytest.mark.parametrize(
    "bounds",
    [(0.1 + 0.2, 0.3), [(0, 1), (0.1 + 0.2, 0.3)], pd.DataFrame([[0, 1], [0.1 + 0.2, 0.3]])],
)
def test_bounds_that_cross_by_rounding_show_their_digits(bounds):
    with pytest.raises(ValueError, match=r"0\.30000000000000004 and upper = 0\.3 "):
        nearest(bounds)


GAPPY = np.ma.masked_equal([1.0, -999.0], -999)


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: pp.LeastSquares(np.eye(2), GAPPY), "b"),
        (lambda: pp.LeastSquares([GAPPY, GAPPY], [1, 2]), "A"),
        (lambda: pp.L1(GAPPY), "weight"),
        (lambda: nearest((None, GAPPY)), "bounds"),
        (lambda: nearest(np.ma.vstack([GAPPY] * 3)), "bounds"),
        (lambda: pp.minimize(np.sum, GAPPY), "x0"),
    ],
)
def test_masked_entries_are_refused_by_name(build, name):
    with pytest.raises(ValueError, match=f"{name} has masked"):
        build()


def test_a_mask_that_hides_nothing_is_harmless():
    np.testing.assert_allclose(nearest((0, 5), np.ma.array([1.0, 9.0])), [1, 5])


@pytest.mark.parametrize(
    "term", [pp.Simplex(), pp.SecondOrderCone(), pp.PSDCone(), pp.TotalVariation1D(1)]
)
def test_an_empty_block_is_left_alone(term):
    problem = pp.Problem(pp.LeastSquares(np.eye(2), [1, 2]), (None, term))
    np.testing.assert_allclose(pp.solve(problem, (np.zeros(2), np.zeros(0))).x[0], [1, 2])


def test_terms_on_an_operator_pickle():
    A = aslinearoperator(np.array([[2.0, 1.0], [0.0, 1.0]]))
    for term, value in ((pp.LeastSquares(A, [1, 1]), 2), (pp.Quadratic(A), 2)):
        assert pickle.loads(pickle.dumps(term)).value([1, 1]) == pytest.approx(value)


@pytest.mark.parametrize(
    "build",
    [
        lambda A: pp.Problem(pp.Huber(A, [1, 1], weights=[1, 2]).of(A)),
        lambda A: pp.Problem(pp.Quadratic(A), None, pp.Constraint(A, pp.Point([1, 2]))),
        lambda A: pp.Problem(pp.LeastSquares({"w": A, "z": None}, [1, 1]), pp.L1(0.1)),
    ],
)
def test_a_solved_problem_on_an_operator_pickles(build):
    problem = build(aslinearoperator(np.array([[2.0, 1.0], [0.0, 1.0]])))
    before = pp.solve(problem, method="ag", max_iter=5).fun
    assert pp.solve(pickle.loads(pickle.dumps(problem)), method="ag", max_iter=5).fun == before
