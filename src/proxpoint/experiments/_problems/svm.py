"""The support vector machine with a sigmoid loss."""

import math
from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.arrays import Vector, as_count, as_positive, norm
from proxpoint._linalg.operators import Matrix
from proxpoint._problem.problem import Problem
from proxpoint._terms.smooth.callback import Smooth
from proxpoint.experiments._problems.instance import Instance
from proxpoint.experiments._problems.sampling import seeded, sparse_uniform


def svm(
    n: int = 1000, k: int = 500, density: float = 0.05, seed: int = 0, *, ridge: float = 2.0
) -> Instance:
    """Minimise the mean of 1 − tanh(vᵢ⟨uᵢ, z⟩), plus ridge·‖z‖²/(2k), from zero.

    Args:
        n: The number of features.
        k: The number of samples uᵢ. A random hyperplane gives them their labels vᵢ.
        density: The share of nonzeros in each sample.
        seed: Seeds the data.
        ridge: The paper prints 1, but the objective values in its table belong to 2.
    """
    n, k, random = as_count(n, "n"), as_count(k, "k"), seeded(seed)
    ridge = as_positive(ridge, "ridge", allow_zero=True)
    samples = sparse_uniform(random, k, n, density)
    # The paper draws the normal from a ball, but only its direction affects the labels.
    labels = np.where(samples @ random.standard_normal(n) < 0, -1.0, 1.0)
    samples.data *= np.repeat(labels, np.diff(samples.indptr))
    # 4√3/9 is the largest second derivative of tanh.
    curvature = (4 * math.sqrt(3) / 9 * norm(samples.data) ** 2 + ridge) / k
    fun = _SigmoidLoss(samples, samples.T, ridge)
    smooth = Smooth(fun, jac=True, lipschitz=curvature, weak_convexity=curvature)
    x0 = np.zeros(n)
    return Instance(Problem(smooth, shape=(n,)), x0, norm(fun(x0)[1]), rho=1e-3, feas_tol=1e-6)


@dataclass(frozen=True, eq=False)
class _SigmoidLoss:
    """The objective and its gradient. Row i of `signed` is vᵢuᵢ."""

    signed: Matrix
    transposed: Matrix
    ridge: float

    def __call__(self, z: Vector) -> tuple[float, Vector]:
        fits = np.tanh(self.signed @ z)
        value = np.sum(1 - fits) + 0.5 * self.ridge * z.dot(z)
        gradient = self.transposed @ (fits * fits - 1) + self.ridge * z
        return float(value) / len(fits), gradient / len(fits)
