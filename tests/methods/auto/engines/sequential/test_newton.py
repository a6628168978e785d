"""A user's Hessian, from the call to the answer."""

import itertools

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from tests.methods.auto.engines.known_answers import (
    Valley,
    assert_verdict,
    ill_conditioned,
    polyhedron,
)

SIZE = 30


def narrow_valley(size=SIZE):
    rng = np.random.default_rng(0)
    return Valley(ill_conditioned(rng, size, size, 1e3), rng.standard_normal(size))


def keywords(valley, form):
    if form == "products":
        return {"hessp": valley.hessp}
    convert = {"dense": np.asarray, "sparse": sp.csr_array, "operator": aslinearoperator}[form]
    return {"hess": lambda x: convert(valley.hess(x))}


@pytest.fixture(scope="module")
def gradients_alone():
    valley = narrow_valley()
    return pp.minimize(valley.fun, np.zeros(SIZE), jac=valley.jac).njev


@pytest.mark.parametrize("form", ["dense", "sparse", "operator", "products"])
@pytest.mark.parametrize("entry", ["minimize", "Smooth", "scipy_method"])
def test_a_hessian_saves_most_gradients(gradients_alone, trace, entry, form):
    valley, x0 = narrow_valley(), np.zeros(SIZE)
    given = {"jac": valley.jac, **keywords(valley, form)}
    if entry == "minimize":
        result = pp.minimize(valley.fun, x0, **given)
    elif entry == "Smooth":
        result = pp.solve(pp.Problem(pp.Smooth(valley.fun, **given)), x0)
    else:
        result = scipy.optimize.minimize(valley.fun, x0, method=pp.scipy_method, **given)
    assert result.success
    assert set(trace.steps) == {"Newton"}
    assert_allclose(result.x, valley.answer, atol=1e-6)
    assert result.njev <= gradients_alone / 5


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_a_library_supplies_its_own_products(trace, library):
    module, valley = pytest.importorskip(library), narrow_valley(60)
    data = valley.B, valley.answer
    B, answer = map(module.from_numpy, data) if library == "torch" else data

    def fun(x):
        r = B @ (x - answer)
        return (r**2 / 2 + r**4 / 4).sum()

    result = pp.minimize(fun, np.zeros(60), jac=library)
    assert result.success
    assert trace.steps["Newton"]
    assert_allclose(result.x, valley.answer, atol=1e-6)
    alone = pp.minimize(valley.fun, np.zeros(60), jac=valley.jac, max_iter=2 * result.njev)
    assert alone.status == "max_iter"


@pytest.mark.parametrize("name", ["hess", "hessp"])
def test_an_indefinite_hessian_leads_to_a_minimum_and_not_a_saddle(trace, name):
    """x²/2 + (y² − 1)²/4, from the line y = 0 on which the saddle attracts."""
    given = {
        "hess": lambda x: np.diag([1, 3 * x[1] ** 2 - 1]),
        "hessp": lambda x, p: np.array([1, 3 * x[1] ** 2 - 1]) * p,
    }
    result = pp.minimize(
        lambda x: x[0] ** 2 / 2 + (x[1] ** 2 - 1) ** 2 / 4,
        [1.0, 0.0],
        jac=lambda x: np.array([x[0], x[1] ** 3 - x[1]]),
        **{name: given[name]},
    )
    assert result.success
    assert trace.steps["Newton"]
    assert_allclose(np.abs(result.x), [0, 1], atol=1e-6)


NOISE = np.random.default_rng(1).standard_normal((8, 8))
WRONG = {
    "zero": lambda H: 0 * H,
    "negative": lambda H: -H,
    "huge": lambda H: 1e12 * H,
    "vast": lambda H: 1e200 * H,
    "tiny": lambda H: 1e-12 * H,
    "random": lambda H: NOISE @ NOISE.T,
    "indefinite": lambda H: NOISE + NOISE.T,
    "nan": lambda H: np.nan * H,
    "lopsided": lambda H: H + 5 * np.triu(NOISE, 1),
}


@pytest.mark.parametrize("setting", ["free", "rows", "L1"])
@pytest.mark.parametrize("name", ["hess", "hessp"])
@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_hessian_still_ends_at_the_answer(trace, fault, name, setting):
    rng = np.random.default_rng(2)
    known = polyhedron(rng, rng.standard_normal((3, 8)), free=0.5)
    gradient = {"free": 0.0, "rows": known.gradient, "L1": -np.sign(known.answer)}[setting]
    valley = Valley(2 * ill_conditioned(rng, 8, 8, 5), known.answer, gradient)

    calls = itertools.count()

    def hess(x):
        # Work inside one step is beyond the reach of max_iter.
        assert next(calls) < 3000
        return WRONG[fault](valley.hess(x))

    given = hess if name == "hess" else lambda x, p: hess(x) @ p
    smooth = pp.Smooth(valley.fun, valley.jac, **{name: given})
    unconstrained = pp.Problem(smooth, pp.L1() if setting == "L1" else None, shape=8)
    problem = known.problem(smooth) if setting == "rows" else unconstrained
    result = pp.solve(problem, max_iter=300)
    assert "Newton" in trace.begun
    assert_verdict(problem, result)
    assert_allclose(result.x, known.answer, atol=1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"hess": lambda x: np.eye(4)}, r"\(hess\) has shape \(4, 4\).*\(3, 3\)"),
        ({"hess": lambda x: np.ones(3)}, r"\(hess\) has shape \(3,\).*\(3, 3\)"),
        ({"hess": lambda x: sp.eye_array(3, 2)}, r"\(hess\) has shape \(3, 2\).*\(3, 3\)"),
        ({"hess": lambda x: aslinearoperator(np.eye(2))}, r"\(hess\) has shape \(2, 2\)"),
        ({"hessp": lambda x, p: p[:2]}, r"hessp.*2.*3"),
    ],
)
@pytest.mark.parametrize("rows", [(), scipy.optimize.LinearConstraint(np.ones((1, 3)), 1, 1)])
def test_a_wrong_shape_is_named(given, message, rows):
    with pytest.raises(ValueError, match=message):
        pp.minimize(lambda x: np.cosh(x).sum(), np.ones(3), jac=np.sinh, constraints=rows, **given)
