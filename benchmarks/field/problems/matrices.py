"""Splitting, repairing and factorising matrices."""

from functools import partial

import numpy as np

import proxpoint as pp
from benchmarks.field.case import Case, Score, scaled, worst
from benchmarks.field.peers import alternating_projections, inexact_alm
from benchmarks.harness import require

# The peers written here have no default of their own, so they may stop as early as will do.
_OWN_LADDER = [{"tol": tol} for tol in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-8)]


def robust_pca(seed: int = 0, scale: float = 1.0) -> Case:
    rng = np.random.default_rng(seed)
    m, n, rank = scaled(500, scale), scaled(300, scale), scaled(15, scale, least=1)
    M = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n))
    M += (rng.random((m, n)) < 0.1) * rng.uniform(-50, 50, (m, n))
    weight = 1 / np.sqrt(m)

    def ours(**settings):
        problem = pp.Problem(None, pp.Nuclear(), penalties=pp.Penalty(None, pp.L1(weight), M))
        return pp.solve(problem, rtol=1e-4, **settings)

    def score(L):
        return Score(np.linalg.norm(L, "nuc") + weight * np.abs(M - L).sum())

    peer = partial(inexact_alm, M, weight)
    return Case(f"{m:,} × {n:,}", ours, "Inexact ALM", peer, _OWN_LADDER, score, 1e-3)


def nearest_correlation(seed: int = 0, scale: float = 1.0) -> Case:
    rng, n = np.random.default_rng(seed), scaled(300, scale, least=10)
    # Correlations from a factor model, each then disturbed as if estimated from its own sample.
    returns = rng.standard_normal((n, 5)) @ rng.standard_normal((5, n))
    returns += 2 * rng.standard_normal((n, n))
    errors = np.triu(rng.uniform(-0.4, 0.4, (n, n)), 1)
    G = np.clip(np.corrcoef(returns) + errors + errors.T, -1, 1)
    G = (G + G.T) / 2

    def ours(**settings):
        unit = pp.Constraint(pp.maps.diagonal(n), pp.Point(np.ones(n)))
        return pp.solve(pp.Problem(pp.LeastSquares(None, G), pp.PSDCone(), unit), **settings)

    def score(X):
        violation = worst(abs(np.diag(X) - 1), abs(X - X.T), -np.linalg.eigvalsh(X))
        return Score(0.5 * np.sum((X - G) ** 2), violation)

    peer = partial(alternating_projections, G)
    return Case(f"{n:,} × {n:,}", ours, "Higham's projections", peer, _OWN_LADDER, score)


def nonnegative_factorisation(seed: int = 0, scale: float = 1.0) -> Case:
    nmf, rank = require("sklearn.decomposition._nmf"), 15
    digits = require("sklearn.datasets").load_digits().data
    # Drawing with replacement lets the seed change the data, and the scale pass 1.
    X = np.random.default_rng(seed).choice(digits, scaled(len(digits), scale, least=2 * rank))
    # No public function returns the peer's default start. Both sides get it untimed.
    start = nmf._initialize_nmf(X, rank, random_state=seed)

    def misfit(factors):
        W, H = factors
        residual = W @ H - X
        return 0.5 * np.vdot(residual, residual), (residual @ H.T, W.T @ residual)

    def ours(**settings):
        problem = pp.Problem(pp.Smooth(misfit, jac=True), pp.NonNegative())
        return pp.solve(problem, start, rtol=1e-4, **settings)

    def peer(tol=1e-5):
        model = nmf.NMF(rank, init="custom", tol=tol, max_iter=20_000)
        return model.fit_transform(X, W=start[0].copy(), H=start[1].copy()), model.components_

    def score(factors):
        W, H = factors
        return Score(0.5 * np.sum((W @ H - X) ** 2), worst(-W, -H))

    size = f"{len(X):,} × {X.shape[1]}"
    return Case(size, ours, "scikit-learn", peer, [{"tol": 1e-5}], score, 2e-2)
