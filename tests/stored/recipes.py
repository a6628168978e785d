"""What a user would keep beside the stored files: functions, data, and checkpointed problems.

The pickles name this module and the checkpoints fingerprint its problems, so add to it, but do
not move or change what is here. `RandomState` is used because NumPy keeps its stream for good.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import rosen, rosen_der

import proxpoint as pp


def normal(seed, *shape):
    return np.random.RandomState(seed).standard_normal(shape)


def definite(seed, size):
    """A matrix whose eigenvalues run from 1 to 30."""
    basis = np.linalg.qr(normal(seed, size, size))[0]
    return basis * np.geomspace(1, 30, size) @ basis.T


def flat(x):
    blocks = x.values() if isinstance(x, dict) else x if isinstance(x, tuple) else [x]
    return np.concatenate([np.ravel(block) for block in blocks])


def quartic(x, center):
    """Uses operators only, so that NumPy, JAX and PyTorch can all evaluate it."""
    return ((x - center) ** 4 + (x - center) ** 2).sum()


def quartic_with_gradient(x, center):
    return quartic(x, center), 4 * (x - center) ** 3 + 2 * (x - center)


def three_gradient_steps(center, step, smooth, prox):
    x, length = center, step / 3
    for _ in range(3):
        x = prox(x - length * (smooth(x)[1] + (x - center) / step), length)
    return x


class OwnSet:
    def project(self, x):
        return np.clip(x, -0.2, 0.2)


class OwnPenalty:
    def value(self, x):
        return np.abs(x).sum()

    def prox(self, x, step):
        return np.sign(x) * np.maximum(np.abs(x) - step, 0)


def nearest_point_problem(regularizer, point, bounds=None):
    """Convex enough to have one solution under each of the stored weakly convex penalties."""
    fit = pp.Quadratic(2 * definite(1, point.size), -10 * point.ravel())
    return pp.Problem(fit, regularizer, bounds=bounds, shape=point.shape)


def ridged_problem(smooth):
    return pp.Problem(smooth, pp.ElasticNet(0.01, 2.0))


@dataclass(frozen=True)
class Planted:
    """A problem that was built around its answer, from the conditions for a minimum."""

    smooth: Any
    x0: Any
    answer: Any
    parts: dict[str, Any] = field(default_factory=dict)
    multipliers: Any = ()
    units: Any = 1.0
    settings: dict[str, Any] = field(default_factory=dict)

    def problem(self, **changes):
        return pp.Problem(**{"smooth": self.smooth, **self.parts, **changes})

    def distance(self, x, other):
        return np.linalg.norm((flat(x) - flat(other)) * self.units)


def _with_gradient(answer, gradient, units=1.0):
    """A strongly convex quadratic that has this gradient at the answer."""
    scale = units * np.ones(answer.size)
    Q = definite(2, answer.size) * np.outer(scale, scale)
    return pp.Quadratic(Q, np.ravel(gradient) - Q @ answer.ravel())


def _constrained(units=1.0, row_units=1.0, **settings):
    answer, A = normal(3, 8) / units, normal(4, 4, 8) * units * np.reshape(row_units, (-1, 1))
    q, image = np.array([1.5, -2.0, 1.0, 0.0]) / row_units, A @ answer
    upper = image + np.array([0, 0, 0, 1]) * row_units
    constraints = [
        pp.Constraint(A[:2], pp.Point(image[:2])),
        pp.Constraint(sp.csr_array(A[2:]), pp.Box(None, upper[2:])),
    ]
    smooth = _with_gradient(answer, -A.T @ q, units)
    return Planted(smooth, np.zeros(8), answer, {"constraints": constraints}, q, units, settings)


def _mixed_units():
    A, b, units = normal(5, 20, 6), normal(6, 20), np.array([1e-2, 1, 1e3, 0.1, 30, 1e2])
    answer = np.linalg.lstsq(A, b)[0] / units
    return Planted(pp.LeastSquares(A * units, b), 3 / units, answer, units=units)


def _l1_with_bounds(**settings):
    answer = np.array([2, -1, 0, 0, 0.7, -0.4, 1.5, 0])
    gradient = np.array([-3, 2, 0.3, -0.5, -1, 1, -1, 0])
    parts = {"regularizer": pp.L1(1.0), "bounds": (-1, 2)}
    return Planted(
        _with_gradient(answer, gradient), np.full(8, -1.0), answer, parts, settings=settings
    )


def _blocks():
    answer = {"w": np.array([1.0, 0, -2]), "z": np.array([[0, 1.5], [0.5, 2]])}
    smooth = _with_gradient(flat(answer), [-0.5, 0.1, 0.5, 1, 0, 0, 0])
    parts = {"regularizer": {"w": pp.L1(0.5), "z": pp.NonNegative()}}
    return Planted(smooth, {"w": np.zeros(3), "z": np.zeros((2, 2))}, answer, parts)


def _weakly_convex():
    answer = np.array([4, -5, 1.5, -0.6, 0, 0, 0, 3.5])
    gradient = np.array([0, 0, -0.5, 0.8, 0.2, -0.6, 0, 0])
    parts = {"regularizer": pp.MCP(1.0, gamma=3)}
    return Planted(_with_gradient(answer, gradient), np.zeros(8), answer, parts)


def _matrix_set():
    basis = np.linalg.qr(normal(7, 4, 4))[0]
    answer, gradient = (basis * values @ basis.T for values in ([0.7, 0.3, 0, 0], [1, 1, 2, 3]))
    parts = {"regularizer": pp.Spectraplex()}
    return Planted(_with_gradient(answer, gradient), np.eye(4) / 4, answer, parts)


CHECKPOINTED = {
    "callback": lambda: Planted(pp.Smooth(rosen, rosen_der), np.array([-1.2, 1, -1]), np.ones(3)),
    "constrained": _constrained,
    "mixed_units": _mixed_units,
    "constrained_mixed_units": lambda: _constrained(
        np.geomspace(0.1, 100, 8), np.array([100, 0.1, 10, 1])
    ),
    "l1_with_bounds": _l1_with_bounds,
    "blocks": _blocks,
    "weakly_convex": _weakly_convex,
    "matrix_set": _matrix_set,
    "r_aipp": lambda: _l1_with_bounds(method="r-aipp"),
    # A penalty method takes most of a minute to reach the default tolerances here.
    "r_aipp_constrained": lambda: _constrained(method="r-aipp", tol=1e-3, feas_tol=1e-3),
}


def samples():
    """Two factors, each behind three of six variables."""
    pattern = np.kron(np.diag([3.0, 2.0]), [1, 0.9, 0.8])
    return normal(8, 40, 2) @ pattern + 0.3 * normal(9, 40, 6)


def named(X):
    return pd.DataFrame(X, columns=list("abcdef"))


def labels(count):
    scores = samples() @ [1, 0, 0, -1, 0, 0]
    return np.searchsorted(np.quantile(scores, np.arange(1, count) / count), scores)


def table_with_gaps():
    whole = np.clip(3 + normal(10, 12, 1) @ normal(11, 1, 6) + 0.05 * normal(12, 12, 6), 1.5, 4.5)
    return np.where(normal(13, 12, 6) > 0.9, np.nan, whole)


def ratings():
    table = table_with_gaps()
    users, items = np.nonzero(~np.isnan(table))
    ids = {"user": [f"u{user}" for user in users], "item": items + 100}
    return pd.DataFrame({**ids, "rating": table[users, items]})


def pairs():
    return pd.DataFrame(
        {"user": [f"u{user}" for user in range(12)], "item": [*range(100, 106)] * 2}
    )


def _words(count):
    return np.array(["low", "mid", "top"])[labels(count)]


# For each stored estimator, the arguments of `fit`, and the rows to predict or transform.
ESTIMATOR_DATA = {
    "completion_table": lambda: ((table_with_gaps(),), table_with_gaps()),
    "completion_frame": lambda: ((named(table_with_gaps()),), named(table_with_gaps())),
    "completion_triples": lambda: ((ratings(),), pairs()),
    "completion_factored": lambda: ((ratings(),), pairs()),
    "completion_factored_bounded": lambda: ((ratings(),), pairs()),
    "pca_array": lambda: ((samples(),), samples()[:8]),
    "pca_frame": lambda: ((named(samples()),), named(samples()[:8])),
    "pca_sparse": lambda: ((sp.csr_array(samples()),), sp.csr_array(samples()[:8])),
    "pca_wide": lambda: ((samples()[:5],), samples()[:8]),
    "pca_covariance": lambda: ((np.cov(samples().T),), samples()[:8]),
    "classifier_binary": lambda: ((samples(), labels(2)), samples()),
    "classifier_multiclass": lambda: ((named(samples()), _words(3)), named(samples())),
    "classifier_sparse": lambda: ((sp.csr_array(samples()), labels(2)), sp.csr_array(samples())),
    "classifier_constrained": lambda: ((samples(), labels(2)), samples()),
}


def outputs(estimator, rows):
    """What a fitted estimator says about the rows, by method."""
    methods = ["predict", "decision_function", "transform"]
    if "user" in getattr(rows, "columns", ()):
        best = estimator.recommend(n=1)["prediction"]
        return {"predict": estimator.predict(rows).tolist(), "recommend": best.tolist()}
    return {
        name: np.asarray(getattr(estimator, name)(rows)).tolist()
        for name in methods
        if hasattr(estimator, name)
    }
