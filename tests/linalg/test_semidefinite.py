"""The algebra of semidefinite cones, against plain matrices."""

import numpy as np
import pytest
from scipy.linalg import eigh

from proxpoint._linalg.semidefinite import SemidefiniteCones, Triangle

ORDERS = np.array([3, 1, 4, 3])
CONES = SemidefiniteCones(ORDERS)


def definite(seed):
    rng = np.random.default_rng(seed)
    return [F @ F.T for F in (rng.normal(size=(n, n + 2)) for n in ORDERS)]


def packed(matrices):
    return np.concatenate([Triangle(len(M)).packed(M[None])[0] for M in matrices])


def test_packing_keeps_dot_products():
    T, Z = definite(0), definite(1)
    assert packed(T) @ packed(Z) == pytest.approx(sum(map(np.vdot, T, Z)))


def test_margins_are_the_least_eigenvalues():
    T = definite(0)
    assert CONES.margins(packed(T)) == pytest.approx([eigh(M)[0][0] for M in T])


def test_approach_leads_to_the_surface():
    t, change = packed(definite(0)), packed(definite(1)) - packed(definite(2))
    there = t + change / CONES.approach(t, change)
    assert CONES.margins(there).min() == pytest.approx(0, abs=1e-12)


def test_square_of_the_scaling_takes_z_to_t():
    t, z = packed(definite(0)), packed(definite(1))
    bases, squares = CONES.scaling(t, z).diagonalised()
    for stack, basis in zip(CONES.stacks, bases, strict=True):
        own, dual = (stack.triangle.congruent(each[stack.places], basis) for each in (t, z))
        assert squares[stack.places] * dual == pytest.approx(own)


def test_aim_is_the_t_of_the_central_path():
    Z = definite(1)
    t, z, central = packed(definite(0)), packed(Z), packed([2 * np.linalg.inv(M) for M in Z])
    assert CONES.scaling(t, z).aim(2.0, None) == pytest.approx(central)
    assert CONES.skew(central, z) == pytest.approx(1)
    assert CONES.skew(t, z) > 1.1
