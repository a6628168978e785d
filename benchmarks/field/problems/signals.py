"""Recovering an image, a trend and a sparse vector."""

import numpy as np
import scipy.sparse as sp

import proxpoint as pp
from benchmarks.field.case import Case, Score, scaled, worst
from benchmarks.field.peers import CLARABEL_LADDER, clarabel
from benchmarks.harness import require


def denoising(seed: int = 0, scale: float = 1.0) -> Case:
    chambolle = require("skimage.restoration").denoise_tv_chambolle
    side, weight = scaled(512, scale), 0.1
    photograph = require("skimage.transform").resize(require("skimage.data").camera(), (side, side))
    image = photograph + 0.1 * np.random.default_rng(seed).standard_normal((side, side))

    def ours(**settings):
        problem = pp.Problem(pp.LeastSquares(None, image), pp.TotalVariation(weight))
        return pp.solve(problem, rtol=1e-4, **settings)

    def peer(**settings):
        return chambolle(image, weight=weight, **settings)

    def score(x):
        down, across = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
        return Score(0.5 * np.sum((x - image) ** 2) + weight * np.hypot(down, across).sum())

    tighter = 1e-5, 3e-6, 1e-6, 5e-7, 3e-7, 2e-7, 1e-7, 1e-8
    ladder = [{}, *({"eps": eps, "max_num_iter": 10_000} for eps in tighter)]
    return Case(f"{side} × {side}", ours, "scikit-image", peer, ladder, score, 1e-3)


def trend_filtering(seed: int = 0, scale: float = 1.0) -> Case:
    cp, rng = require("cvxpy"), np.random.default_rng(seed)
    n = scaled(10_000, scale, least=20)
    knots = np.sort(np.r_[0, n, rng.uniform(0, n, 20)])
    trend = np.interp(np.arange(n), knots, 5000 + np.cumsum(rng.normal(0, 100, knots.size)))
    y, weight = trend + rng.normal(0, 20, n), float(n)

    def ours(**settings):
        bends = pp.Penalty(pp.maps.differences(y.shape, order=2), pp.L1(weight))
        return pp.solve(pp.Problem(pp.LeastSquares(None, y), penalties=bends), **settings)

    def peer(**settings):
        x = cp.Variable(n)
        D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
        cost = 0.5 * cp.sum_squares(x - y) + weight * cp.norm1(D @ x)
        return clarabel(cp.Problem(cp.Minimize(cost)), x, **settings)

    def score(x):
        return Score(0.5 * np.sum((x - y) ** 2) + weight * np.abs(np.diff(x, 2)).sum())

    return Case(f"{n:,}", ours, "Clarabel", peer, CLARABEL_LADDER, score)


def basis_pursuit(seed: int = 0, scale: float = 1.0) -> Case:
    cp, rng = require("cvxpy"), np.random.default_rng(seed)
    m, n = scaled(400, scale, least=4), scaled(1200, scale, least=12)
    A = rng.standard_normal((m, n)) / np.sqrt(m)
    b = A[:, rng.choice(n, m // 4, replace=False)] @ rng.standard_normal(m // 4)

    def ours(**settings):
        return pp.solve(pp.Problem(None, pp.L1(1.0), pp.Constraint(A, pp.Point(b))), **settings)

    def peer(**settings):
        x = cp.Variable(n)
        return clarabel(cp.Problem(cp.Minimize(cp.norm1(x)), [A @ x == b]), x, **settings)

    def score(x):
        return Score(np.abs(x).sum(), worst(abs(A @ x - b)))

    return Case(f"{m:,} × {n:,}", ours, "Clarabel", peer, CLARABEL_LADDER, score)
