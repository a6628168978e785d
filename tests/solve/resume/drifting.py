"""Families of problems that change a little from one solve to the next."""

import numpy as np
import scipy.sparse as sp

import proxpoint as pp

SIZE = 30
_random = np.random.default_rng(0)
DESIGN = _random.standard_normal((60, SIZE)) * np.geomspace(1, 0.2, SIZE)
ROWS = _random.standard_normal((20, SIZE))
INEQUALITIES = pp.Constraint(ROWS, pp.Box(-np.inf, 0.5))


def _fit(target):
    def fun(x):
        error = DESIGN @ x - target
        root = np.sqrt(1 + error**2)
        return root.sum(), DESIGN.T @ (error / root)

    return pp.Smooth(fun, True)


def _huber(target):
    def fun(x):
        error = DESIGN @ x - target
        slope = np.clip(error, -1, 1)
        return slope @ (error - slope / 2), DESIGN.T @ slope

    return pp.Smooth(fun, True)


def _squares(target):
    return pp.LeastSquares(DESIGN, target)


def _in_two_balls(target):
    squares = pp.Map(lambda x: (x**2).reshape(2, -1).sum(1), lambda x: 2 * x * _HALVES)
    return pp.Problem(_fit(target), constraints=pp.Constraint(squares, pp.Box(-np.inf, 4.0)))


_HALVES = np.kron(np.eye(2), np.ones(SIZE // 2))


def _completion(target):
    weights = np.geomspace(1, 0.05, 60).reshape(10, 6)

    def fun(x):
        error = x - target.reshape(10, 6)
        return 0.5 * np.sum(weights * error**2), weights * error

    return pp.Problem(pp.Smooth(fun, True), pp.Nuclear(1.0))


def _cut(target):
    edges = np.zeros((SIZE, SIZE))
    first, second = np.triu_indices(SIZE, 1)
    edges[first[::7][:60], second[::7][:60]] = target
    diagonal = sp.eye_array(SIZE * SIZE, format="csr")[:: SIZE + 1]
    cost = pp.Quadratic(sp.csr_array((SIZE * SIZE,) * 2), (edges + edges.T).ravel())
    return pp.Problem(cost, pp.PSDCone(), pp.Constraint(diagonal, pp.Point(np.ones(SIZE))))


def _linear(target):
    return pp.Quadratic(np.zeros((SIZE, SIZE)), DESIGN.T @ target)


FAMILIES = {
    "smooth": lambda b: pp.Problem(_fit(b)),
    "l1": lambda b: pp.Problem(_fit(b), pp.L1(0.5)),
    "bounds": lambda b: pp.Problem(_fit(b), bounds=(-1, 1)),
    "ball": lambda b: pp.Problem(_fit(b), pp.Ball(3.0)),
    "inequalities": lambda b: pp.Problem(_fit(b), constraints=INEQUALITIES),
    "huber": lambda b: pp.Problem(_huber(b), pp.L1(0.5), INEQUALITIES),
    "groups": lambda b: pp.Problem(_fit(b), pp.L2(0.5), INEQUALITIES),
    "lasso": lambda b: pp.Problem(_squares(b), pp.L1(0.5)),
    "logistic": lambda b: pp.Problem(
        pp.Logistic(DESIGN + 0.1 * b[:, None], np.tile([1, -1], 30)), pp.L1(0.01), INEQUALITIES
    ),
    "qp": lambda b: pp.Problem(_squares(b), constraints=INEQUALITIES),
    "lp": lambda b: pp.Problem(_linear(b), constraints=INEQUALITIES, bounds=(-1, 1)),
    "lifted": lambda b: pp.Problem(_fit(b), penalties=pp.Penalty(ROWS, pp.L1(0.3))),
    "variation": lambda b: pp.Problem(_fit(b), pp.TotalVariation1D(0.5)),
    "matrix": _completion,
    "map": _in_two_balls,
    "factored": _cut,
}
_STARTS = {"matrix": np.zeros((10, 6)), "factored": pp.LowRank(_random.normal(size=(SIZE, 4)))}


def sequence(name, drift, length, **settings):
    """The cold and the warm results of each problem after the first."""
    random, x0 = np.random.default_rng(1), _STARTS.get(name, np.zeros(SIZE))
    target = DESIGN @ random.standard_normal(SIZE) + random.standard_normal(60)
    cold, warm = [], [pp.solve(FAMILIES[name](target), x0, **settings)]
    for _ in range(length):
        target = target * (1 + drift * random.standard_normal(60))
        cold.append(pp.solve(FAMILIES[name](target), x0, **settings))
        warm.append(pp.solve(FAMILIES[name](target), warm_start=warm[-1], **settings))
    return cold, warm[1:]
