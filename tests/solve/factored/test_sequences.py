"""Curvature kept from round to round, and the penalty from solve to solve."""

import numpy as np
import pytest
import scipy.sparse as sp

import proxpoint as pp
from tests.solve.factored.cases import planted, start


def _sequence(seed, drift, length, factor=1.0):
    """The cold and the warm results, as the cost drifts."""
    (problem, _), random = planted(seed), np.random.default_rng(0)
    cost, cold, warm = problem.smooth.c.reshape(9, 9), [], [pp.solve(problem, start(9))]
    for _ in range(length):
        cost = cost * (1 + drift * random.standard_normal(cost.shape))
        smooth = pp.Quadratic(None, sp.csr_array(factor * cost))
        moved = pp.Problem(smooth, pp.PSDCone(), problem.constraints)
        cold.append(pp.solve(moved, start(9)))
        warm.append(pp.solve(moved, warm_start=warm[-1], max_iter=3000))
        assert warm[-1].success
        assert warm[-1].fun == pytest.approx(cold[-1].fun, rel=1e-6)
    return sum(result.njev for result in cold), sum(result.njev for result in warm[1:])


def test_rounds_that_change_only_the_multipliers_share_their_curvature():
    assert pp.solve(planted(0)[0], start(9)).njev <= 450


def test_warm_starts_with_rows_take_at_most_half_the_gradients():
    cold, warm = np.sum([_sequence(seed, 1e-3, 2) for seed in range(3)], axis=0)
    assert warm <= 0.5 * cold


@pytest.mark.parametrize(("drift", "length", "factor"), [(0.1, 5, 1), (0, 1, 1e-4), (0, 1, 1e4)])
def test_the_penalty_of_a_far_problem_does_not_mislead(drift, length, factor):
    cold, warm = _sequence(3, drift, length, factor)
    assert warm <= 2 * cold
