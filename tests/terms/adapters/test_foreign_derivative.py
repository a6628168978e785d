"""The derivative that differences give to a user's separable prox."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxpoint as pp
from proxpoint._terms.adapters.foreign import as_regularizer

POINT = np.array([[-3.0, -0.2, 0.0], [0.4, 1.0, 1e4]])


def own(term, prox=None):
    adapted = as_regularizer(SimpleNamespace(value=term.value, prox=prox or term.prox), "g")
    adapted.check(POINT.shape)
    return adapted


@pytest.mark.parametrize("ridge", [0.0, 2.0])
def test_the_slopes_are_those_of_soft_thresholding(ridge):
    term = own(pp.L1(1), lambda x, step: (x - np.clip(x, -step, step)) / (1 + step * ridge))
    assert term.has_prox_derivative
    assert not term.entrywise and not term.is_convex
    slopes = (np.abs(POINT.ravel()) > 0.5) / (1 + 0.5 * ridge)
    assert_allclose(term.prox_derivative(POINT, 0.5).diagonal, slopes, rtol=1e-7 * ridge)


@pytest.mark.parametrize("term", [pp.L2(1), pp.L2(1e3), pp.Nuclear(), pp.LInf(1), pp.MCP(1, 3)])
def test_a_coupled_or_nonconvex_prox_gets_none(term):
    assert not own(term).has_prox_derivative


def test_a_prox_that_overflows_far_out_is_still_accepted():
    assert not own(pp.L1(0), lambda x, step: np.log(np.exp(x))).has_prox_derivative
