"""Scales for the rows and columns of a program."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp

import proxpoint as pp
from proxpoint._linalg.cones import Cones
from proxpoint._linalg.saddle.system import Entries
from proxpoint._methods.auto.quadratic.equilibrium import equilibrated
from tests.methods.auto.engines.known_answers import assert_verdict


def scales(A, cones=None, curvature=0.0):
    sides, size = np.full(sum(A.shape), np.inf), A.shape[1]
    with np.errstate(all="ignore"):
        return equilibrated(
            Entries.of(A), cones, np.full(size, curvature), np.zeros(size), (-sides, sides)
        )


def test_units_of_rows_and_columns_are_undone():
    rng = np.random.default_rng(0)
    A = 10 ** rng.uniform(-6, 6, (12, 1)) * rng.uniform(1, 2, (12, 9)) * 10 ** rng.uniform(-6, 6, 9)
    rows, columns = scales(A)
    assert np.ptp(np.log2(rows[:, None] * A * columns)) <= 4
    assert (np.frexp(np.append(rows, columns))[0] == 0.5).all()


def test_the_rows_of_a_cone_share_one_scale():
    A = np.geomspace(1e-5, 1e5, 8)[:, None] * np.random.default_rng(1).uniform(1, 2, (8, 5))
    rows = scales(A, Cones(np.array([2, 4])))[0]
    assert (np.ptp(rows[2:4]), np.ptp(rows[4:])) == (0, 0)
    assert rows[0] > rows[1] > rows[2] > rows[4]


def dynamics(steps):
    """Eight masses on springs. In a short time, a push hardly reaches the far ones."""
    springs = np.eye(8, k=1) + np.eye(8, k=-1) - 2 * np.eye(8)
    F = scipy.linalg.expm(0.1 * np.block([[0 * springs, np.eye(8)], [springs, 0 * springs]]))
    states = sp.eye_array(16 * steps) - sp.kron(sp.eye_array(steps, k=-1), F)
    return sp.hstack([states, sp.kron(sp.eye_array(steps), -F[:, [8, 15]])], format="csr")


def test_tiny_entries_do_not_make_the_scales_drift_along_a_chain():
    assert np.ptp(np.log10(scales(dynamics(40), curvature=1.0)[1])) <= 3


def test_control_of_a_chain_with_tiny_entries_takes_few_steps():
    A = dynamics(40)
    b = np.append(np.random.default_rng(2).standard_normal(16), np.zeros(A.shape[0] - 16))
    limits = np.repeat([np.inf, 0.05], [640, 80])
    smooth, rows = pp.Quadratic(sp.eye_array(720)), pp.Constraint(A, pp.Point(b))
    problem = pp.Problem(smooth, constraints=rows, bounds=(-limits, limits))
    result = pp.solve(problem, max_iter=30)
    assert_verdict(problem, result)
    response = -np.linalg.solve(A[:, :640].toarray(), np.column_stack([A[:, 640:].toarray(), -b]))
    stacked, right = np.vstack([response[:, :-1], np.eye(80)]), np.pad(-response[:, -1], (0, 80))
    expected = scipy.optimize.lsq_linear(stacked, right, (-0.05, 0.05), method="bvls")
    assert result.fun == pytest.approx(expected.cost, rel=1e-7)
