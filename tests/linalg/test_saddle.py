"""Each form of a saddle system, against the whole matrix."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from proxpoint._linalg.saddle.choice import saddle_system
from proxpoint._linalg.saddle.condensed import CondensedSystem, condensed
from proxpoint._linalg.saddle.dense import DenseSystem, SmallSystem
from proxpoint._linalg.saddle.sparse import SparseSystem
from proxpoint._linalg.saddle.system import FROZEN, Entries
from proxpoint._linalg.saddle.updated import Terms, UpdatedSystem

FORMS = {
    "small": SmallSystem,
    "dense": DenseSystem,
    "sparse": lambda Q, A: SparseSystem(Q, A, None),
}
# The rows, the variables, and the share of A that is not zero.
SHAPES = {
    "wide": (15, 40, 1.0),
    "tall": (40, 15, 1.0),
    "no rows": (0, 20, 1.0),
    "wide and thin": (90, 140, 0.008),
    "tall and thin": (140, 90, 0.008),
}
each_form = pytest.mark.parametrize("form", FORMS)
each_shape = pytest.mark.parametrize("shape", SHAPES)
each_curvature = pytest.mark.parametrize("curvature", ["zero", "diagonal", "full"])


def parts(rng, shape, curvature):
    rows, size, share = SHAPES[shape]
    root = rng.standard_normal((size // 2, size))
    Q = {"zero": 0 * np.eye(size), "diagonal": np.diag(rng.random(size)), "full": root.T @ root}
    A = rng.standard_normal((rows, size)) * (rng.random((rows, size)) < share)
    return Q[curvature], A


def whole(Q, A, diagonal=0.0):
    matrix = np.block([[Q, A.T], [A, np.zeros((len(A),) * 2)]])
    return matrix + diagonal * np.eye(len(matrix))


def quasi_definite(rng, A):
    return np.repeat([1.0, -1.0], A.shape[::-1]) * rng.uniform(0.1, 2, sum(A.shape))


def assert_solves(system, Q, A, rng):
    for _ in range(3):
        diagonal, right = quasi_definite(rng, A), rng.standard_normal(sum(A.shape))
        assert system.factor(diagonal, check=True)
        expected = np.linalg.solve(whole(Q, A, diagonal), right)
        assert_allclose(system.solve(right), expected, atol=1e-9)
        assert_allclose(system.times(right), whole(Q, A) @ right, atol=1e-10)


@each_curvature
@each_shape
@each_form
def test_solves_and_products_as_the_diagonal_changes(form, shape, curvature):
    rng = np.random.default_rng(0)
    Q, A = parts(rng, shape, curvature)
    system = FORMS[form](Entries.of(Q), Entries.of(A))
    assert_solves(system, Q, A, rng)
    if form == "dense":
        is_wide = len(A) < len(Q)
        assert system._is_by_rows == (is_wide and curvature != "full")
        assert (system._is_sparse == ("thin" in shape)) or not len(A)


@pytest.mark.parametrize("shape", ["wide", "tall", "no rows"])
@each_form
def test_terms_of_low_rank_are_added_to_q(form, shape):
    rng = np.random.default_rng(1)
    Q, A = parts(rng, shape, "diagonal")
    Q += np.eye(len(Q))
    vectors, signs = rng.standard_normal((4, len(Q))), np.array([1.0, -1, 1, -1])
    vectors[signs < 0] *= 0.5 / np.linalg.norm(vectors[signs < 0], axis=1, keepdims=True)
    system = UpdatedSystem(FORMS[form](Entries.of(Q), Entries.of(A)), Terms(vectors, signs))
    assert_solves(system, Q + vectors.T * signs @ vectors, A, rng)


@pytest.mark.parametrize("margin", [-1e-3, 1e-3])
@pytest.mark.parametrize("curvature", ["diagonal", "full"])
@each_shape
@each_form
def test_the_check_finds_where_convexity_ends(form, shape, curvature, margin):
    """The inertia is right just if Q + d plus the rows' penalty is positive definite."""
    rng = np.random.default_rng(2)
    Q, A = parts(rng, shape, curvature)
    size, diagonal = len(Q), quasi_definite(rng, A)
    system = FORMS[form](Entries.of(-Q), Entries.of(A))
    reduced = np.diag(diagonal[:size]) - Q - A.T / diagonal[size:] @ A
    diagonal[:size] += margin - np.linalg.eigvalsh(reduced)[0]
    assert system.factor(diagonal, check=True) == (margin > 0)
    if margin > 0:
        right = rng.standard_normal(diagonal.size)
        expected = np.linalg.solve(whole(-Q, A, diagonal), right)
        assert_allclose(system.solve(right), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("curvature", ["diagonal", "full"])
@each_form
def test_what_is_frozen_leaves_the_system(form, curvature):
    rng = np.random.default_rng(3)
    Q, A = parts(rng, "wide", curvature)
    diagonal, right = quasi_definite(rng, A), rng.standard_normal(55)
    kept = rng.random(55) < 0.6
    system = FORMS[form](Entries.of(Q), Entries.of(A))
    assert system.factor(np.where(kept, diagonal, np.sign(diagonal) * FROZEN), check=True)
    expected = np.zeros(55)
    expected[kept] = np.linalg.solve(whole(Q, A, diagonal)[kept][:, kept], right[kept])
    assert_allclose(system.solve(right), expected, atol=1e-10)


@each_form
def test_refinement_solves_redundant_equations_and_reports_its_residual(form):
    rng = np.random.default_rng(4)
    Q, A = parts(rng, "wide", "full")
    A = np.vstack([A, A[:5]])
    diagonal = np.repeat([1e-5, -1e-7], A.shape[::-1])
    matrix = whole(Q, A, diagonal)
    right, system = matrix @ rng.standard_normal(60), FORMS[form](Entries.of(Q), Entries.of(A))
    assert system.factor(diagonal)
    solution, error = system.refined(right, diagonal, 1e-12)
    assert error <= 1e-12
    assert np.abs(matrix @ solution - right).max() <= 2e-12 * np.abs(right).max()


@pytest.mark.parametrize("is_priced", [False, True])
def test_a_sparse_factor_that_fills_in_gives_way_to_a_dense_one(is_priced):
    rng = np.random.default_rng(5)
    A = rng.standard_normal((150, 300)) * (rng.random((150, 300)) < 0.03)
    Q, entries = np.eye(300), (Entries.of(np.eye(300)), Entries.of(A))
    system = SparseSystem(*entries, DenseSystem(*entries))
    if is_priced:
        assert system.cost() == DenseSystem(*entries).cost()
    assert_solves(system, Q, A, rng)
    assert system._is_full


def test_a_band_with_a_dense_column_is_priced_in_proportion_to_its_length():
    def cost(size):
        band = sp.eye_array(size) + sp.eye_array(size, k=1)
        A = sp.hstack([np.ones((size, 1)), band])
        return saddle_system(Entries.of(sp.eye_array(size + 1)), Entries.of(A)).cost()

    assert cost(20_000) <= 12 * cost(2000)


@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.csc_array, sp.coo_array, sp.dia_array])
def test_entries_keep_the_matrix(form):
    matrix = np.array([[1.0, 0, 2], [0, 0, 0], [-3, 4, 5]])
    entries = Entries.of(form(matrix))
    assert_array_equal(entries.toarray(), matrix)
    assert_array_equal(entries.diagonal(), [1, 0, 5])
    assert entries.values.size == 5


