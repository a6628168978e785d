"""Projections through Lanczos or the tridiagonal form, on matrices whose spectrum is known."""

import numpy as np
import pytest
from scipy.linalg import lapack

import proxpoint as pp
from proxpoint._linalg.thin import symmetric_product

ORDER = 300
BULK = np.linspace(-0.01, -0.05, ORDER)
LEADING = {
    "none": [],
    "apart": [1.9, 1.4, 1.2],
    "repeated": [1.5, 1.5, 1.5, 0.4],
    "close": [1 + 1e-9, 1, 1 - 1e-9],
    "barely above": [1.0, 1e-9],
    "many": np.linspace(1, 0.9, 14),
}
VECTORS = np.linalg.qr(np.random.default_rng(1).standard_normal((ORDER, ORDER)))[0]


def with_spectrum(values):
    return (VECTORS * values) @ VECTORS.T


def capped_to_trace(values, trace):
    low, high = values.min() - 1, values.max()
    for _ in range(200):
        shift = (low + high) / 2
        low, high = (shift, high) if np.clip(values - shift, 0, 1).sum() > trace else (low, shift)
    return np.clip(values - shift, 0, 1)


@pytest.mark.parametrize("leading", LEADING.values(), ids=LEADING)
@pytest.mark.parametrize("trace", [0.5, 1, 2.5, 3, 8, 40])
def test_fantope(leading, trace):
    values = np.r_[leading, BULK[len(leading) :]]
    expected = with_spectrum(capped_to_trace(values, trace))
    assert np.linalg.norm(pp.Fantope(trace).project(with_spectrum(values)) - expected) <= 1e-12


@pytest.mark.parametrize("leading", LEADING.values(), ids=LEADING)
@pytest.mark.parametrize("scale", [1e-170, 1e-135, 1, 1e150])
def test_cone(leading, scale):
    values = np.r_[leading, BULK[len(leading) :]]
    found = pp.PSDCone().project(scale * with_spectrum(values)) / scale
    assert np.linalg.norm(found - with_spectrum(np.maximum(values, 0))) <= 1e-12


def test_an_eigenvector_that_the_start_of_lanczos_lacks_is_found():
    start = np.random.default_rng(0).standard_normal(ORDER)
    hidden = np.r_[start[1], -start[0], np.zeros(ORDER - 2)] / np.hypot(*start[:2])
    expected = 1e-3 * np.outer(hidden, hidden)
    expected[5, 5] = 1.0
    np.testing.assert_allclose(pp.PSDCone().project(expected), expected, atol=1e-14)


def test_a_few_eigenvalues_that_stand_apart_need_no_tridiagonal_form(monkeypatch):
    monkeypatch.delattr(lapack, "dsytrd")
    assert (
        np.linalg.matrix_rank(pp.Spectraplex().project(with_spectrum(np.r_[1, 0.6, BULK[2:]]))) == 2
    )


@pytest.mark.parametrize("order", [5, 700])
def test_symmetric_product(order):
    random = np.random.default_rng(0)
    square, factor = random.standard_normal((order, order)), random.standard_normal((order, 3))
    expected = (square + square.T) @ factor
    np.testing.assert_allclose(symmetric_product(square.ravel(), factor), expected, atol=1e-11)
