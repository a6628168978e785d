"""Total variation along all axes: its value, its prox, its operator and its fused loop."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import proxpoint as pp
from proxpoint._terms.contracts.sweep import Separable, accelerated
from proxpoint._terms.maps.gradient import Gradient

each_grid = pytest.mark.parametrize(
    "grid", [(5, 7), (1, 6), (6, 1), (3, 4, 5), (4, 1, 3), (2, 3, 2, 4)], ids=str
)


def slopes(x):
    return np.array([np.diff(x, axis=i, append=x.take([-1], i)) for i in range(x.ndim)])


def matrix(grid):
    return np.array([slopes(unit.reshape(grid)).ravel() for unit in np.eye(np.prod(grid))]).T


@each_grid
def test_the_value_sums_the_lengths_of_the_gradients(grid):
    x = np.random.default_rng(0).standard_normal(grid)
    assert pp.TotalVariation(0.7).value(x) == pytest.approx(0.7 * norm(slopes(x), axis=0).sum())


@each_grid
def test_the_operator_agrees_with_its_matrix(grid):
    rng, D, expected = np.random.default_rng(1), Gradient(grid), matrix(grid)
    x, y = rng.standard_normal(D.shape[1]), rng.standard_normal(D.shape[0])
    for operator, entries in ((D, expected), (D.absolute, np.abs(expected))):
        assert_allclose(operator.matrix.toarray(), entries)
        assert_allclose(operator.apply(x), entries @ x, atol=1e-14)
        assert_allclose(operator.adjoint(y), entries.T @ y, atol=1e-14)
    assert D.norm == pytest.approx(norm(expected, 2))


@each_grid
def test_the_prox_meets_its_optimality_condition(grid):
    """For a seminorm h, u = (y − x)/step has ⟨u, x⟩ = h(x), and ⟨u, z⟩ ≤ h(z) everywhere."""
    rng, term = np.random.default_rng(2), pp.TotalVariation(0.4)
    y = rng.standard_normal(grid)
    x = term.prox(y, 0.5)
    u = (y - x) / 0.5
    assert np.vdot(u, x) == pytest.approx(term.value(x), rel=1e-5)
    for z in x + 1e-2 * rng.standard_normal((50, *grid)):
        assert np.vdot(u, z) <= term.value(z) + 1e-5


def test_the_prox_of_stripes_is_that_of_one_line():
    line = np.random.default_rng(3).standard_normal(12)
    expected = pp.TotalVariation1D(0.3).prox(line, 2.0)
    assert_allclose(pp.TotalVariation(0.3).prox(line, 2.0), expected)
    found = pp.TotalVariation(0.3).prox(np.tile(line, (4, 1)), 2.0)
    assert_allclose(found, np.tile(expected, (4, 1)), atol=1e-4)


@each_grid
@pytest.mark.parametrize("is_uniform", [False, True])
@pytest.mark.parametrize("count", [1, 19])
def test_the_fused_sweep_takes_the_plain_steps(grid, is_uniform, count):
    rng, D, weight = np.random.default_rng(4), matrix(grid), 0.3
    size = D.shape[1]
    curvatures, lower, upper = (
        np.broadcast_to(level, size) if is_uniform else level * rng.random(size)
        for level in (2.0, -0.5, 0.8)
    )
    linear, x, q = rng.standard_normal(size), rng.standard_normal(size), D @ rng.random(size)
    steps = accelerated(1.0, 1 / (4 * len(grid)), 0.5, count)
    operator, norms, _ = pp.TotalVariation(weight).inner_map(grid)
    fused_x, fused_q = x.copy(), q + ~D.any(axis=1)  # The far edges are to be ignored.
    norms.sweep(operator)(Separable(curvatures, linear, lower, upper), fused_x, fused_q, steps)

    for primal, momentum, dual in steps:
        new = ((x - primal * (D.T @ q + linear)) / (1 + primal * curvatures)).clip(lower, upper)
        pulls = (q + dual * D @ (new + momentum * (new - x))).reshape(len(grid), size)
        x, q = new, (pulls / np.maximum(norm(pulls, axis=0) / weight, 1)).ravel()
    assert_allclose(fused_x, x, atol=1e-12)
    assert_allclose(fused_q, q, atol=1e-12)


@pytest.mark.parametrize("grid", [(6, 5), (1, 6), (3, 4, 3)], ids=str)
def test_a_solve_closes_the_duality_gap(grid):
    y, D = np.random.default_rng(5).standard_normal(grid), matrix(grid)
    result = pp.solve(pp.Problem(pp.LeastSquares(None, y), pp.TotalVariation(0.3)))
    (q,) = result.multipliers
    assert (result.status, result.x.shape, q.shape) == ("converged", grid, (len(grid), *grid))
    assert norm(q, axis=0).max() <= 0.3 * (1 + 1e-12)
    dual = (norm(y) ** 2 - norm(y.ravel() - D.T @ q.ravel()) ** 2) / 2
    primal = norm(result.x - y) ** 2 / 2 + 0.3 * norm(slopes(result.x), axis=0).sum()
    assert result.fun == pytest.approx(primal, rel=1e-12)
    assert primal == pytest.approx(dual, rel=1e-7)


@pytest.mark.parametrize(("weight", "share"), [(0.0, 1.0), (1e6, 0.0)])
def test_extreme_weights_leave_the_image_or_its_mean(weight, share):
    y = np.random.default_rng(6).standard_normal((6, 5))
    result = pp.solve(pp.Problem(pp.LeastSquares(None, y), pp.TotalVariation(weight)))
    assert result.status == "converged"
    assert_allclose(result.x, share * y + (1 - share) * y.mean(), atol=1e-4)


@pytest.mark.parametrize("weight", [-1.0, np.nan, [1.0, 2.0]])
def test_a_bad_weight_is_refused(weight):
    with pytest.raises(ValueError, match="weight"):
        pp.TotalVariation(weight)