@each_shape
@each_form
def test_new_values_replace_those_of_the_rows(form, shape):
    rng = np.random.default_rng(6)
    Q, A = parts(rng, shape, "diagonal")
    entries = Entries.of(A)
    system = FORMS[form](Entries.of(Q), entries)
    for _ in range(2):
        assert_solves(system, Q, entries.toarray(), rng)
        entries = entries.revalued(rng.standard_normal(entries.values.size))
        system.revalue(entries.values)
    assert_solves(system, Q, entries.toarray(), rng)


def lifted(rng, curvature):
    """A dense core whose rows have two parts each, and below it rows with one entry of the core."""
    core = np.vstack([rng.standard_normal((60, 12)), 2 * np.eye(12), np.zeros((2, 12))])
    A = np.hstack([core, np.eye(74), -3 * np.eye(74)])
    Q = np.diag(rng.random(160) * (curvature != "zero"))
    if curvature == "full":
        Q[:12, :12] += core.T @ core
    return Q, A


@each_curvature
def test_lone_variables_and_rows_are_condensed_exactly(curvature):
    rng = np.random.default_rng(7)
    Q, A = lifted(rng, curvature)
    entries = Entries.of(A)
    system = condensed(Entries.of(Q), entries)
    assert system.cost() < DenseSystem(Entries.of(Q), entries).cost()
    assert_solves(system, Q, A, rng)
    system.revalue(values := rng.standard_normal(entries.values.size))
    assert_solves(system, Q, entries.revalued(values).toarray(), rng)


def test_a_lone_variable_that_is_tied_or_bends_down_stays_in_the_core():
    rng = np.random.default_rng(8)
    Q, A = lifted(rng, "diagonal")
    Q[20, 21] = Q[21, 20] = 0.05
    Q[30, 30] = -0.05
    system = condensed(Entries.of(Q), Entries.of(A))
    assert isinstance(system, CondensedSystem)
    assert_solves(system, Q, A, rng)
    Q[30, 30] = -1e3
    diagonal = quasi_definite(rng, A)
    assert not condensed(Entries.of(Q), Entries.of(A)).factor(diagonal, check=True)
