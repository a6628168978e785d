"""Curvatures that the rows and columns of a matrix share."""

import numpy as np
import pytest

import proxpoint as pp
from proxpoint._problem.flatten import flatten
from proxpoint._problem.oracle.objective import Objective
from proxpoint._problem.units.pooled import can_pool, pooled_curvatures
from proxpoint._terms.contracts.layout import Layout

SHAPE = (60, 40)


def bowl(curvatures, **parts):
    smooth = pp.Smooth(lambda x: (np.sum(curvatures * x * x) / 2, curvatures * x), True)
    return flatten(pp.Problem(smooth, **parts), Layout((curvatures.shape,)))


def pooled(curvatures):
    model, ones = bowl(curvatures), np.ones(curvatures.size)
    with np.errstate(all="ignore"):
        return pooled_curvatures(model, Objective(model).evaluate(ones), ones)


@pytest.mark.parametrize("decades", [(0, 0), (3, 0), (0, 3), (2, 2)])
def test_units_of_rows_and_columns_are_found(decades):
    rng = np.random.default_rng(0)
    units = (10 ** rng.uniform(-d, d, size) for d, size in zip(decades, SHAPE, strict=True))
    curvatures = 7 * np.outer(*units)
    assert np.abs(np.log(pooled(curvatures) / curvatures.ravel())).max() <= np.log(3)


def test_entries_with_units_of_their_own_are_not_pooled():
    assert pooled(10 ** np.random.default_rng(1).uniform(-4, 4, SHAPE)) is None


def test_only_long_slices_that_nothing_ties_are_pooled():
    assert can_pool(bowl(np.ones(SHAPE), regularizer=pp.NonNegative()))
    assert not can_pool(bowl(np.ones(2400)))
    assert not can_pool(bowl(np.ones((5, 5))))
    assert not can_pool(bowl(np.ones(SHAPE), regularizer=pp.Ball()))
    assert not can_pool(bowl(np.ones(SHAPE), penalties=pp.Penalty(None, pp.L1())))


def test_a_fit_whose_rows_have_wild_units_takes_few_gradients():
    rng = np.random.default_rng(2)
    A = rng.standard_normal((200, 8)) * np.geomspace(1e-4, 1e4, 8)
    targets = rng.standard_normal((200, 40))

    def pair(x):
        r = A @ x - targets
        return np.sum(r * r) / 2, A.T @ r

    result = pp.minimize(pair, np.zeros((8, 40)), jac=True)
    assert result.status == "converged"
    assert result.fun == pytest.approx(pair(np.linalg.lstsq(A, targets)[0])[0], rel=1e-7)
    assert result.njev <= 200
