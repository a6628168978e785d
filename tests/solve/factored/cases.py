"""Semidefinite problems whose answers are known."""

import numpy as np
import scipy.sparse as sp

import proxpoint as pp


def picking(n, rows, columns):
    """One row for each of these entries."""
    flat = np.asarray(rows, np.int64) * n + columns
    return sp.csr_array((np.ones(flat.size), (np.arange(flat.size), flat)), (flat.size, n * n))


def diagonal(n):
    return picking(n, np.arange(n), np.arange(n))


def measurements(random, m, n, each=4):
    cells = np.repeat(np.arange(m), each), random.integers(n * n, size=m * each)
    return sp.csr_array((random.standard_normal(m * each), cells), (m, n * n))


def start(n):
    return pp.LowRank(np.ones((n, 1)))


def cycle_cut(n):
    """The max-cut relaxation of an odd cycle, whose value is n(1 + cos(π/n))/2."""
    step = sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n)
    laplacian = 2 * sp.eye_array(n) - step - step.T
    unit = pp.Constraint(diagonal(n), pp.Point(np.ones(n)))
    problem = pp.Problem(pp.Quadratic(None, -laplacian / 4), pp.PSDCone(), unit)
    return problem, -n * (1 + np.cos(np.pi / n)) / 2


def planted(seed, spread=0.0, n=9):
    """Equations and a cost for which a known X and dual slack are complementary.

    The units of X's rows, of the equations and of the cost vary by 10^±spread.
    """
    random = np.random.default_rng(seed)
    basis = np.linalg.qr(random.standard_normal((n, n)))[0]
    X, slack = basis[:, :2] @ basis[:, :2].T, basis[:, 2:] @ basis[:, 2:].T
    A = measurements(random, 2 * n, n)
    C = slack + (A.T @ random.standard_normal(2 * n)).reshape(n, n)
    d, rows, scale = (10 ** random.uniform(-spread, spread, size) for size in (n, 2 * n, None))
    units = np.outer(d, d)
    equations = sp.diags_array(rows) @ A @ sp.diags_array(units.ravel())
    problem = pp.Problem(
        pp.Quadratic(None, sp.csr_array(scale * C * units)),
        pp.PSDCone(),
        pp.Constraint(equations, pp.Point(rows * (A @ X.ravel()))),
    )
    return problem, scale * np.vdot(C, X)
