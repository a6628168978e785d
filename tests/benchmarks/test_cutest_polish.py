from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.public_sets.cutest_polish import polished_value
from benchmarks.public_sets.cutest_problems import Cutest


def nearest_to(target, row, gradient, high, lower):
    """Minimise ‖x − target‖² subject to 0 ≤ row(x) ≤ high and x ≥ lower."""
    source = SimpleNamespace(
        fgx=lambda x: (np.sum((x.ravel() - target) ** 2), 2 * (x.ravel() - target)),
        cx=lambda x: row(*x),
        cJx=lambda x: (None, sp.csr_array([gradient(*x.ravel())])),
    )
    bounds, sides = (np.full(2, lower), np.full(2, np.inf)), (np.zeros(1), np.array([high]))
    return Cutest("", source, np.zeros(2), *bounds, None, *sides, np.ones(2))


# Hock and Schittkowski's problem 13, whose minimum is 1, at (1, 0).
CUSP = nearest_to(
    [2, 0], lambda x, y: (1 - x) ** 3 - y, lambda x, y: [-3 * (1 - x) ** 2, -1], np.inf, 0.0
)


@pytest.mark.parametrize("x", [1.0, 1 + 5e-10])
def test_nothing_is_gained_by_slipping_past_a_cusp(x):
    assert polished_value(CUSP, np.array([x, 0.0])) > 1 - 1e-5


def test_an_answer_short_of_the_cusp_is_refuted():
    assert 1 - 1e-5 < polished_value(CUSP, np.array([0.9, 0.0])) < 1.01


@pytest.mark.parametrize("high", [0.0, np.inf])
@pytest.mark.parametrize("angle", [0.0, 0.9, 2.0])
def test_a_wrong_answer_exactly_on_a_curved_row_is_refuted(high, angle):
    circle = nearest_to(
        [3, 4], lambda x, y: 1 - x**2 - y**2, lambda x, y: [-2 * x, -2 * y], high, -np.inf
    )
    answer = np.array([np.cos(angle), np.sin(angle)])
    assert polished_value(circle, answer) == pytest.approx(16, rel=1e-9)
