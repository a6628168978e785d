import numpy as np
import pytest
from numpy.testing import assert_allclose

from proxpoint._terms.sets.cone_products import PackedPSDCones, SecondOrderCones

SIZES = np.array([3, 1, 2, 5, 3, 3])
PRODUCTS = {"second-order": SecondOrderCones(SIZES), "semidefinite": PackedPSDCones(SIZES)}


def margins(name, x):
    """For each cone, a number that is negative only outside it."""
    parts = np.split(x, np.cumsum(PRODUCTS[name].parts(x.shape))[:-1])
    if name == "second-order":
        return np.array([part[0] - np.linalg.norm(part[1:]) for part in parts])
    lowest = []
    for order, part in zip(SIZES, parts, strict=True):
        matrix = np.zeros((order, order))
        matrix[np.triu_indices(order)] = part
        matrix[np.triu_indices(order, 1)] /= np.sqrt(2)
        lowest.append(np.linalg.eigvalsh(matrix, "U")[0])
    return np.array(lowest)


@pytest.mark.parametrize("name", PRODUCTS)
def test_a_projection_is_moreaus_decomposition(name):
    """Both cones are their own duals."""
    cones = PRODUCTS[name]
    for x in np.random.default_rng(0).standard_normal((30, *cones.shape)).round(1):
        nearest = cones.project(x)
        assert min(margins(name, nearest).min(), margins(name, nearest - x).min()) > -1e-12
        assert nearest @ (nearest - x) == pytest.approx(0, abs=1e-12)


def test_the_derivative_of_second_order_cones_matches_differences():
    cones, rng = PRODUCTS["second-order"], np.random.default_rng(1)
    for x, way in rng.standard_normal((20, 2, *cones.shape)):
        change = (cones.project(x + 1e-7 * way) - cones.project(x - 1e-7 * way)) / 2e-7
        assert_allclose(cones.prox_derivative(x, 1.0).apply(way), change, atol=1e-6)
