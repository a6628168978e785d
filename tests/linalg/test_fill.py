"""Estimates of a factor's size, against the factor."""

import numpy as np
import pytest
import qdldl
import scipy.sparse as sp

from proxpoint._linalg import elimination, fill
from proxpoint._linalg.fill import Fill, factor_size, fits_in_memory


def upper_of(pattern):
    """A diagonally dominant matrix with this pattern."""
    above = sp.triu(abs(pattern) + abs(pattern.T), 1)
    upper = sp.csc_matrix(above + (1 + above.sum()) * sp.eye_array(pattern.shape[0]))
    upper.sort_indices()
    return upper


def grid(side, axes):
    line = whole = sp.eye_array(side, k=1)
    for _ in range(axes - 1):
        whole = sp.kronsum(whole, line)
    return upper_of(whole)


def kkt(Q, A):
    return upper_of(sp.block_array([[Q, A.T], [A, None]]))


def transport(side):
    ones, eye = np.ones((1, side)), sp.eye_array(side)
    sums = sp.vstack([sp.kron(eye, ones, format="csr"), sp.kron(ones, eye, format="csr")])
    return kkt(sp.eye_array(side**2), sums)


def banded(size, dense_rows=0):
    differences = sp.eye_array(size) + sp.eye_array(size, k=1)
    return kkt(differences, sp.vstack([differences, sp.csr_array(np.ones((dense_rows, size)))]))


def scattered(size, entries, seed=0):
    places = np.random.default_rng(seed).integers(size, size=(2, entries))
    return upper_of(sp.coo_array((np.ones(entries), tuple(places)), shape=(size, size)))


def true_size(upper):
    return Fill.of_columns(np.diff(qdldl.Solver(upper, upper=True).factors()[0].indptr))


@pytest.mark.parametrize(
    "upper",
    [grid(40, 2), grid(10, 3), transport(30), banded(500, 3), scattered(600, 1500)],
    ids=["plane", "cube", "transport", "bordered band", "random"],
)
def test_estimate_is_close_to_the_factor(upper):
    estimate, truth = factor_size(upper, 0.0), true_size(upper)
    assert 0.5 <= estimate.entries / truth.entries <= 2
    assert 0.5 <= estimate.work / truth.work <= 2


@pytest.mark.parametrize("is_cut_short", [False, True])
def test_counts_are_those_of_elimination_in_that_order(monkeypatch, is_cut_short):
    if is_cut_short:
        monkeypatch.setattr(elimination, "_READS_PER_ENTRY", 1)
        monkeypatch.setattr(elimination, "_FREE_READS", 0)
    rng = np.random.default_rng(0)
    for seed in range(100):
        size = int(rng.integers(1, 50))
        upper = scattered(size, int(rng.integers(6 * size)), seed)
        graph = sp.csr_array(upper + upper.T)
        order, _ = elimination.minimum_degree(graph, rng.random(size) < 0.1)
        assert sorted(order) == list(range(size))
        filled = graph.toarray()[np.ix_(order, order)] != 0
        for j in range(size):
            filled[j + 1 :, j + 1 :] |= np.outer(filled[j + 1 :, j], filled[j + 1 :, j])
        assert elimination.column_counts(graph, order).tolist() == list(np.tril(filled, -1).sum(0))


def test_cheap_bounds_spare_the_ordering(monkeypatch):
    monkeypatch.delattr(elimination, "minimum_degree")
    assert factor_size(grid(2, 2), 14.0) == Fill(6.0, 14.0)
    full = upper_of(sp.csr_array(np.ones((150, 150))))
    assert factor_size(full, 0.0) == true_size(full)
    for upper in (grid(30, 2), banded(2000), banded(2000, 3)):
        assert true_size(upper).work / 2 <= factor_size(upper, 1e6).work <= 1e6


def test_stored_zeros_count():
    upper = grid(12, 2)
    zeros = upper.copy()
    zeros.data[:] = 0
    assert factor_size(zeros, 0.0) == factor_size(upper, 0.0)


@pytest.mark.parametrize("size", [0, 1, 5])
def test_diagonal_matrix_costs_nothing(size):
    assert factor_size(sp.csc_matrix(np.eye(size)), 0.0) == Fill(0.0, 0.0)


def test_search_gives_up_on_a_graph_that_fills_in():
    upper = scattered(30_000, 150_000)
    graph = sp.csr_array(upper + upper.T)
    assert not elimination.minimum_degree(graph, np.zeros(30_000, dtype=bool))[1]
    assert factor_size(upper, 1e9).work > 1e11


def test_long_rows_do_not_use_up_the_search(monkeypatch):
    monkeypatch.setattr(elimination, "_FREE_READS", 0)
    links = sp.csr_array(np.random.default_rng(0).random((10, 3600)) < 0.14).astype(float)
    upper = kkt(grid(60, 2), links)
    assert 0.5 <= factor_size(upper, 0.0).work / true_size(upper).work <= 2


def test_only_a_large_factor_asks_the_system(monkeypatch):
    assert not fits_in_memory(1e18)
    monkeypatch.setattr(fill, "available_memory", lambda: 1e9)
    assert fits_in_memory(1e7) and not fits_in_memory(1e9 / 16)
    monkeypatch.delattr(fill, "available_memory")
    assert fits_in_memory(1e5)
