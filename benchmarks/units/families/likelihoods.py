"""Likelihoods and entropies with answers in closed form, some of whose entries are tiny."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, special, stats

from benchmarks.units import blocks, limits, losses
from benchmarks.units.draw import Array, Draw
from benchmarks.units.losses import Loss
from benchmarks.units.model import Model

_VARIANCE, _SMALLEST_ENTRY = 1e-10, 1e-15


def tiny_variance(draw: Draw) -> Model:
    """A Gaussian regression's coefficients and then its variance. It has one stationary point."""
    n, m = draw.size - 1, 3 * draw.size + 20
    X = losses.design(draw, m, n)
    X[:, 0] = 1
    truth = draw.signed(n) * draw.pick(1, 1, 1000)
    y = X @ truth + draw.rng.normal(size=m)

    def evaluate(z: Array) -> tuple[float, Array]:
        r, variance = X @ z[:-1] - y, z[-1]
        if variance <= 0:
            return math.inf, np.full(n + 1, np.nan)
        misfit = r @ r / variance
        value = (m * np.log(2 * np.pi * variance) + misfit) / 2
        return value, np.r_[X.T @ r, (m - misfit) / 2] / variance

    coefficients = linalg.lstsq(X, y, lapack_driver="gelsy")[0]
    answer = np.r_[coefficients, np.mean((X @ coefficients - y) ** 2)]
    scale = np.r_[_VARIANCE**-0.5 * draw.scales(n), 1 / _VARIANCE]
    block = replace(blocks.free(draw, n + 1), scale=scale)
    floor = limits.bounds(np.r_[np.full(n, -np.inf), 1e-4], np.full(n + 1, np.inf))
    start = draw.pick(np.r_[np.zeros(n), np.mean(y**2)], np.r_[truth + draw.signed(n), 10])
    return Model(Loss("Gaussian", evaluate), [block], answer, draw.pick([floor], []), start)


def softmax(draw: Draw) -> Model:
    """Costs plus entropy on the simplex, least at the costs' softmax."""
    n = draw.size
    costs = -math.log(_SMALLEST_ENTRY) * draw.rng.permutation(np.r_[0, 1, draw.rng.random(n - 2)])
    answer = special.softmax(-costs)
    # This leaves a minimum of about 1.
    return _relative_entropy(draw, np.log(answer) - draw.rng.uniform(0.5, 2), answer, [])


def tilted_binomial(draw: Draw) -> Model:
    """The nearest distribution to a binomial, with another mean, is another binomial."""
    trials = min(max(draw.size - 1, 5), 40)
    counts, chance = np.arange(trials + 1.0), _SMALLEST_ENTRY ** (1 / trials)
    prior = stats.binom.logpmf(counts, trials, chance + draw.rng.uniform(0.15, 0.35))
    mean = limits.rows(draw, counts[None] / (trials * chance), np.ones(1), np.ones(1))
    return _relative_entropy(draw, prior, stats.binom.pmf(counts, trials, chance), [mean])


def _relative_entropy(
    draw: Draw, log_prior: Array, answer: Array, held: list[limits.Limit]
) -> Model:
    def evaluate(z: Array) -> tuple[float, Array]:
        return special.xlogy(z, z).sum() - log_prior @ z, np.log(z) + 1 - log_prior

    n = len(answer)
    block = blocks.simplex_through(draw, answer, np.zeros(n))
    return Model(Loss("relative entropy", evaluate), [block], answer, held, np.full(n, 1 / n))
