"""Spectra from which the small values are left out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxpoint as pp
from proxpoint._linalg.svd import spectrum_of

VALUES = np.geomspace(100, 0.1, 70)


def with_values(values, is_tall):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((n, values.size)))[0] for n in (70, 90))
    matrix = left * values @ right.T
    return matrix.T if is_tall else matrix


@pytest.mark.parametrize("is_tall", [False, True])
@pytest.mark.parametrize("least", [0.05, 3.0, 99.0, 200.0])
def test_every_value_above_the_least_is_kept_with_its_vector(least, is_tall):
    matrix = with_values(VALUES, is_tall)
    spectrum, count = spectrum_of(matrix, least, least), np.count_nonzero(least < VALUES)
    assert count <= spectrum.values.size
    assert least < 1 or spectrum.values.size <= count + 1
    assert_allclose(spectrum.values, VALUES[: spectrum.values.size], rtol=1e-9)
    kept = spectrum.scale(matrix, 1.0 * (spectrum.values > least))
    assert_allclose(kept, with_values(VALUES * (least < VALUES), is_tall), atol=1e-8)


@pytest.mark.parametrize("penalty", [pp.L1(3), pp.L1(1e-7), pp.MCP(3, 4), pp.ElasticNet(0, 2)])
@pytest.mark.parametrize("values", [VALUES, np.geomspace(100, 1e-9, 70), np.repeat([9.0, 1], 35)])
def test_a_spectral_prox_is_that_of_the_values(penalty, values):
    found = pp.Spectral(penalty).prox(with_values(values, False), 1.0)
    assert_allclose(found, with_values(penalty.prox(values, 1.0), False), atol=1e-8)
