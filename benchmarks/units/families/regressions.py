"""Regressions on noisy data, solved by SciPy."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, optimize, sparse, special

from benchmarks.units import blocks, limits, losses
from benchmarks.units.draw import Array, Draw
from benchmarks.units.model import Model
from benchmarks.units.references import minimise, minimise_with_l1

_EPOCH, _DAY = 1.7e9, 86400.0


def least_squares(draw: Draw) -> Model:
    A, b = _noisy_data(draw)
    return Model(losses.least_squares(A, b), [blocks.free(draw, draw.size)], _fit(A, b))


def sparse_least_squares(draw: Draw) -> Model:
    n = draw.size
    A = draw.rng.normal(size=(3 * n + 10, n)) * (draw.rng.random((3 * n + 10, n)) < 4 / n)
    A[:n] += np.diag(draw.signed(n))
    b = A @ draw.signed(n) + 0.3 * draw.rng.normal(size=len(A))
    return Model(losses.least_squares(sparse.csr_array(A), b), [blocks.free(draw, n)], _fit(A, b))


def exact_fit(draw: Draw) -> Model:
    block, A = blocks.free(draw, draw.size), losses.design(draw, 2 * draw.size + 5, draw.size)
    return Model(losses.least_squares(A, A @ block.answer), [block], block.answer, is_exact=True)


def nonnegative_least_squares(draw: Draw) -> Model:
    A, b = _noisy_data(draw)
    block = blocks.nonnegative(draw, draw.size)
    return Model(losses.least_squares(A, b), [block], optimize.nnls(A, b)[0])


def cauchy(draw: Draw) -> Model:
    A, b = _noisy_data(draw)
    clean = _fit(A, b)
    loss = losses.cauchy(A, b + 10 * draw.some(len(b), 0.1) * draw.signed(len(b)), 2.385)
    descend = partial(minimise, loss.evaluate)
    return Model(loss, [blocks.free(draw, draw.size)], descend(clean), descend=descend)


def timestamps(draw: Draw) -> Model:
    """An intercept, Unix times over a day to a year, and plain columns."""
    A, _ = _noisy_data(draw)
    A[:, 0], A[:, 1] = 1, draw.rng.random(len(A))
    b = A @ np.r_[10, 5, draw.signed(draw.size - 2)] + 0.3 * draw.rng.normal(size=len(A))
    answer, span = _fit(A, b), _DAY * draw.pick(1, 30, 365)
    offset = _EPOCH / span
    A[:, 1] += offset
    answer[0] -= offset * answer[1]
    block = blocks.free(draw, draw.size)
    block = replace(block, scale=np.r_[1, span, block.scale[2:]])
    return Model(losses.least_squares(A, b), [block], answer, start=np.zeros(draw.size))


def logistic(draw: Draw) -> Model:
    loss = losses.logistic(*_labelled_data(draw))
    return Model(loss, [blocks.free(draw, draw.size)], minimise(loss.evaluate, np.zeros(draw.size)))


def raw_logistic(draw: Draw) -> Model:
    """Columns whose means are up to 300 deviations from zero, as those of years are."""
    X, y = _labelled_data(draw)
    answer = minimise(losses.logistic(X, y).evaluate, np.zeros(draw.size))
    means = np.r_[0, 10 ** draw.rng.uniform(-1, 2.5, draw.size - 1)]
    answer[0] -= means @ answer
    block = blocks.free(draw, draw.size)
    return Model(losses.logistic(X + means, y), [block], answer, start=np.zeros(draw.size))


def bounded_logistic(draw: Draw) -> Model:
    n, loss = draw.size, losses.logistic(*_labelled_data(draw))
    lower, upper, _ = limits.sides(draw, np.zeros(n), draw.some(n, 0.3))
    lower, upper = lower / np.sqrt(n), upper / np.sqrt(n)
    answer = minimise(loss.evaluate, np.zeros(n), optimize.Bounds(lower, upper))
    return Model(loss, [blocks.free(draw, n)], answer, [limits.bounds(lower, upper)])


def sparse_logistic(draw: Draw) -> Model:
    """ℓ₁ on all but the intercept."""
    n, loss = draw.size, losses.logistic(*_labelled_data(draw))
    steepest = abs(loss.evaluate(np.zeros(n))[1]).max()
    weight = steepest * draw.rng.uniform(0.05, 0.4) * (np.arange(n) > 0)
    answer = minimise_with_l1(loss.evaluate, weight, np.zeros(n))
    return Model(loss, [blocks.weighted_l1(draw, weight)], answer)


def _noisy_data(draw: Draw) -> tuple[Array, Array]:
    A = losses.design(draw, 3 * draw.size + 10, draw.size)
    return A, A @ draw.signed(draw.size) + draw.pick(0.1, 1) * draw.rng.normal(size=len(A))


def _labelled_data(draw: Draw) -> tuple[Array, Array]:
    """Rows that start with 1. Enough come with both labels that no plane separates the classes."""
    n = draw.size
    X = losses.design(draw, 4 * n + 30, n)
    X[:, 0] = 1
    chances = special.expit(X @ draw.signed(n) * 2 / np.sqrt(n))
    y = np.where(draw.rng.random(len(X)) < chances, 1.0, -1.0)
    return np.vstack([X, X[:n]]), np.r_[y, -y[:n]]


def _fit(A: Array, b: Array) -> Array:
    return linalg.lstsq(A, b, lapack_driver="gelsy")[0]
