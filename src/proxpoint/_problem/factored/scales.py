"""Units for the rows of the factor, from the problem's data alone."""

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Vector
from proxpoint._linalg.operators import Matrix
from proxpoint._linalg.pattern import Pattern
from proxpoint._problem.factored.spheres import Spheres


def factor_scales(pattern: Pattern, maps: list[Matrix], sides: Vector, spheres: Spheres) -> Vector:
    """d, such that each row of the maps has entries aᵢⱼdᵢdⱼ of one size, by least squares in logs.

    That size is the row's side, for the first rows and where it is not 0. A change in the units of
    X's rows and columns, or of the maps' rows, changes d to match.
    """
    from scipy.sparse.linalg import lsqr

    if spheres.is_held.all() or not maps:
        return spheres.scales
    A = sp.vstack([sp.csr_array(each) for each in maps]).tocoo()
    A.eliminate_zeros()
    sided = np.flatnonzero(sides)
    known, count = np.log(spheres.scales), A.nnz + sided.size
    first, second = pattern.rows[A.col], pattern.columns[A.col]
    equations = np.concatenate([np.tile(np.arange(A.nnz), 2), np.arange(count)])
    unknowns = np.concatenate([first, second, pattern.order + np.append(A.row, sided)])
    is_free = np.append(~spheres.is_held, np.ones(A.shape[0], bool))[unknowns]
    shape = count, pattern.order + A.shape[0]
    system = sp.csr_array((is_free * 1.0, (equations, unknowns)), shape=shape)
    logs = np.append(np.log(np.abs(A.data)) + known[first] + known[second], np.log(sides[sided]))
    weights = np.maximum(system.multiply(system).sum(axis=0), 1.0) ** -0.5
    found = lsqr(system @ sp.diags_array(weights), -logs, atol=1e-5, btol=1e-5, iter_lim=300)[0]
    return np.asarray(np.exp(known + (weights * found)[: pattern.order]))
