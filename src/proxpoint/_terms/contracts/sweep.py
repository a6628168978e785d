"""Primal-dual steps that a penalty may take in a fused loop of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Array, Vector


@dataclass(frozen=True)
class Separable:
    """Σ ½ curvature·x² + linear·x, between bounds. Any of the vectors may be a broadcast number."""

    curvatures: Vector
    linear: Vector
    lower: Vector
    upper: Vector


Sweep = Callable[[Separable, Vector, Vector, Array], None]
"""Changes x and q in place, by one step for each row (τ, θ, σ) of its last argument:

    x⁺ = the prox of the separable function at x − τAᵀq, with the step τ
    q⁺ = the prox of g* at q + σA(x⁺ + θ(x⁺ − x)), with the step σ
"""


def accelerated(primal: float, product: float, convexity: float, count: int) -> Array:
    """Rows (τ, θ, σ) from τ = `primal`, with τσ at `product` (Chambolle and Pock, 2011, Alg. 2).

    The next τ is τθ. Half of the strong convexity does better in practice than all of it.
    """
    rows = np.empty((count, 3))
    for row in rows:
        momentum = (1 + convexity * primal) ** -0.5
        row[:] = primal, momentum, product / (primal * momentum)
        primal *= momentum
    return rows
