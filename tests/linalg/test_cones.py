"""The algebra of second-order cones, against its matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from proxpoint._linalg.cones import Cones, Scaling
from proxpoint._linalg.saddle.conic import ConicSystem
from proxpoint._linalg.saddle.dense import DenseSystem, SmallSystem
from proxpoint._linalg.saddle.sparse import SparseSystem
from proxpoint._linalg.saddle.system import Entries

CONES = Cones(np.array([3, 1, 2, 6]))


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def each(x):
    return np.split(x, CONES.heads[1:])


def inside(rng, margin=0.5):
    x = rng.standard_normal(CONES.size)
    for own in each(x):
        own[0] = np.linalg.norm(own[1:]) + margin * rng.uniform(0.1, 1)
    return x


def arrow(own):
    matrix = own[0] * np.eye(own.size)
    matrix[0] = matrix[:, 0] = own
    return matrix


def matrix_of(scaling):
    return np.array([scaling.times(unit) for unit in np.eye(CONES.size)]).T


def test_the_product_and_the_quotient_are_those_of_arrow_matrices(rng):
    x, y = inside(rng), rng.standard_normal(CONES.size)
    matrix = block_diag(*map(arrow, each(x)))
    assert_allclose(CONES.product(x, y), matrix @ y)
    assert_allclose(CONES.quotient(y, x), np.linalg.solve(matrix, y))


def test_margins_and_determinants_come_from_the_extreme_eigenvalues(rng):
    x = rng.standard_normal(CONES.size)
    least, most = np.array([np.linalg.eigvalsh(arrow(own))[[0, -1]] for own in each(x)]).T
    assert_allclose(CONES.margins(x), least)
    assert_allclose(CONES.determinants(x), least * most)


def test_the_longest_step_ends_on_a_surface(rng):
    x, change = inside(rng), rng.standard_normal(CONES.size)
    end = x + change / CONES.approach(x, change)
    assert CONES.margins(end).min() == pytest.approx(0, abs=1e-12)
    assert CONES.approach(x, inside(rng)) < 0


@pytest.mark.parametrize("margin", [1.0, 1e-4])
def test_the_scaling_is_symmetric_and_takes_both_points_to_one(rng, margin):
    t, z = inside(rng, margin), 1e3 * inside(rng, margin)
    scaling = Scaling.between(CONES, t, z)
    W = matrix_of(scaling)
    assert_allclose(W, W.T, atol=1e-12)
    assert np.linalg.eigvalsh(W)[0] > 0
    assert_allclose(W @ z, scaling.inverse_times(t), rtol=1e-7)
    assert_allclose(W @ scaling.inverse_times(z), z, rtol=1e-7)


@pytest.mark.parametrize("plain", [0, 4])
@pytest.mark.parametrize("form", [SmallSystem, DenseSystem, lambda Q, A: SparseSystem(Q, A, None)])
def test_a_conic_system_has_the_squared_scaling_on_its_last_rows(rng, form, plain):
    size, rows, dual = 7, plain + CONES.size, 1e-3
    A = rng.standard_normal((rows, size)) * (rng.random((rows, size)) < 0.5)
    root = rng.standard_normal((3, size))
    Q = Entries.of(root.T @ root).padded(size + CONES.count)
    system = ConicSystem(Entries.of(A), CONES, lambda entries: form(Q, entries))
    for _ in range(3):
        scaling, right = Scaling.between(CONES, inside(rng), inside(rng)), rng.random(size + rows)
        diagonal = np.repeat([1.0, -1.0], [size, rows]) * rng.uniform(0.1, 2, size + rows)
        W = matrix_of(scaling)
        whole = np.block([[root.T @ root, A.T], [A, np.zeros((rows, rows))]])
        whole += block_diag(np.diag(diagonal[: size + plain]), -W @ W - dual * np.eye(CONES.size))
        assert system.factor(diagonal, scaling, dual, check=True)
        assert_allclose(system.refined(right, 1e-14)[0], np.linalg.solve(whole, right), atol=1e-9)
