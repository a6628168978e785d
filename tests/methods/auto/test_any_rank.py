"""Dense matrix variables take few gradients and decompositions, whatever the answer's rank."""

import numpy as np
import pytest
from numpy.linalg import norm

import proxpoint as pp
from proxpoint import experiments

ORDER = 60


def assert_quick(problem, result, gradients, proxes):
    assert result.status == "converged"
    assert pp.verify(problem, result).ok
    assert result.njev <= gradients
    assert result.nprox <= proxes


@pytest.mark.parametrize(("ridge", "gradients"), [(0, 130), (30, 120), (300, 90), (1500, 60)])
def test_qm_with_a_ridge(ridge, gradients):
    instance = experiments.qm(n=200, M=1e4, seed=0)

    def pair(x):
        value, gradient = instance.problem.smooth.fun(x)
        return value + 0.5 * ridge * np.vdot(x, x), gradient + ridge * x

    problem = pp.Problem(pp.Smooth(pair, jac=True), pp.Spectraplex())
    tol = 1e-7 * (1 + norm(pair(instance.x0)[1]))
    result = pp.solve(problem, instance.x0, tol=tol)
    assert_quick(problem, result, gradients, 12)
    gradient = pair(result.x)[1]
    gap = np.vdot(gradient, result.x) - np.linalg.eigvalsh(gradient + gradient.T)[0] / 2
    assert gap <= 2 * tol


def planted(name, rank):
    """A term, a point X, and a subgradient there, with eigenvalues over three decades."""
    rng = np.random.default_rng(rank)
    left, right = np.linalg.qr(rng.standard_normal((2, ORDER, ORDER)))[0]
    values, slack = np.zeros((2, ORDER))
    values[:rank], slack[rank:] = np.geomspace(1, 1e-3, rank), np.geomspace(1e-3, 0.1, ORDER - rank)
    if name == "nuclear":
        return pp.Nuclear(0.1), (left * values) @ right.T, (left * (0.1 - slack)) @ right.T
    if name == "spectraplex":
        values /= values.sum()
    if name == "fantope":
        values[:2], slack[:2] = 1.0, -0.1
    sets = {"cone": pp.PSDCone(), "spectraplex": pp.Spectraplex()}
    term = sets.get(name) or pp.Fantope(values.sum())
    return term, (left * values) @ left.T, -(left * slack) @ left.T


@pytest.mark.parametrize("name", ["cone", "spectraplex", "fantope", "nuclear"])
@pytest.mark.parametrize("rank", [6, 40])
def test_a_weighted_fit_finds_the_planted_matrix(name, rank):
    term, answer, subgradient = planted(name, rank)
    weights = np.random.default_rng(0).uniform(0.05, 1, answer.shape) ** 2
    target = answer + subgradient / weights

    def pair(x):
        gradient = weights * (x - target)
        return 0.5 * np.vdot(gradient, x - target), gradient

    problem = pp.Problem(pp.Smooth(pair, jac=True), term)
    result = pp.solve(problem, np.zeros(answer.shape), tol=1e-7)
    assert_quick(problem, result, 160 if name == "nuclear" else 80, 30)
    assert norm(result.x - answer) <= 1e-7 / weights.min()


def test_a_well_conditioned_fit_of_high_rank_stays_on_the_full_matrix():
    """Each prox step gains a digit there, which no step on the factors would."""
    term, answer, subgradient = planted("nuclear", 40)
    weights = np.random.default_rng(0).uniform(0.8, 1, answer.shape)

    def pair(x):
        return (
            np.vdot(weights * (x - answer) / 2 - subgradient, x - answer),
            weights * (x - answer) - subgradient,
        )

    problem = pp.Problem(pp.Smooth(pair, jac=True), term)
    result = pp.solve(problem, np.zeros(answer.shape), tol=1e-7)
    assert_quick(problem, result, 20, 20)
    assert norm(result.x - answer) <= 1e-7 / weights.min()
