"""The safeguard, and the counts of gradients and decompositions that make `auto` fast."""

import numpy as np
import pytest
import scipy.sparse as sp

import proxpoint as pp
from proxpoint._methods.auto.auto import Auto
from proxpoint._methods.auto.descent import descent
from proxpoint.experiments import lcqm, matrix_completion, qm, sparse_pca, svm


class UselessPhase:
    """Proposes a random point of the domain."""

    def __init__(self):
        self.random = np.random.default_rng(0)
        self.calls = 0

    def run(self, objective, start, state, tolerance):
        self.calls += 1
        yield None
        point = objective.model.regularizer.project(
            5 * self.random.standard_normal(start.point.size)
        )
        return objective.evaluate(point)


@pytest.mark.parametrize("is_constrained", [False, True])
def test_useless_phase_is_rejected_and_r_acg_finishes(monkeypatch, is_constrained):
    safeguards = []
    original = descent.relaxed_prox_step
    monkeypatch.setattr(
        descent, "relaxed_prox_step", lambda *given: safeguards.append(1) or original(*given)
    )
    random = np.random.default_rng(1)
    root, center = random.standard_normal((14, 10)), random.dirichlet(np.full(10, 5.0))
    rows = [pp.Constraint(root[:2], pp.Point(root[:2] @ center))] * is_constrained
    problem = pp.Problem(pp.LeastSquares(root, root @ center), pp.Simplex(), rows)
    phase = UselessPhase()
    result = pp.solve(problem, method=Auto(lambda model: [phase]))
    assert pp.verify(problem, result).ok
    np.testing.assert_allclose(result.x, center, atol=1e-5)
    assert len(safeguards) >= phase.calls - 1 > 1


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("make", "rho", "feas_tol", "gradients", "decompositions"),
    [
        (lambda seed: qm(l=25, n=100, M=1e4, seed=seed), 1e-7, None, 200, 8),
        (lambda seed: lcqm(l=25, n=100, M=100, density=0.02, seed=seed), 1e-6, 1e-6, 400, 25),
        (lambda seed: svm(1000, 500, seed=seed), 1e-3, None, 45, 0),
        (lambda seed: sparse_pca(nu=2, b=3, maximize=True, seed=seed), 1e-6, 1e-3, 70, 6),
        (lambda seed: matrix_completion(shape=(60, 900), seed=seed), 5e-2, 1e-2, 6, 5),
    ],
    ids=["qm", "lcqm", "svm", "sparse pca", "completion"],
)
def test_counts_on_the_papers_problems(make, rho, feas_tol, gradients, decompositions, seed):
    instance = make(seed)
    result = pp.solve(instance.problem, instance.x0, tol=instance.tolerance(rho), feas_tol=feas_tol)
    assert pp.verify(instance.problem, result).ok
    assert result.njev <= gradients
    assert result.nprox <= decompositions


@pytest.mark.parametrize("bounds", [None, (0, 1)])
@pytest.mark.parametrize("penalty", [pp.L1(30), pp.MCP(30, 0.05)])
def test_working_set_needs_few_full_gradients(monkeypatch, penalty, bounds):
    random = np.random.default_rng(0)
    X = random.standard_normal((200, 2000))
    smooth, sizes = pp.LeastSquares(X, X[:, :10].sum(axis=1)), []
    evaluate = type(smooth).evaluate
    monkeypatch.setattr(
        type(smooth), "evaluate", lambda self, x: sizes.append(x.size) or evaluate(self, x)
    )
    problem = pp.Problem(smooth, penalty, bounds=bounds)
    result = pp.solve(problem, tol=1e-6)
    assert sizes.count(2000) <= 12
    assert set(np.flatnonzero(result.x)) >= set(range(10))
    assert pp.verify(problem, result).ok


@pytest.mark.parametrize("diagonal", [2.0, 1.5], ids=["convex", "nonconvex"])
@pytest.mark.parametrize("is_constrained", [False, True])
def test_newton_solves_an_ill_conditioned_banded_qp(diagonal, is_constrained):
    size = 1000
    Q = sp.diags_array([-1, diagonal, -1], offsets=[-1, 0, 1], shape=(size, size))
    c = 1e-4 * np.sin(np.linspace(0, 9, size))
    rows = [pp.Constraint(np.ones(size), pp.Point(10))] * is_constrained
    problem = pp.Problem(pp.Quadratic(Q, c), constraints=rows, bounds=(-0.5, 0.5))
    result = pp.solve(problem)
    assert pp.verify(problem, result).ok
    assert result.njev <= 400


def distance_to(goal):
    return pp.Smooth(lambda x: (0.5 * np.sum((x - goal) ** 2), x - goal), jac=True)


@pytest.mark.parametrize("trace", [1, 2, 2.5])
@pytest.mark.parametrize("seed", [1, 2, 6])
def test_a_chart_neither_crawls_along_a_wall_nor_polishes_rounding(trace, seed):
    goal, fantope = np.random.default_rng(seed).normal(size=(8, 8)), pp.Fantope(trace)
    result = pp.solve(pp.Problem(distance_to(goal), fantope), np.eye(8) * trace / 8)
    np.testing.assert_allclose(result.x, fantope.project(goal), atol=1e-6)
    assert result.njev <= 130


@pytest.mark.parametrize("seed", [8, 10, 11, 15])
def test_coasting_on_too_low_a_rank_is_taken_back(seed):
    random = np.random.default_rng(seed)
    goal, A, b = (random.normal(size=shape) for shape in ((8, 5), (3, 40), 3))
    problem = pp.Problem(distance_to(goal), pp.Nuclear(3.5), pp.Constraint(A, pp.Point(b)))
    result = pp.solve(problem, np.zeros((8, 5)))
    assert pp.verify(problem, result).ok
    assert result.nprox <= 700
