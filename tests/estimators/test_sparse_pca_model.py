"""The terms of the sparse PCA model."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from proxpoint._terms.penalties.concave import MCP
from proxpoint.estimators._pca.covariance import from_samples
from proxpoint.estimators._pca.model import Count, Deviation, Price


def vector(random):
    """Entries with ties and zeros, half of the time."""
    x = 2 * random.standard_normal(9)
    return x.round() if random.random() < 0.5 else x


@pytest.mark.parametrize("count", [1, 2, 5, 9, 12])
def test_a_count_is_the_mcp_with_its_level_as_multiplier(count):
    random = np.random.default_rng(count)
    for x in (vector(random) for _ in range(10)):
        best = minimize_scalar(
            lambda w, x=x: count * w**2 - MCP(2 * w, 0.5).value(x),
            bounds=(0, np.abs(x).sum()),
            options={"xatol": 1e-10},
        )
        assert Count(count).value(x) == pytest.approx(x @ x - best.fun, rel=1e-7)


@pytest.mark.parametrize("term", [Count(1), Count(3), Count(8), Count(9), Price(0), Price(0.7)])
@pytest.mark.parametrize("step", [1e-3, 0.4, 30.0, 1e4])
def test_prox_attains_equality_in_fenchel_young(term, step):
    random = np.random.default_rng(0)
    for x in (vector(random) * (1 + step) for _ in range(20)):
        point = term.prox(x, step)
        slope = (x - point) / step
        # Both conjugates are the sums that screening uses, at half the slope.
        conjugate = term.merits((slope[None] / 2) ** 2)[0]
        assert term.value(point) + conjugate == pytest.approx(slope @ point, rel=1e-9)


def test_the_objective_is_the_fantope_model_plus_a_square():
    random = np.random.default_rng(0)
    X, v = random.standard_normal((6, 9)), random.standard_normal(9)
    variance = np.vdot(np.cov(X.T), np.outer(v, v) / (v @ v))
    expected = -variance + (np.linalg.norm(v) - np.sqrt(variance)) ** 2 + MCP(1.0, 0.5).value(v)
    smooth = Deviation(from_samples(X, standardize=False)[0], 1.0)
    assert smooth.value(v) + Price(0.25).value(v) == pytest.approx(expected)
    differences = [smooth.value(v + h) - smooth.value(v - h) for h in 1e-6 * np.eye(9)]
    assert smooth.gradient(v) == pytest.approx(np.array(differences) / 2e-6, abs=1e-7)
