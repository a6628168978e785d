"""Warm starts along a sequence of slightly changed problems."""

import pickle

import numpy as np
import pytest

import proxpoint as pp
from tests.solve.resume.drifting import FAMILIES, SIZE, sequence

BY_GRADIENTS = sorted(set(FAMILIES) - {"qp", "lp", "matrix"})


def _assert_same_answers(cold, warm):
    assert all(result.success for result in cold + warm)
    assert [result.fun for result in warm] == pytest.approx([r.fun for r in cold], rel=1e-6)


@pytest.mark.parametrize("name", BY_GRADIENTS)
def test_warm_starts_take_at_most_half_the_gradients(name):
    cold, warm = sequence(name, 1e-3, 4)
    _assert_same_answers(cold, warm)
    assert sum(result.njev for result in warm) <= 0.5 * sum(result.njev for result in cold)


@pytest.mark.parametrize("name", ["qp", "lp"])
def test_a_program_is_solved_on_the_earlier_face(name):
    cold, warm = sequence(name, 1e-3, 3)
    _assert_same_answers(cold, warm)
    assert max(result.nit for result in warm) <= 2


@pytest.mark.parametrize("name", ["smooth", "l1", "inequalities", "variation", "map"])
def test_what_was_learnt_pickles_and_is_left_unchanged(name):
    earlier = pp.solve(FAMILIES[name](np.arange(60.0) % 5), np.zeros(SIZE))
    copy, problem = pickle.loads(pickle.dumps(earlier)), FAMILIES[name](np.arange(60.0) % 5 + 0.1)
    first, *others = (pp.solve(problem, warm_start=start) for start in (earlier, earlier, copy))
    assert all(np.array_equal(first.x, other.x) for other in others)


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("name", ["smooth", "bounds", "inequalities", "map"])
def test_the_curvature_of_another_problem_does_not_mislead(name, factor):
    earlier = pp.solve(other := FAMILIES[name](np.arange(60.0) % 5), np.zeros(SIZE))
    center = np.linspace(-0.01, 0.01, SIZE)  # It meets every family's constraints.
    result = pp.minimize(
        lambda x: (factor * np.cosh(x - center).sum(), factor * np.sinh(x - center)),
        None,
        jac=True,
        constraints=other.constraints,
        warm_start=earlier,
    )
    assert result.success
    assert result.x == pytest.approx(center, abs=1e-3)
    assert result.njev <= 150


def test_a_warm_start_on_factors_is_preconditioned_at_once():
    random = np.random.default_rng(0)
    table = random.normal(size=(60, 3)) @ random.normal(size=(3, 50))
    table += 0.1 * random.normal(size=table.shape)
    is_seen = random.random(table.shape) < 0.4

    def completion(table):
        def fun(x):
            error = is_seen * (x - table)
            return 0.5 * np.sum(error**2), error

        return pp.Problem(pp.Smooth(fun, True), pp.Nuclear(0.3), shape=table.shape)

    moved = completion(table * (1 + 1e-3 * random.normal(size=table.shape)))
    cold, warm = pp.solve(moved), pp.solve(moved, warm_start=pp.solve(completion(table)))
    _assert_same_answers([cold], [warm])
    assert warm.nit <= 0.5 * cold.nit
