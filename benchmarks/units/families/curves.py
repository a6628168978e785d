"""Nonlinear curve fits, solved by SciPy's `least_squares` from the true parameters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from benchmarks.units import blocks, limits
from benchmarks.units.draw import Array, Draw
from benchmarks.units.losses import Loss
from benchmarks.units.model import Model

# From the parameters to the curve's values and their Jacobian.
Curve = Callable[[Array], tuple[Array, Array]]

_MOST_PEAKS = 10


def decay(draw: Draw) -> Model:
    """One or two exponentials, with amplitudes and rates by turns."""
    count, t = min(2, draw.size // 2), np.linspace(0, 6, 80)[:, None]

    def curve(z: Array) -> tuple[Array, Array]:
        amplitude, shapes = z[::2], np.exp(-z[1::2] * t)
        return shapes @ amplitude, _by_turns(shapes, -amplitude * t * shapes)

    rates = np.array([0.5, 4])[:count] * draw.rng.uniform(0.8, 1.25, count)
    truth = np.column_stack([draw.moderate(count), rates]).ravel()
    return _fit(draw, "exponentials", curve, truth, truth * draw.moderate(len(truth)))


def rates_and_amplitudes(draw: Draw) -> Model:
    """Counts in millions that fall over days in seconds, or picoamperes over nanoseconds."""
    model = decay(draw)
    amplitude, rate = draw.pick((1e6, 1e-5), (1e-12, 1e9), (1e4, 1e-3), (1e-6, 1e4))
    scale = np.resize([1 / amplitude, 1 / rate], len(model.answer))
    return replace(model, blocks=[replace(model.blocks[0], scale=scale)])


def saturation(draw: Draw) -> Model:
    """The Michaelis–Menten law, or logistic growth."""
    t = np.linspace(0.1, 8, 50)

    def michaelis_menten(z: Array) -> tuple[Array, Array]:
        shape = t / (z[1] + t)
        return z[0] * shape, np.column_stack([shape, -z[0] * shape / (z[1] + t)])

    def growth(z: Array) -> tuple[Array, Array]:
        shape = special.expit(z[1] * (t - z[2]))
        slope = z[0] * shape * (1 - shape)
        return z[0] * shape, np.column_stack([shape, slope * (t - z[2]), -slope * z[1]])

    if draw.size == 2 or draw.chance(0.5):
        name, curve, truth = "Michaelis–Menten", michaelis_menten, draw.moderate(2)
    else:
        name, curve, truth = "growth", growth, np.r_[draw.moderate(2), draw.rng.uniform(2, 4)]
    return _fit(draw, name, curve, truth, truth * draw.moderate(len(truth)))


def peaks(draw: Draw, noise: float = 0.02) -> Model:
    """Gaussian peaks, with a height, a centre and a width for each."""
    count = min(_MOST_PEAKS, max(1, draw.size // 3))
    t = np.linspace(-4, 5 * count, 30 * count + 20)[:, None]

    def curve(z: Array) -> tuple[Array, Array]:
        height, distance, width = z[::3], (t - z[1::3]) / z[2::3], z[2::3]
        shapes = np.exp(-(distance**2) / 2)
        slopes = height * shapes * distance / width
        return shapes @ height, _by_turns(shapes, slopes, slopes * distance)

    heights, widths = draw.moderate(count), draw.rng.uniform(0.7, 1.3, count)
    grid = 5.0 * np.arange(count)
    truth = np.column_stack([heights, grid + draw.rng.uniform(-0.6, 0.6, count), widths]).ravel()
    start = np.column_stack([heights / 2, grid, np.ones(count)]).ravel()
    return _fit(draw, "peaks", curve, truth, start, noise)


def exact_peaks(draw: Draw) -> Model:
    return peaks(draw, noise=0.0)


def _fit(
    draw: Draw, name: str, curve: Curve, truth: Array, start: Array, noise: float = 0.02
) -> Model:
    data = curve(truth)[0]
    data = data + noise * draw.rng.normal(size=len(data))
    is_bounded = draw.chance(0.3)
    lower = np.where(is_bounded & (truth > 0) & (start > 0), truth / 100, -np.inf)

    def evaluate(z: Array) -> tuple[float, Array]:
        values, jacobian = curve(z)
        return (values - data) @ (values - data) / 2, jacobian.T @ (values - data)

    def descend(z: Array) -> Array:
        return optimize.least_squares(
            lambda z: curve(z)[0] - data,
            np.maximum(z, lower),
            lambda z: np.nan_to_num(curve(z)[1]),  # Where a peak has no width, it is 0·∞.
            (lower, np.inf),
            ftol=1e-14,
            xtol=1e-14,
            gtol=1e-14,
        ).x

    held = [limits.bounds(lower, np.full(len(truth), np.inf))] if is_bounded else []
    block = blocks.free(draw, len(truth))
    return Model(Loss(name, evaluate), [block], descend(truth), held, start, noise == 0, descend)


def _by_turns(*derivatives: Array) -> Array:
    return np.stack(derivatives, axis=2).reshape(len(derivatives[0]), -1)
