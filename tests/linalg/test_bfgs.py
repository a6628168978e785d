import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

from proxpoint._linalg import bfgs
from proxpoint._linalg.bfgs import TERMS, new_curvature

SIZE = 30


@pytest.fixture(params=["dense", "limited"])
def model(request, monkeypatch):
    if request.param == "limited":
        monkeypatch.setattr(bfgs, "DENSE_SIZE", SIZE - 1)
    curvature = new_curvature(SIZE, 1.0)
    assert (curvature.operator().matrix is None) == (request.param == "limited")
    return curvature


def matrix_of(model):
    return np.array([model.operator().apply(unit) for unit in np.eye(SIZE)])


def test_the_latest_secant_equation_holds(model):
    rng, bends = np.random.default_rng(0), np.linspace(100, 300, SIZE)
    for move in rng.standard_normal((2 * TERMS, SIZE)):
        model.update(move, bends * move)
        assert_allclose(model.operator().apply(move), bends * move, atol=1e-9)
    assert model.operator().matrix is not None or len(model.terms.vectors) <= TERMS


@pytest.mark.parametrize("kind", ["indefinite", "concave", "linear", "noise"])
def test_it_stays_positive_definite_whatever_it_is_told(model, kind):
    rng = np.random.default_rng(1)
    bends = {"indefinite": np.linspace(-5, 5, SIZE), "concave": -1.0, "linear": 0.0}
    for move in rng.standard_normal((TERMS, SIZE)):
        model.update(move, rng.standard_normal(SIZE) if kind == "noise" else bends[kind] * move)
        matrix = matrix_of(model)
        assert_allclose(matrix, matrix.T, atol=1e-12 * np.abs(matrix).max())
        assert np.linalg.eigvalsh(matrix)[0] > 0


def test_negative_curvature_leaves_a_fifth_as_in_powells_damping(model):
    move = np.ones(SIZE)
    model.update(move, -move)
    assert_allclose(model.operator().apply(move), 0.2 * move)


def test_the_first_update_is_scipys_from_the_measured_scale(model):
    move = np.random.default_rng(2).standard_normal(SIZE)
    change = np.linspace(1e3, 1e4, SIZE) * move
    is_dense, square = model.operator().matrix is not None, move @ move
    scale = move @ change / square if is_dense else np.sqrt(change @ change / square)
    theirs = scipy.optimize.BFGS(init_scale=scale)
    theirs.initialize(SIZE, "hess")
    for each in (model, theirs):
        each.update(move, change)
    assert_allclose(matrix_of(model), theirs.get_matrix(), atol=1e-8)


def test_a_step_of_no_length_teaches_nothing(model):
    model.update(np.zeros(SIZE), np.ones(SIZE))
    assert_allclose(matrix_of(model), np.eye(SIZE))


def test_equal_steps_on_a_linear_function_leave_some_curvature(model):
    move = np.ones(SIZE)
    for _ in range(3):
        model.update(move, np.zeros(SIZE))
        assert move @ model.operator().apply(move) > 0


@pytest.mark.parametrize("guess", [1e-6, 1.0, 1e6])
def test_the_dense_model_soon_solves_an_ill_conditioned_fit_from_any_scale(guess):
    """With exact searches BFGS needs SIZE steps, and steepest descent would need millions."""
    rng = np.random.default_rng(7)
    turn = np.linalg.qr(rng.standard_normal((SIZE, SIZE)))[0]
    H, x = turn * np.geomspace(1, 1e-8, SIZE) @ turn.T, rng.standard_normal(SIZE)
    model, first = new_curvature(SIZE, guess), x @ H @ x
    for _ in range(4 * SIZE):
        move = -np.linalg.solve(model.operator().matrix, H @ x)
        move *= -(x @ H @ move) / (move @ H @ move)
        model.update(move, H @ move)
        if (x := x + move) @ H @ x <= 1e-14 * first:
            break
    assert x @ H @ x <= 1e-14 * first
