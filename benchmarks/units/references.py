"""SciPy's local solvers, run in natural units until rounding stops them."""

import numpy as np
from scipy import optimize

from benchmarks.units.draw import Array
from benchmarks.units.losses import Evaluate


def minimise(evaluate: Evaluate, start: Array, bounds: optimize.Bounds | None = None) -> Array:
    options = {"ftol": 0, "gtol": 1e-10, "maxcor": 20}
    return optimize.minimize(
        evaluate, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x


def minimise_with_l1(evaluate: Evaluate, weight: Array | float, start: Array) -> Array:
    """Minimise f(z) + Σ weight·|z|, with z as the difference of two nonnegative parts."""
    n = len(start)

    def of_parts(parts: Array) -> tuple[float, Array]:
        value, gradient = evaluate(parts[:n] - parts[n:])
        penalty = np.sum(weight * (parts[:n] + parts[n:]))
        return value + penalty, np.r_[weight + gradient, weight - gradient]

    parts = minimise(of_parts, np.r_[start, -start].clip(0), optimize.Bounds(0, np.inf))
    return parts[:n] - parts[n:]
