"""Fitting models to measurements."""

from functools import partial

import numpy as np
import scipy.optimize

import proxpoint as pp
from benchmarks.field.case import Case, Score, scaled, worst
from benchmarks.field.peers import nnls_by_pixel
from benchmarks.harness import require


def quantile_regression(seed: int = 0, scale: float = 1.0) -> Case:
    QuantReg = require("statsmodels.regression.quantile_regression").QuantReg
    rng, n, quantile = np.random.default_rng(seed), scaled(10_000, scale, least=100), 0.9
    # Correlated columns, half of them skewed, off centre and in units six decades apart.
    columns = 0.6 * rng.standard_normal((n, 1)) + 0.8 * rng.standard_normal((n, 14))
    columns[:, ::2] = np.exp(0.7 * columns[:, ::2])
    units = rng.permutation(np.logspace(-2, 4, 14))
    X = np.column_stack([np.ones(n), (columns + rng.uniform(0, 10, 14)) * units])
    noise = (1 + columns[:, 0]) * rng.standard_t(3, n)
    y = 200 + 10 * (columns @ rng.standard_normal(14) + noise)

    def ours(**settings):
        loss = pp.Penalty(X, pp.Pinball(quantile), y)
        return pp.solve(pp.Problem(None, penalties=loss), **settings)

    def peer(**settings):
        # On the raw columns its normal equations lose their rank, and it never settles.
        sizes = np.abs(X).max(axis=0)
        return QuantReg(y, X / sizes).fit(quantile, **settings).params / sizes

    def score(x):
        excess = X @ x - y
        return Score(np.maximum((1 - quantile) * excess, -quantile * excess).sum())

    ladder = [{}, *({"p_tol": tol, "max_iter": 5000} for tol in (1e-7, 1e-8))]
    return Case(f"{n:,} × 15", ours, "statsmodels", peer, ladder, score)


def spectral_unmixing(seed: int = 0, scale: float = 1.0) -> Case:
    rng, n, materials = np.random.default_rng(seed), scaled(10_000, scale), 10
    # One continuum, from which each material differs by a few broad, shallow dips.
    bands = np.linspace(0, 1, 100)
    centres, widths, depths = (
        rng.uniform(low, high, (materials, 4, 1)) for low, high in [(0, 1), (0.05, 0.2), (0, 0.2)]
    )
    dips = depths * np.exp(-0.5 * ((bands - centres) / widths) ** 2)
    E = (0.4 + 0.4 * bands) * (1 - dips.sum(axis=1))
    Y = rng.dirichlet(np.full(materials, 0.3), n) @ E + rng.normal(0, 0.005, (n, bands.size))

    def misfit(X):
        residual = X @ E - Y
        return 0.5 * np.vdot(residual, residual), residual @ E.T

    def ours(**settings):
        problem = pp.Problem(pp.Smooth(misfit, jac=True), pp.Simplex(axis=1))
        return pp.solve(problem, np.full((n, materials), 1 / materials), **settings)

    def score(X):
        return Score(0.5 * np.sum((X @ E - Y) ** 2), worst(-X, abs(X.sum(axis=1) - 1)))

    peer, ladder = partial(nnls_by_pixel, E, Y), [{"weight": w} for w in (1e3, 1e4, 1e5)]
    return Case(f"{n:,} × {materials}", ours, "SciPy's nnls", peer, ladder, score)


def ill_conditioned_fit(seed: int = 0, scale: float = 1.0) -> Case:
    rng, n = np.random.default_rng(seed), scaled(120, scale, least=20)
    m = 5 * n
    left, right = (np.linalg.qr(rng.standard_normal((rows, n)))[0] for rows in (m, n))
    A = (left * np.logspace(3, -2, n)) @ right.T
    truth, C = rng.standard_normal(n), rng.standard_normal((10, n))
    b, d = A @ truth + rng.standard_t(2, m), C @ truth

    def pseudo_huber(x):
        residual = A @ x - b
        root = np.sqrt(1 + residual**2)
        return np.sum(root - 1), A.T @ (residual / root)

    def ours(**settings):
        smooth, equalities = pp.Smooth(pseudo_huber, jac=True), pp.Constraint(C, pp.Point(d))
        return pp.solve(pp.Problem(smooth, constraints=equalities), np.zeros(n), **settings)

    def peer(**settings):
        equalities = scipy.optimize.LinearConstraint(C, d, d)
        given = {"jac": True, "method": "SLSQP", "constraints": equalities, "options": settings}
        return scipy.optimize.minimize(pseudo_huber, np.zeros(n), **given).x

    def score(x):
        return Score(np.sum(np.hypot(1, A @ x - b) - 1), worst(abs(C @ x - d)))

    tighter = 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-14
    ladder = [{}, *({"ftol": ftol, "maxiter": 10_000} for ftol in tighter)]
    return Case(f"{m:,} × {n:,}", ours, "SciPy's SLSQP", peer, ladder, score)
