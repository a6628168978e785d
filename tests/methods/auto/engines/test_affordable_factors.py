"""No factorisation is begun that would not fit in the memory, or in the time."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import proxpoint as pp
from proxpoint._linalg import fill
from proxpoint._linalg.saddle.dense import DenseSystem
from proxpoint._linalg.saddle.sparse import SparseSystem
from proxpoint._solve.loop import driver
from tests.methods.auto.engines.known_answers import (
    Valley,
    assert_verdict,
    polyhedron,
    sparse_rows,
)

SIZE, ROWS = 130, 60


@pytest.fixture
def factorised(monkeypatch):
    """The order of each system that was factorised, beyond those too small to matter."""
    orders = []

    def watching(factor):
        def watched(system, diagonal, **options):
            orders.append(diagonal.size)
            return factor(system, diagonal, **options)

        return watched

    for form in (DenseSystem, SparseSystem):
        monkeypatch.setattr(form, "factor", watching(form.factor))
    return orders


def fill_memory(monkeypatch):
    monkeypatch.setattr(fill, "available_memory", lambda: 0.0)
    monkeypatch.setattr(fill, "_TRIFLING_BYTES", 0)


def build(engine, form):
    rng = np.random.default_rng(0)
    A = sparse_rows(rng, ROWS, SIZE) if form == "sparse" else rng.standard_normal((ROWS, SIZE))
    known = polyhedron(rng, A, free=0.7)
    valley = Valley(sp.eye_array(SIZE), known.answer, known.gradient)
    smooth = {
        "Interior": pp.Quadratic(sp.eye_array(SIZE), known.gradient - known.answer),
        "Newton": pp.Smooth(valley.fun, valley.jac, hess=valley.hess),
        "QuasiNewton": pp.Smooth(valley.fun, valley.jac),
    }[engine]
    return known.problem(smooth), known.answer


@pytest.mark.parametrize("form", ["dense", "sparse"])
@pytest.mark.parametrize("engine", ["Interior", "Newton", "QuasiNewton"])
def test_without_memory_the_solve_goes_on_without_factors(
    trace, factorised, monkeypatch, engine, form
):
    problem, answer = build(engine, form)
    pp.solve(problem)
    assert trace.last == engine
    assert factorised
    factorised.clear()
    fill_memory(monkeypatch)
    result = pp.solve(problem)
    assert not factorised
    assert_verdict(problem, result)
    assert_allclose(result.x, answer, atol=1e-3)


def test_without_memory_infeasibility_is_proved_without_factors(factorised, monkeypatch):
    A = np.random.default_rng(0).random((ROWS, SIZE))
    smooth, rows = pp.Quadratic(sp.eye_array(SIZE)), pp.Constraint(A, pp.Point(-1))
    problem = pp.Problem(smooth, pp.NonNegative(), rows)
    fill_memory(monkeypatch)
    result = pp.solve(problem)
    assert not factorised
    assert_verdict(problem, result, "infeasible")


@pytest.mark.parametrize("engine", ["Interior", "Newton", "QuasiNewton"])
def test_no_factorisation_would_outlast_the_time_limit(factorised, monkeypatch, engine):
    problem, answer = build(engine, "dense")
    monkeypatch.setattr(driver, "_WORK_PER_SECOND", 1e-6)
    result = pp.solve(problem, max_time=1e6)
    assert not factorised
    assert_allclose(result.x, answer, atol=1e-3)
