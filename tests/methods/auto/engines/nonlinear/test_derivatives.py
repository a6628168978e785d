"""Each way to give a map's derivatives, and what is said of wrong ones."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from tests.methods.auto.engines.known_answers import assert_verdict
from tests.methods.auto.engines.nonlinear.curved import (
    HS71_ANSWER,
    entrywise,
    hs71,
    on_slope,
    square_in,
)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, aslinearoperator, None])
def test_every_form_of_jacobian_takes_a_few_steps(trace, form):
    problem, x0 = hs71(form=form)
    result = pp.solve(problem, x0)
    assert_verdict(problem, result)
    assert result.x == pytest.approx(HS71_ANSWER, abs=1e-5)
    assert trace.begun == {"Stabilised"}
    assert result.njev <= 20
    assert ("finite differences" in result.message) == (form is None)


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_a_library_differentiates_the_map(library):
    pytest.importorskip(library)
    problem = on_slope(pp.Constraint(pp.Map(lambda x: (x**2).sum(), library), pp.Point(1.0)))
    result = pp.solve(problem, [1.0, 0.5])
    assert_verdict(problem, result)
    assert result.fun == pytest.approx(-5)


@pytest.mark.parametrize("keys", [("a", "b"), (0, 1)], ids=["dict", "tuple"])
def test_blocks_have_a_jacobian_each(keys):
    def blocks(*parts):
        return parts if keys[0] == 0 else dict(zip(keys, parts, strict=True))

    first, second = keys
    squares = pp.Map(
        lambda x: np.sum(x[first] ** 2) + np.sum(x[second] ** 2),
        lambda x: blocks(2 * x[first], 2 * x[second]),
    )
    slope = pp.Smooth(lambda x: 3 * x[first].sum() + 2 * x[second].sum())
    problem = pp.Problem(slope, constraints=pp.Constraint(squares, pp.Point(1.0)))
    result = pp.solve(problem, blocks(np.ones(1), np.ones((2, 2))))
    assert_verdict(problem, result)
    assert result.x[second] == pytest.approx(np.full((2, 2), -0.4), abs=1e-4)


@pytest.mark.parametrize(
    ("form", "engine", "most"),
    [(lambda J: J, "Stabilised", 20), (aslinearoperator, "FirstOrder", 300)],
    ids=["sparse", "operator"],
)
def test_a_large_jacobian_is_factorised_only_if_it_has_entries(trace, form, engine, most):
    target = np.random.default_rng(0).standard_normal(3000)
    sinh = pp.Map(np.sinh, lambda x: form(sp.diags_array(np.cosh(x))))
    problem = pp.Problem(pp.LeastSquares(None, target), None, pp.Constraint(sinh, pp.Box(-1, 1)))
    result = pp.solve(problem)
    assert_verdict(problem, result)
    assert result.x == pytest.approx(target.clip(-np.arcsinh(1), np.arcsinh(1)), abs=1e-3)
    assert trace.begun == {engine}
    assert result.njev <= most


@pytest.mark.parametrize("form", [sp.csr_array, sp.dia_array.toarray, aslinearoperator])
def test_second_derivatives_give_newton_steps(form):
    """The least of c·x on the ellipsoid Σ dx² = 1 is −√(Σ c²/d)."""
    d, c = np.geomspace(1, 1e3, 40), np.random.default_rng(0).standard_normal(40)

    def solved(hess):
        ellipsoid = pp.Constraint(
            pp.Map(lambda x: d @ x**2, lambda x: 2 * d * x, hess), pp.Point(1)
        )
        return pp.solve(pp.Problem(pp.Quadratic(None, c), constraints=ellipsoid), -c / 100)

    result = solved(lambda x, q: form(sp.diags_array(2 * q[0] * d)))
    assert result.success
    assert result.fun == pytest.approx(-np.sqrt(np.sum(c**2 / d)))
    assert result.nit < solved(None).nit / 2


@pytest.mark.parametrize(
    "jac",
    [lambda x: x, lambda x: 2 * x[::-1], lambda x: 0 * x, lambda x: [2, 2.2] * x],
    ids=["halved", "swapped", "zero", "a tenth out"],
)
def test_a_wrong_jacobian_is_named(jac):
    circle = pp.Constraint(pp.Map(lambda x: x @ x, jac), pp.Point(1.0))
    problem = on_slope(pp.Constraint(np.eye(2), pp.Box(-9, 9)), circle)
    result = pp.solve(problem, [1.0, 0.5])
    assert result.status == "failed"
    assert "Jacobian of constraints[1]" in result.message
    assert not pp.verify(problem, result).ok


def test_a_wrong_jacobian_in_a_penalty_is_named():
    wrong = pp.Penalty(entrywise(np.sinh, lambda x: -np.cosh(x)), pp.L1(), 1.0)
    result = pp.solve(pp.Problem(None, penalties=wrong), [2.0, 0.5])
    assert result.status == "failed"
    assert "Jacobian of penalties[0]" in result.message


def test_a_map_that_swings_faster_than_the_differences_is_not_blamed():
    problem = on_slope(pp.Constraint(entrywise(np.sin, np.cos), pp.Point(0.5)))
    assert pp.solve(problem, [1e12, 3e12], max_iter=1).status == "max_iter"


def test_an_output_that_changes_size_is_named():
    positive = pp.Constraint(pp.Map(lambda x: x[x > 0]), pp.Box(None, 9))
    with pytest.raises(ValueError, match=r"constraints\[1\]: fun returned shape .* before"):
        pp.solve(on_slope(square_in(pp.Box(None, 9)), positive), [1.0, 0.5])


def test_nan_at_a_trial_point_only_shortens_the_step():
    outside = []

    def holed(x):
        outside.append(x @ x > 1.1)
        return np.nan if outside[-1] else x @ x

    problem = on_slope(pp.Constraint(pp.Map(holed, lambda x: 2 * x), pp.Box(None, 1)))
    result = pp.solve(problem, [0.9, 0.0])
    assert any(outside)
    assert_verdict(problem, result)
    assert result.fun == pytest.approx(-5)


def test_a_map_that_is_nan_everywhere_is_named():
    with pytest.raises(ValueError, match=r"constraints\[0\]: the map .* is NaN"):
        pp.solve(on_slope(pp.Constraint(pp.Map(lambda x: np.nan), pp.Point(0))), [1.0, 1.0])
