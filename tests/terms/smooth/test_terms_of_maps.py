"""Smooth terms on the identity, on dictionaries of blocks, and at Ax."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from proxpoint._linalg.operators import as_operator
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.smooth import Sum
from proxpoint._terms.maps.linear import LinearMap
from proxpoint._terms.smooth.composed import Composed
from tests.terms.smooth.ridge import Ridge

random = np.random.default_rng(0)
A, B, X = random.random((12, 4)), random.random((12, 2)), 0.5 + random.random(4)
IMAGE, WEIGHTS = 0.5 + random.random((3, 4)), random.random((3, 4))
LABELS = random.choice([0.0, 1.0], (3, 4))
Q = np.cov(random.standard_normal((12, 30)))
LOSSES = [pp.LeastSquares, pp.Logistic, pp.Sigmoid, pp.Huber, pp.Cauchy, pp.Tukey, pp.Poisson]
FORMS = [np.array, sp.csr_array, sp.csc_array, aslinearoperator]


def bound(term, x):
    return term.bind(Layout.of(x, "x"))


def check_derivatives(term, x):
    """Returns the Hessian, by differences."""
    units, width = np.eye(x.size), 1e-6
    pairs = [(term.evaluate(x + width * u), term.evaluate(x - width * u)) for u in units]
    slopes, H = (np.array([a[i] - b[i] for a, b in pairs]) / (2 * width) for i in (0, 1))
    assert_allclose(term.evaluate(x)[1], slopes, atol=1e-6)
    hessian = term.hessian_at(x)
    assert_allclose([hessian.apply(unit) for unit in units], H, atol=1e-6)
    assert (hessian.matrix is None) == (term.effort(x.size).matrix is None)
    for matrix in (hessian.matrix, term.hessian()):
        if matrix is not None:
            assert_allclose(matrix @ units, H, atol=1e-6)
    if term.has_exact_stiffness and (stiffness := term.stiffness(x.size)) is not None:
        assert_allclose(stiffness, np.diag(H), atol=1e-6)
    return H


def check_restriction(term, x):
    entries, padded = np.array([1, 3]), np.zeros(x.size)
    padded[entries] = x[entries]
    value, gradient = term.restricted(entries).evaluate(x[entries])
    assert_allclose(value, term.evaluate(padded)[0])
    assert_allclose(gradient, term.evaluate(padded)[1][entries])


@pytest.mark.parametrize("weights", [None, WEIGHTS, WEIGHTS.ravel()])
@pytest.mark.parametrize("loss", LOSSES)
def test_none_is_the_identity(loss, weights):
    term, explicit = loss(None, LABELS, weights=weights), loss(np.eye(12), LABELS, weights=weights)
    assert term.shape == (2 * term + Ridge(1.0)).shape == (3, 4)
    assert_allclose(term.value(IMAGE), explicit.value(IMAGE))
    assert_allclose(term.gradient(IMAGE), explicit.gradient(IMAGE))
    assert term.lipschitz == pytest.approx(explicit.lipschitz)
    assert term.stiffness(12) == pytest.approx(explicit.stiffness(12))
    check_derivatives(term, IMAGE.ravel())
    check_restriction(term, IMAGE.ravel())


@pytest.mark.parametrize("loss", [pp.LeastSquares, pp.Huber])
def test_a_long_identity_takes_little_more_memory_than_its_gradient(loss):
    b, x, weights = 0.5 * random.random((3, 10**6))
    term = loss(None, b, weights=weights)
    tracemalloc.start()
    term.stiffness(x.size), term.effort(x.size), term.lipschitz
    value, gradient = term.evaluate(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * x.nbytes
    assert_allclose(value, 0.5 * weights @ (x - b) ** 2)
    assert_allclose(gradient, weights * (x - b))


@pytest.mark.parametrize("shape", [(3, 4), (12,)])
def test_the_identity_with_l1_is_soft_thresholding(shape):
    result = pp.solve(pp.Problem(pp.LeastSquares(None, IMAGE), pp.L1(1.0)), np.zeros(shape))
    assert result.success
    assert_allclose(result.x, np.maximum(IMAGE - 1, 0).reshape(shape), atol=1e-6)


@pytest.mark.parametrize("form", FORMS[:3])
def test_diagonal_hessians(form):
    mask = np.array([[0, 2.0, 0], [0, 0, 0], [0, -1, 0], [3, 0, 0]])
    b, weights = np.ones(4), np.arange(1.0, 5)
    masked, scaled = pp.LeastSquares(form(mask), b, weights=weights), form(np.diag([1.0, 0, -2]))
    cases = [
        (masked, [36, 7, 0]),
        (pp.LeastSquares(None, b[:3]), [1, 1, 1]),
        (Composed(pp.LeastSquares(None, b, weights=weights), form(mask), b), [36, 7, 0]),
        (pp.Quadratic(scaled), [1, 0, -2]),
        (pp.Quadratic(None, b).of(form(A[:4, :3])), [0, 0, 0]),
        (2 * masked - Ridge(3.0) + 1, [69, 11, -3]),
        (Sum([]), [0, 0, 0]),
    ]
    for term, expected in cases:
        assert_array_equal(term.diagonal_hessian(3), np.array(expected, float), strict=True)
    coupled = form(np.array([[1.0, 0, 0], [0, 1, 1], [0, 0, 0]]))
    others = pp.LeastSquares(coupled, b[:3]), pp.Quadratic(coupled), Ridge(1.0).of(coupled)
    for term in (*others, masked + pp.Huber(None, b[:3])):
        assert term.diagonal_hessian(3) is None


def test_a_sum_of_broadcast_diagonals_takes_no_memory():
    assert (Ridge(1.0) + pp.LeastSquares(None, IMAGE)).diagonal_hessian(12).strides == (0,)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("offset", [None, -IMAGE.ravel()])
@pytest.mark.parametrize(
    "inner",
    [
        pp.LeastSquares(None, IMAGE, weights=WEIGHTS),
        pp.Poisson(None, IMAGE),
        pp.Quadratic(Q, IMAGE),
        pp.Quadratic(sp.csr_array(Q * (Q > 0.1))),
        pp.Cauchy(None, IMAGE) - Ridge(0.5) + 1,
        pp.Logistic(None, LABELS).of(Q),
        pp.Smooth(
            lambda z: np.cos(z).sum(), lambda z: -np.sin(z), hess=lambda z: -np.diag(np.cos(z))
        ),
    ],
)
def test_a_term_at_a_map(inner, offset, form):
    term = bound(Composed(inner, as_operator(form(A), "A"), offset), X)
    assert term.size == 4
    assert_allclose(term.value(X), inner.value(A @ X - (0 if offset is None else offset)))
    curvatures = np.linalg.eigvalsh(check_derivatives(term, X))
    if term.lipschitz is not None:
        assert -term.weak_convexity - 1e-6 <= curvatures[0]
        assert np.abs(curvatures).max() <= term.lipschitz + 1e-6
    if form is not aslinearoperator:
        assert term.hessian_at(X).matrix is not None
        assert (term.hessian() is None) == (inner.hessian() is None)
        check_restriction(term, X)


def test_a_data_term_takes_the_map_as_its_own():
    assert type(bound(pp.Huber(None, IMAGE).of(A), X)) is pp.Huber
    chunked = pytest.importorskip("dask.array").from_array(A, (5, 4))
    for loss in (pp.Logistic, pp.Poisson):
        assert_allclose(loss(None, LABELS).of(chunked).value(X), loss(A, LABELS).value(X))
    with pytest.raises(ValueError, match="b must be at least 0"):
        pp.Poisson(chunked, -IMAGE.ravel())


def test_the_shape_that_a_callback_sees():
    seen = []
    spy = pp.Smooth(lambda z: (seen.append(z.shape) or 0.0, 0 * z), jac=True)
    spy.of(A).value(X)
    (spy + pp.Huber(None, IMAGE)).of(A).value(X)
    spy.of({"image": None}).value({"w": X, "image": IMAGE.T})
    spy.of(None).value(IMAGE)
    assert seen == [(12,), (3, 4), (4, 3), (3, 4)]


def test_differences_of_a_block_are_counted_and_stay_within_its_bounds():
    def fun(z):
        assert (z >= 0).all()
        return np.sum((z + 1) ** 2)

    layout, bounds = Layout.of((X, X), "x"), (np.zeros(8), np.full(8, np.inf))
    term = pp.Smooth(fun).of({1: None}).bind(layout, bounds)
    assert_allclose(term.evaluate(np.zeros(8))[1], [0] * 4 + [2] * 4, atol=1e-5)
    assert term.difference_calls > 0 and term.noise(np.zeros(8)) > 0


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("loss", LOSSES)
def test_dictionaries_of_blocks(loss, form):
    x = {"unused": np.ones(3), "u": IMAGE, "w": X}
    maps, flat = {"w": form(A), "u": None}, Layout.of(x, "x").flatten(x, "x")
    explicit = loss(np.hstack([np.zeros((12, 3)), np.eye(12), A]), LABELS, weights=WEIGHTS)
    for term in (loss(maps, LABELS, weights=WEIGHTS), loss(None, LABELS, weights=WEIGHTS).of(maps)):
        assert term.size is None and term.block_shapes() == {"w": (4,), "u": (3, 4)}
        assert_allclose(term.value(x), explicit.value(flat))
        assert bound(term, x).lipschitz == pytest.approx(explicit.lipschitz)
        check_derivatives(bound(term, x), flat)


def test_constants_of_dictionaries_need_no_variable():
    expected = np.linalg.norm(np.hstack([A, B]), 2) ** 2
    assert_allclose(pp.LeastSquares({0: A, 1: B}, IMAGE).lipschitz, expected)
    assert_allclose(pp.LeastSquares(None, IMAGE).of({0: A, 1: B}).lipschitz, expected)
    assert_allclose(pp.Smooth(np.sum, lipschitz=3).of({0: None, 1: None}).lipschitz, 6)


def test_block_shapes_merge_to_the_fullest():
    term = pp.Huber({"u": A.T}, X) + 2 * pp.LeastSquares({"u": None, "z": B}, IMAGE) + Ridge(1.0)
    assert term.block_shapes() == {"u": (3, 4), "z": (2,)}
    assert LinearMap({"u": None, "z": B}, "A").block_shapes(None) == {"u": (12,), "z": (2,)}
    assert LinearMap({"u": None}, "A").block_shapes(None) == {}


def test_a_solve_in_blocks_is_ridge_regression():
    term = pp.LeastSquares({0: A, 1: B}, IMAGE) + pp.Quadratic(np.eye(2)).of({1: None})
    result = pp.solve(pp.Problem(term), (np.zeros(4), np.zeros(2)), tol=1e-9)
    both = np.hstack([A, B])
    expected = np.linalg.solve(both.T @ both + np.diag([0, 0, 0, 0, 1, 1]), both.T @ IMAGE.ravel())
    assert_allclose(np.concatenate(result.x), expected, atol=1e-7)


def test_terms_pickle():
    x, maps = {"w": X, "u": IMAGE}, {"w": A, "u": None}
    for term in (pp.Poisson(maps, IMAGE), (pp.Huber(None, IMAGE) + pp.Quadratic(Q)).of(maps)):
        for each in (term, bound(term, x)):
            assert_allclose(pickle.loads(pickle.dumps(each)).value(x), term.value(x))


@pytest.mark.filterwarnings("error")
def test_the_domain_of_poisson():
    term = pp.Poisson(None, [2.0, 0.0, 5.0], weights=[3, 1, 0])
    assert_allclose(term.value([4.0, -1.0, -1.0]), 3 * (4 - 2 * np.log(4)) - 1)
    assert_allclose(term.gradient([4.0, 0.0, 0.0]), [1.5, 1, 0])
    assert term.value([0.0, 1.0, 1.0]) == term.value([-1.0, 1.0, 1.0]) == np.inf
    assert term.hessian_at(np.array([-1.0, 1.0, 1.0])).matrix is None
    assert (term.lipschitz, term.stiffness(3), term.weak_convexity) == (None, None, 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [1e-3, 1.0, 1e3])
def test_poisson_rates_are_mean_counts(start):
    counts = np.array([[3.0, 0, 40], [6, 0, 20]])
    term = pp.Poisson(pp.maps.sums(counts.shape, 0).T, counts)
    result = pp.solve(pp.Problem(term, pp.NonNegative()), np.full(3, start))
    assert result.success
    assert_allclose(result.x, counts.mean(0), rtol=1e-3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pp.Huber(None, IMAGE).value(IMAGE.T), r"\(3, 4\), but x0 has shape \(4, 3\)"),
        (lambda: pp.Huber(None, IMAGE).value(X), r"\(3, 4\), but x0 has shape \(4,\)"),
        (lambda: pp.Huber(None, IMAGE, weights=WEIGHTS.T), "weights has shape"),
        (lambda: pp.Huber(None, IMAGE) + pp.Huber(None, IMAGE.T), "different shapes"),
        (lambda: pp.Huber({"u": None}, IMAGE).value({"u": IMAGE.T}), r"x0\['u'\] has shape"),
        (lambda: pp.Huber({"u": None}, IMAGE).value({"u": X}), r"x0\['u'\] has 4 entries"),
        (lambda: pp.Huber(None, IMAGE).of({0: None}).value((IMAGE.T,)), r"x0\[0\] has shape"),
        (lambda: pp.Huber({"w": A}, IMAGE).value({"v": X}), "A names the block 'w'"),
        (lambda: pp.Huber({"w": A}, IMAGE).value(X), "x0 is one array"),
        (lambda: pp.Logistic({"w": A}, [0, 1]), "y has shape .* X have 12 rows"),
        (lambda: pp.Poisson(None, [1, -1]), "b must be at least 0"),
        (lambda: pp.Quadratic(Q).of(A.T), "A has 4 rows, but Quadratic takes 12"),
        (lambda: pp.Quadratic(Q).of(A).value(IMAGE), "4 columns, but x0 has 12"),
        (lambda: Composed(Ridge(1.0), A, X), "offset has 4 entries"),
    ],
)
def test_errors_name_the_argument(build, message):
    with pytest.raises(ValueError, match=message):
        build()
