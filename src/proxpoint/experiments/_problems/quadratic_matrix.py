"""The quadratic matrix problem on the spectraplex, without and with linear constraints."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Vector, as_count, as_positive, norm
from proxpoint._linalg.operators import Matrix
from proxpoint._problem.problem import Constraint, Problem
from proxpoint._terms.sets.box import Point
from proxpoint._terms.sets.psd import Spectraplex
from proxpoint._terms.smooth.callback import Smooth
from proxpoint.experiments._problems.instance import Instance
from proxpoint.experiments._problems.sampling import seeded, sparse_uniform


def qm(
    l: int = 50,  # noqa: E741
    n: int = 200,
    m: float = 1.0,
    M: float = 100.0,
    density: float = 0.025,
    seed: int = 0,
) -> Instance:
    """Minimise (α₁/2)‖C(X) − d‖² − (α₂/2)‖D B(X)‖² over the spectraplex, from I/n.

    Args:
        l: The number of random sparse matrices in C. B has n of them.
        n: The order of X.
        m: α₁ and α₂ are chosen so that the Hessian's smallest eigenvalue is −m.
        M: Its largest eigenvalue.
        density: The share of nonzeros in each random matrix.
        seed: Seeds the data, which do not depend on m and M.
    """
    rows, n = as_count(l, "l"), as_count(n, "n")
    smooth = _objective(seeded(seed), rows, n, m, M, density)
    x0 = np.eye(n) / n
    problem = Problem(smooth, regularizer=Spectraplex(), shape=(n, n))
    return Instance(problem, x0, norm(smooth.gradient(x0)), rho=1e-7, feas_tol=1e-6)


def lcqm(
    l: int = 50,  # noqa: E741
    n: int = 200,
    m: float = 1.0,
    M: float = 10.0,
    density: float = 0.01,
    seed: int = 0,
    *,
    random_b: bool = False,
) -> Instance:
    """The problem of `qm` subject to l random equations A(X) = b, from a point of rank 3.

    Args:
        l: The number of random sparse matrices in A, and in C.
        n: The order of X.
        m: The Hessian's smallest eigenvalue is −m.
        M: Its largest eigenvalue.
        density: The share of nonzeros in each random matrix.
        seed: Seeds the data, which do not depend on m and M.
        random_b: Draw b uniformly from [0, 1], as the paper prints. At its sizes that is
            infeasible, so by default b = A(I/n).
    """
    rows, n, random = as_count(l, "l"), as_count(n, "n"), seeded(seed)
    smooth = _objective(random, rows, n, m, M, density)
    A = _symmetrised(sparse_uniform(random, rows, n * n, density), n)
    directions, shares = random.random((n, 3)), random.random(3)
    factor = directions / np.linalg.norm(directions, axis=0) * np.sqrt(shares / shares.sum())
    x0 = factor @ factor.T
    b = random.random(rows) if random_b else A @ (np.eye(n) / n).ravel()
    problem = Problem(
        smooth, regularizer=Spectraplex(), constraints=Constraint(A, Point(b)), shape=(n, n)
    )
    return Instance(problem, x0, norm(smooth.gradient(x0)), rho=1e-3, feas_tol=1e-3)


@dataclass(frozen=True, eq=False)
class _WeightedSquares:
    """½ Σ weightᵢ (⟨Kᵢ, X⟩ − targetᵢ)² and its gradient, with each Kᵢ symmetrised.

    Symmetrising X and the gradient instead of the Kᵢ gives the same with half the nonzeros.
    """

    stacked: Matrix
    transposed: Matrix
    weights: Vector
    targets: Vector

    def __call__(self, x: Array) -> tuple[float, Array]:
        misfit = 0.5 * (self.stacked @ (x + x.T).ravel()) - self.targets
        halves = 0.5 * self.weights * misfit
        pulled = (self.transposed @ halves).reshape(x.shape)
        return float(halves @ misfit), pulled + pulled.T


def _objective(
    random: np.random.Generator, rows: int, n: int, m: float, M: float, density: float
) -> Smooth:
    m, M = as_positive(m, "m"), as_positive(M, "M")
    stacked = sparse_uniform(random, rows + n, n * n, density)
    scales = np.concatenate([np.ones(rows), random.uniform(1, 1000, n)])
    targets = np.concatenate([random.random(rows), np.zeros(n)])
    gram = (_symmetrised(stacked, n) @ stacked.T).toarray() * np.outer(scales, scales)
    convex, concave = _calibrated_weights(gram, rows, m, M)
    weights = np.repeat([convex, -concave], [rows, n]) * scales**2
    fun = _WeightedSquares(stacked, stacked.T, weights, targets)
    return Smooth(fun, jac=True, lipschitz=max(M, m), weak_convexity=m)


def _symmetrised(stacked: Matrix, n: int) -> Matrix:
    """Each row, read as an n × n matrix, replaced by its symmetric part."""
    row, column = np.divmod(stacked.indices, n)
    mirrored = sp.csr_array((stacked.data, column * n + row, stacked.indptr), stacked.shape)
    return 0.5 * (stacked + mirrored.sorted_indices())


def _calibrated_weights(gram: Array, rows: int, m: float, M: float) -> tuple[float, float]:
    """α₁ and α₂ that give α₁CᵀC − α₂BᵀB the extreme eigenvalues M and −m.

    `gram` belongs to C, with that many rows, stacked on B. By the Woodbury identity the largest
    eigenvalue is M when M/α₁ is the largest one of CCᵀ − CBᵀ(BBᵀ + (M/α₂)I)⁻¹BCᵀ, and likewise
    for m. Solving the two conditions in turn raises both weights to their limit.
    """
    first, cross, second = gram[:rows, :rows], gram[:rows, rows:], gram[rows:, rows:]
    convex = M / _largest_eigenvalue(first)
    for _ in range(1000):
        concave = m / _largest_eigenvalue(_complement(second, cross, first, m / convex))
        previous = convex
        convex = M / _largest_eigenvalue(_complement(first, cross.T, second, M / concave))
        if math.isclose(convex, previous, rel_tol=1e-10):
            return convex, concave
        if convex * first.trace() > 1e6 * max(m, M):
            break  # The two squares cancel, and the weights grow without limit.
    raise ValueError(
        f"No weights give these data the curvatures m = {m:g} and M = {M:g}. "
        "Raise n or density, or lower l."
    )


def _complement(own: Array, cross: Array, other: Array, shift: float) -> Array:
    shifted = other.copy()
    shifted.flat[:: len(other) + 1] += shift
    factor = scipy.linalg.cho_factor(shifted, overwrite_a=True)
    return np.asarray(own - cross.T @ scipy.linalg.cho_solve(factor, cross))


def _largest_eigenvalue(symmetric: Array) -> float:
    if len(symmetric) <= 300:
        return float(np.linalg.eigvalsh(symmetric)[-1])

    from scipy.sparse.linalg import eigsh

    return float(eigsh(symmetric, 1, which="LA", v0=np.ones(len(symmetric)), tol=1e-8)[0][0])
