"""Random problems whose verdict is known by construction."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp


@dataclass
class Planted:
    problem: pp.Problem
    x0: np.ndarray
    verdict: str
    recipe: str


def planted_problem(seed):
    """Mixes terms, constraints and scales from 1e-6 to 1e6; a third are infeasible."""
    random = np.random.default_rng(seed)
    order = int(random.integers(2, 6))
    size = order * order if random.random() < 0.4 else int(random.integers(2, 30))
    regularizer, bounds, is_compact = _regularizer(random, size)
    domain = regularizer if hasattr(regularizer, "project") else pp.Box()
    inside = np.mean([domain.project(random.standard_normal(size)) for _ in range(5)], axis=0)
    if bounds is not None:
        bounds = inside - random.uniform(0, 2, size), inside + random.uniform(0, 2, size)
    is_infeasible = random.random() < 1 / 3
    constraints = [_constraint(random, inside) for _ in range(random.integers(0, 4))]
    if is_infeasible:
        constraints += _contradiction(random, inside, domain)
    smooth, name = _smooth(random, size, is_compact or bounds is not None)
    scale = 10 ** random.uniform(-6, 6)
    if regularizer is not None and regularizer is not domain:
        regularizer = regularizer(scale * random.uniform(0.01, 1))
    sets = [type(constraint.S).__name__ for constraint in constraints]
    return Planted(
        pp.Problem(scale * smooth, regularizer, constraints, bounds),
        random.standard_normal(size) * 10 ** random.uniform(-2, 2),
        "infeasible" if is_infeasible else "converged",
        f"{scale:.0e} × {name} + {type(regularizer).__name__}, {size=}, "
        f"bounds={bounds is not None}, {sets}",
    )


def _regularizer(random, size):
    compact = [pp.Ball(2), pp.L1Ball(3), pp.Simplex(), pp.Box(-1, 1)]
    others = [None, pp.NonNegative(), pp.SecondOrderCone(), pp.Halfspace(np.ones(size), 1)]
    others += [pp.L1, pp.L2, pp.TotalVariation1D, lambda weight: pp.ElasticNet(weight, weight)]
    if np.sqrt(size).is_integer():
        compact += [pp.Spectraplex(), pp.Fantope(2)]
        others += [pp.PSDCone()]
    choice = random.integers(len(compact + others))
    return (compact + others)[choice], random.random() < 0.25 or None, choice < len(compact)


def _smooth(random, size, is_compact):
    X, y = random.standard_normal((size + 5, size)), random.standard_normal(size + 5)
    ridge = pp.Quadratic(0.1 * sp.eye_array(size))
    terms = {
        "least squares": pp.LeastSquares(X, y),
        "convex quadratic": pp.Quadratic(X.T @ X, y[:size]),
        "logistic": pp.Logistic(X, np.sign(y)) + ridge,
        "sigmoid": pp.Sigmoid(X, np.sign(y)) + ridge,
        "Cauchy": pp.Cauchy(X, y, 1.0) + ridge,
        "quartic": pp.Smooth(lambda x: (np.sum((x**2 - 1) ** 2), 4 * x * (x**2 - 1)), jac=True),
    }
    if is_compact:
        terms["indefinite quadratic"] = pp.Quadratic(X[:size], y[:size])
        terms["linear"] = pp.Quadratic(None, y[:size])
    name = random.choice(list(terms))
    return terms[name], name


def _constraint(random, inside):
    rows = int(random.integers(1, max(2, inside.size // 4 + 1)))
    A = random.standard_normal((rows, inside.size))
    kind = random.choice(["equation", "range", "ball"])
    scales = 10 ** random.uniform(-6, 6, 1 if kind == "ball" else rows)
    A *= scales[:, None]
    image, room = A @ inside, scales * random.uniform(0, 1, rows)
    if kind == "equation":
        target = pp.Point(image)
    elif kind == "range":
        target = pp.Box(np.where(random.random(rows) < 0.5, image - room, -np.inf), image + room)
    else:
        target = pp.Ball(room[0], image)
    form = [np.asarray, sp.csr_array, aslinearoperator][random.integers(3)]
    return pp.Constraint(form(A), target)


def _contradiction(random, inside, domain):
    """Rows that miss each other, or miss the domain, by well over the tolerance."""
    scale = 10 ** random.uniform(-2, 6)
    gap = scale * 10 ** random.uniform(-2, 1)
    first, second = scale * random.standard_normal((2, inside.size))
    if (support := domain.support(first)) is not None and random.random() < 0.5:
        return [pp.Constraint(first, pp.Box(support + gap, None))]
    pair = np.array([first, second])
    return [
        pp.Constraint(pair, pp.Box(None, pair @ inside)),
        pp.Constraint(first + second, pp.Box((first + second) @ inside + gap, None)),
    ]
