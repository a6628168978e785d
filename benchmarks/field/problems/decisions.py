"""Moving mass, choosing a portfolio and steering a system."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm
from scipy.spatial.distance import cdist
from scipy.special import xlogy

import proxpoint as pp
from benchmarks.field.case import Case, Score, scaled, worst
from benchmarks.field.peers import CLARABEL_LADDER, clarabel
from benchmarks.harness import require


def entropic_transport(seed: int = 0, scale: float = 1.0) -> Case:
    ot, rng = require("ot"), np.random.default_rng(seed)
    n, epsilon = scaled(300, scale), 0.01
    C = cdist(rng.random((n, 2)), rng.beta(2, 3, (n, 2)), "sqeuclidean")
    a, b = rng.dirichlet(np.full(n, 3.0), 2)

    def ours(**settings):
        rows = pp.Constraint(pp.maps.sums(C.shape, 1), pp.Point(a))
        columns = pp.Constraint(pp.maps.sums(C.shape, 0), pp.Point(b))
        terms = pp.Quadratic(None, C), pp.Entropy(epsilon), [rows, columns]
        return pp.solve(pp.Problem(*terms, shape=C.shape), **settings)

    def score(P):
        violation = worst(-P, abs(P.sum(axis=1) - a), abs(P.sum(axis=0) - b))
        mass = np.maximum(P, 0)
        return Score(np.vdot(C, P) + epsilon * xlogy(mass, mass).sum(), violation)

    peer = partial(ot.sinkhorn, a, b, C, epsilon)
    ladder = [{}, {"stopThr": 1e-11, "numItermax": 100_000}]
    return Case(f"{n:,} × {n:,}", ours, "POT's Sinkhorn", peer, ladder, score, 1e-4)


def portfolio(seed: int = 0, scale: float = 1.0) -> Case:
    cp, rng = require("cvxpy"), np.random.default_rng(seed)
    n, factors = scaled(2000, scale, least=40), 20
    loadings = rng.normal(0, 0.04, (factors, n))
    loadings[0] = 0.16 * rng.normal(1, 0.3, n)
    R = sp.vstack([sp.csr_array(loadings), sp.diags_array(rng.uniform(0.1, 0.4, n))], format="csr")
    # The market's risk is rewarded, so the limit on risk binds.
    returns = 0.4 * loadings[0] + rng.normal(0, 0.02, n)
    held = rng.dirichlet(np.full(n, 2.0))
    cap, risk, turnover = 10 / n, 0.95 * np.linalg.norm(R @ held), 0.5

    def ours(**settings):
        trades = pp.Constraint(None, pp.L1Ball(turnover, center=held))
        limits = [pp.Constraint(R, pp.Ball(risk)), trades]
        problem = pp.Problem(pp.Quadratic(None, -returns), pp.Simplex(), limits, bounds=(0, cap))
        return pp.solve(problem, **settings)

    def peer(**settings):
        w = cp.Variable(n)
        limits = [cp.norm2(R @ w) <= risk, cp.norm1(w - held) <= turnover]
        model = cp.Problem(cp.Minimize(-returns @ w), [*limits, cp.sum(w) == 1, w >= 0, w <= cap])
        return clarabel(model, w, **settings)

    def score(w):
        limits = np.linalg.norm(R @ w) - risk, np.abs(w - held).sum() - turnover
        return Score(-returns @ w, worst(*limits, abs(w.sum() - 1), -w, w - cap))

    return Case(f"{n:,} assets", ours, "Clarabel", peer, CLARABEL_LADDER, score, 1e-4)


def control(seed: int = 0, scale: float = 1.0) -> Case:
    """Bring a chain of masses to rest. The variable is all the states, and then all the forces."""
    cp, rng = require("cvxpy"), np.random.default_rng(seed)
    steps, force, radius = scaled(500, scale, least=50), 0.5, 0.01
    A, B = _chain_of_masses(rng, interval=25 / steps)
    states, inputs = B.shape
    path = _braking_path(A, B, rng.normal(0, radius / 10, states), 0.8 * force, steps)
    counts = [steps * states, steps * inputs]
    weights, limit = np.repeat([0.1, 1.0], counts), np.repeat([abs(path).max(), force], counts)
    advance = sp.eye_array(counts[0]) - sp.kron(sp.eye_array(steps, k=-1), A)
    dynamics = sp.hstack([advance, -sp.kron(sp.eye_array(steps), B)], format="csr")
    drift = np.r_[A @ path[0], np.zeros(counts[0] - states)]
    last = sp.eye_array(states, sum(counts), k=counts[0] - states, format="csr")

    def ours(**settings):
        rules = [pp.Constraint(dynamics, pp.Point(drift)), pp.Constraint(last, pp.Ball(radius))]
        cost = pp.Quadratic(sp.diags_array(weights))
        return pp.solve(pp.Problem(cost, constraints=rules, bounds=(-limit, limit)), **settings)

    def peer(**settings):
        z = cp.Variable(sum(counts))
        rules = [dynamics @ z == drift, cp.norm2(last @ z) <= radius, z >= -limit, z <= limit]
        cost = 0.5 * cp.quad_form(z, sp.diags_array(weights, format="csc"), assume_PSD=True)
        return clarabel(cp.Problem(cp.Minimize(cost), rules), z, **settings)

    def score(z):
        x, u = (part.reshape(steps, -1) for part in np.split(z, counts[:1]))
        slip = x - np.vstack([path[0], x[:-1]]) @ A.T - u @ B.T
        violation = worst(abs(slip), np.linalg.norm(x[-1]) - radius, abs(z) - limit)
        return Score(0.5 * weights @ z**2, violation)

    return Case(f"{steps:,} steps", ours, "Clarabel", peer, CLARABEL_LADDER, score)


def _chain_of_masses(rng: np.random.Generator, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """The sampled dynamics of six masses between springs, with a force on every other one."""
    stretch = np.eye(7, 6) - np.eye(7, 6, k=-1)
    stiffness = stretch.T @ (rng.uniform(0.5, 1.5, (7, 1)) * stretch)
    rates = np.zeros((15, 15))
    rates[:6, 6:12] = np.eye(6)
    rates[6:12] = np.hstack([-stiffness, -0.01 * stiffness, np.eye(6)[:, ::2]])
    step = expm(interval * rates)
    return step[:12, :12], step[:12, 12:]


def _braking_path(
    A: np.ndarray, B: np.ndarray, end: np.ndarray, force: float, steps: int
) -> np.ndarray:
    """States that reach `end` by braking all the way: their start is feasible, but only just."""
    path = [end]
    for _ in range(steps):
        push = -force * np.sign(B.T @ path[-1])
        path.append(np.linalg.solve(A, path[-1] - B @ push))
    return np.array(path[::-1])
