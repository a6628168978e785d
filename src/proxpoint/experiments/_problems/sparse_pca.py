"""Sparse principal component analysis on the Fantope."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Indices, as_count, as_positive, norm
from proxpoint._problem.problem import Constraint, Problem
from proxpoint._terms.penalties.concave import MCP
from proxpoint._terms.sets.box import Point
from proxpoint._terms.sets.psd import Fantope
from proxpoint._terms.smooth.quadratic import Quadratic
from proxpoint.experiments._problems.instance import Instance
from proxpoint.experiments._problems.sampling import seeded

_PLANTED_DEVIATION = 10.0


@dataclass(frozen=True, eq=False)
class SparsePCAInstance(Instance):
    """An `Instance` with the data that was planted in it.

    Attributes:
        covariance: Σ, the samples' covariance.
        support: The nonzero entries of the true leading component.
    """

    covariance: Array = field(repr=False)
    support: Indices


def sparse_pca(
    n: int = 100,
    s: int = 5,
    k: int = 1,
    nu: float = 100.0,
    b: float = 0.1,
    maximize: bool = False,
    seed: int = 0,
    *,
    samples: int = 100,
    orthogonal: bool = True,
) -> SparsePCAInstance:
    """Minimise ±⟨Σ, Π⟩ + MCP(Φ) over Π in the Fantope, subject to Π = Φ.

    The variable is the pair (Π, Φ). The default sign, nu and b are the printed ones, whose answer
    has a single nonzero. To find the planted component, pass `maximize=True, nu=2, b=3`.

    Args:
        n: The number of variables.
        s: The true covariance has variance 100 along a vector whose first s entries are equal
            and whose others are zero, and variance 1 across it.
        k: The number of components.
        nu: The MCP's slope at zero.
        b: The MCP levels off at b·nu.
        maximize: Use −⟨Σ, Π⟩, which seeks variance. The printed sign avoids it.
        seed: Seeds the samples.
        samples: The number of Gaussian samples behind Σ.
        orthogonal: With False, the other n − 1 directions of the true covariance are raw Gaussian
            vectors, as in the paper's table. Their variance, about n each, hides the planted one.
    """
    n, s, k = as_count(n, "n"), as_count(s, "s"), as_count(k, "k")
    if max(s, k) > n:
        raise ValueError(f"s and k must be at most n = {n}, but are {s} and {k}.")
    penalty = MCP(as_positive(nu, "nu", allow_zero=True), as_positive(b, "b"))
    planted = np.where(np.arange(n) < s, 1 / math.sqrt(s), 0.0)
    random = seeded(seed)
    data = random.standard_normal((as_count(samples, "samples", least=2), n))
    if orthogonal:
        data += (_PLANTED_DEVIATION - 1) * np.outer(data @ planted, planted)
    else:
        data = data @ np.vstack([_PLANTED_DEVIATION * planted, random.standard_normal((n - 1, n))])
    covariance = np.atleast_2d(np.cov(data, rowvar=False))

    costs = np.concatenate([(-covariance if maximize else covariance).ravel(), np.zeros(n * n)])
    identity = sp.eye_array(n * n, format="csr")
    problem = Problem(
        Quadratic(None, costs),
        regularizer=(Fantope(k), penalty),
        constraints=Constraint(sp.hstack([identity, -identity], format="csr"), Point(0.0)),
    )
    x0 = np.diag(np.arange(n) < k).astype(np.float64), np.zeros((n, n))
    # The MCP's concave part belongs to f, but has no gradient at Φ = 0.
    return SparsePCAInstance(problem, x0, norm(covariance), 1e-6, 1e-3, covariance, np.arange(s))
