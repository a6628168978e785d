"""Five problems of the same kinds, with other terms and maps. Nothing was tuned on them."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

import proxpoint as pp
from benchmarks.field.case import Case, Score, scaled, worst
from benchmarks.field.peers import CLARABEL_LADDER, clarabel
from benchmarks.harness import require


def sensor_map(seed: int = 0, scale: float = 1.0) -> Case:
    """Smooth readings of unequal precision over a graph of neighbours, and keep the jumps."""
    cp, rng = require("cvxpy"), np.random.default_rng(seed)
    n = scaled(6000, scale, least=20)
    places, noise = rng.random((n, 2)), rng.uniform(0.5, 2.0, n)
    level = 15 + 4 * places[:, 0] + 5 * (np.linalg.norm(places - 0.4, axis=1) < 0.25)
    y, weights = level + noise * rng.standard_normal(n), noise**-2
    pairs = np.c_[np.repeat(np.arange(n), 4), KDTree(places).query(places, 5)[1][:, 1:].ravel()]
    tails, heads = np.unique(np.sort(pairs), axis=0).T
    nodes = sp.eye_array(n, format="csr")
    edges = nodes[heads] - nodes[tails]

    def ours(**settings):
        fit = pp.LeastSquares(None, y, weights=weights)
        jumps = pp.Penalty(edges, pp.ElasticNet(0.5, 0.2))
        return pp.solve(pp.Problem(fit, penalties=jumps), **settings)

    def peer(**settings):
        x = cp.Variable(n)
        cost = 0.5 * cp.sum_squares(cp.multiply(1 / noise, x - y))
        cost += 0.5 * cp.norm1(edges @ x) + 0.1 * cp.sum_squares(edges @ x)
        return clarabel(cp.Problem(cp.Minimize(cost)), x, **settings)

    def score(x):
        jumps = x[heads] - x[tails]
        return Score(0.5 * weights @ (x - y) ** 2 + np.sum(0.5 * abs(jumps) + 0.1 * jumps**2))

    return Case(f"{n:,} nodes", ours, "Clarabel", peer, CLARABEL_LADDER, score)


def table_balancing(seed: int = 0, scale: float = 1.0) -> Case:
    """Adjust a three-way table with gross errors to its three known two-way margins."""
    cp, rng = require("cvxpy"), np.random.default_rng(seed)
    shape = scaled(30, scale, least=3), scaled(25, scale, least=3), 12
    truth = rng.gamma(1.0, 20.0, shape)
    survey = np.maximum(truth + 3 * rng.standard_t(2, shape), 0)
    margins = [truth.sum(axis).ravel() for axis in range(3)]

    def ours(**settings):
        rules = [pp.Constraint(pp.maps.sums(shape, k), pp.Point(margins[k])) for k in range(3)]
        problem = pp.Problem(pp.Huber(None, survey, scale=4.0), pp.NonNegative(), rules)
        return pp.solve(problem, **settings)

    def peer(**settings):
        x, rules = cp.Variable(truth.size, nonneg=True), []
        for axis, margin in enumerate(margins):
            factors = [np.ones((1, n)) if k == axis else np.eye(n) for k, n in enumerate(shape)]
            rules.append(sp.kron(sp.kron(*factors[:2], "csr"), factors[2], "csr") @ x == margin)
        cost = 0.5 * cp.sum(cp.huber(x - survey.ravel(), 4.0))
        return clarabel(cp.Problem(cp.Minimize(cost), rules), x, **settings).reshape(shape)

    def score(x):
        r = abs(x - survey)
        misses = [abs(x.sum(axis).ravel() - margin) for axis, margin in enumerate(margins)]
        return Score(np.where(r < 4, r**2 / 2, 4 * (r - 2)).sum(), worst(-x, *misses))

    return Case(" × ".join(map(str, shape)), ours, "Clarabel", peer, CLARABEL_LADDER, score)


def soft_landing(seed: int = 0, scale: float = 1.0) -> Case:
    """Land on the least fuel. The variable is the states, and the thrusts per unit of mass."""
    cp, rng = require("cvxpy"), np.random.default_rng(seed)
    steps, gravity, most = scaled(3000, scale, least=20), np.array([0, 0, -3.7]), 8.0
    first, dt = np.array([400, -300, 1500, -20, 25, -60]) * rng.uniform(0.9, 1.1, 6), 50 / steps
    A, B = np.kron([[1, dt], [0, 1]], np.eye(3)), np.kron([[dt**2 / 2], [dt]], np.eye(3))
    advance = sp.eye_array(6 * steps) - sp.kron(sp.eye_array(steps, k=-1), A, "csr")
    push, drift = sp.kron(sp.eye_array(steps), B, "csr"), np.tile(B @ gravity, steps)
    drift[:6] += A @ first
    # Stay above the ground, and end at rest on the pad.
    low, high = np.full((steps, 6), -np.inf), np.full((steps, 6), np.inf)
    low[:, 2] = low[-1] = high[-1] = 0

    def ours(**settings):
        dynamics = pp.Constraint({"x": advance, "u": -push}, pp.Point(drift))
        sets = {"x": pp.Box(low, high), "u": pp.Ball(most, axis=1)}
        fuel = pp.Penalty({"u": None}, pp.GroupL2(dt, 3))
        x0 = {"x": np.zeros((steps, 6)), "u": np.zeros((steps, 3))}
        return pp.solve(pp.Problem(None, sets, dynamics, penalties=fuel), x0, **settings)

    def peer(**settings):
        x, u = cp.Variable((steps, 6)), cp.Variable((steps, 3))
        rules = [advance @ cp.vec(x, order="C") - push @ cp.vec(u, order="C") == drift]
        rules += [x[:, 2] >= 0, x[-1] == 0, cp.norm(u, axis=1) <= most]
        model = cp.Problem(cp.Minimize(dt * cp.sum(cp.norm(u, axis=1))), rules)
        return {"u": clarabel(model, u, **settings), "x": x.value}

    def score(z):
        x, thrusts = z["x"], np.linalg.norm(z["u"], axis=1)
        slip = x - np.vstack([first, x[:-1]]) @ A.T - (z["u"] + gravity) @ B.T
        return Score(dt * thrusts.sum(), worst(abs(slip), thrusts - most, low - x, x - high))

    return Case(f"{steps:,} steps", ours, "Clarabel", peer, CLARABEL_LADDER, score)


def state_tomography(seed: int = 0, scale: float = 1.0) -> Case:
    """Fit a density matrix to noisy measurements vᵀXv."""
    cp, rng = require("cvxpy"), np.random.default_rng(seed)
    n = scaled(36, scale, least=4)
    factor, probes = rng.standard_normal((n, 3)), rng.standard_normal((12 * n, n))
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    A = np.einsum("ki,kj->kij", probes, probes).reshape(-1, n * n)
    b = A @ (factor @ factor.T).ravel() / np.sum(factor**2) + rng.normal(0, 0.1 / n, len(A))

    def ours(**settings):
        problem = pp.Problem(pp.LeastSquares(A, b), pp.Spectraplex(), shape=(n, n))
        return pp.solve(problem, **settings)

    def peer(**settings):
        X = cp.Variable((n, n), PSD=True)
        cost = 0.5 * cp.sum_squares(A @ cp.vec(X, order="C") - b)
        return clarabel(cp.Problem(cp.Minimize(cost), [cp.trace(X) == 1]), X, **settings)

    def score(X):
        misfit = np.sum(probes @ X * probes, axis=1) - b
        violation = worst(abs(X - X.T), -np.linalg.eigvalsh(X), abs(np.trace(X) - 1))
        return Score(0.5 * misfit @ misfit, violation)

    return Case(f"{n} × {n}", ours, "Clarabel", peer, CLARABEL_LADDER, score)


def safe_blending(seed: int = 0, scale: float = 1.0) -> Case:
    """The cheapest blend in which each uncertain nutrient meets its need with a chance of 95%."""
    cp, rng = require("cvxpy"), np.random.default_rng(seed)
    n, nutrients = scaled(1500, scale, least=60), scaled(30, scale)
    means = rng.gamma(2.0, 5.0, (nutrients, n))
    margins = 1.645 * means * rng.uniform(0.1, 0.4, means.shape)
    prices = means.mean(axis=0) * rng.uniform(0.7, 1.3, n)
    surplus = means - 0.9 * means.mean(axis=1, keepdims=True)
    cones = [sp.vstack([s[None], sp.diags_array(m)]) for s, m in zip(surplus, margins, strict=True)]

    def ours(**settings):
        rules = [pp.Constraint(cone, pp.SecondOrderCone()) for cone in cones]
        return pp.solve(pp.Problem(pp.Quadratic(None, prices), pp.Simplex(), rules), **settings)

    def peer(**settings):
        x = cp.Variable(n, nonneg=True)
        pairs = zip(surplus, margins, strict=True)
        rules = [cp.sum(x) == 1, *(cp.SOC(s @ x, cp.multiply(m, x)) for s, m in pairs)]
        return clarabel(cp.Problem(cp.Minimize(prices @ x), rules), x, **settings)

    def score(x):
        shortfall = np.linalg.norm(margins * x, axis=1) - surplus @ x
        return Score(prices @ x, worst(shortfall, -x, abs(x.sum() - 1)))

    return Case(f"{n:,} × {nutrients}", ours, "Clarabel", peer, CLARABEL_LADDER, score)
