import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.factored import scaling
from benchmarks.factored.graphs import GRAPHS
from benchmarks.factored.scores import adjoint, cut_bounds, measured
from benchmarks.harness import Options


def test_measurements_and_their_adjoint_match_the_dense_matrix():
    random = np.random.default_rng(0)
    A, Y, w = random.normal(size=(4, 36)), random.normal(size=(6, 2)), random.normal(size=4)
    total = (w @ A).reshape(6, 6)
    assert np.allclose(measured(sp.csr_array(A), Y), A @ (Y @ Y.T).ravel())
    assert np.allclose(adjoint(sp.csr_array(A), w, 6).toarray(), (total + total.T) / 2)


def test_cut_bounds_hold_the_pentagons_value_and_meet_only_at_its_answer():
    """The value is (25 + 5√5)/8, with neighbours 4π/5 apart (Delorme and Poljak)."""
    ring, angles = np.roll(np.eye(5), 1, axis=0), 0.8 * np.pi * np.arange(5)
    C, value = sp.csr_array(2 * np.eye(5) - ring - ring.T) / 4, (25 + 5 * 5**0.5) / 8
    assert cut_bounds(C, 3 * np.c_[np.cos(angles), np.sin(angles)]) == pytest.approx((value, value))
    lower, upper = cut_bounds(C, np.random.default_rng(0).normal(size=(5, 2)))
    assert lower < value - 0.01 and upper > value + 0.01


@pytest.mark.parametrize("kind", GRAPHS)
def test_graphs_are_undirected_with_weights_of_size_one_and_no_loops(kind):
    W = GRAPHS[kind](60, 0).toarray()
    assert np.array_equal(W, W.T) and not W.diagonal().any() and set(abs(W).flat) == {0, 1}


def test_the_solvers_inner_descent_can_still_be_measured(tmp_path):
    rows = scaling.growth(300, 3000, Options(tmp_path, repeats=1)).rows
    assert len(rows) == 4 and 1 < rows[-1]["memory's growth"] <= 10
