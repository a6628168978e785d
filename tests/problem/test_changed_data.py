"""Data that changes between solves is either seen in full, or named in a warning."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp

pytestmark = pytest.mark.filterwarnings("error")
TARGET = np.array([3.0, 4.0])


def nearest(**parts):
    return pp.Problem(pp.LeastSquares(None, TARGET), **parts)


def test_a_copied_hessian_stays_and_is_named():
    Q, c = np.eye(2), np.array([-1.0, -2.0])
    problem = pp.Problem(2 * pp.Quadratic(Q, c))
    pp.solve(problem)
    Q *= 4
    c *= 2
    with pytest.warns(UserWarning, match=r"Quadratic\): Q has changed"):
        assert_allclose(pp.solve(problem).x, [2, 4])
    assert_allclose(pp.solve(pickle.loads(pickle.dumps(problem))).x, [2, 4])


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda a: pp.Problem(pp.LeastSquares(a, TARGET)), "A"),
        (lambda a: pp.Problem(pp.LeastSquares(np.eye(2), a[0])), "b"),
        (lambda a: pp.Problem(pp.LeastSquares(np.eye(2), TARGET, weights=a[0])), "weights"),
        (lambda a: pp.Problem(pp.LeastSquares(None, TARGET).of(a)), "A"),
        (lambda a: nearest(regularizer=pp.L1(a[0])), "weight"),
        (lambda a: nearest(regularizer=pp.Halfspace(a[0], 1)), "a"),
        (lambda a: nearest(regularizer=pp.Affine(a[:1], [1])), "A"),
        (lambda a: nearest(constraints=pp.Constraint(a, pp.Ball(1))), "A"),
        (lambda a: nearest(constraints=pp.Constraint(None, pp.Box(None, a[0]))), "upper"),
        (lambda a: nearest(penalties=pp.Penalty(None, pp.L1(1), a[0])), "b"),
    ],
)
def test_integers_are_copied_so_a_change_is_named(build, name):
    integers = np.array([[2, 1], [1, 3]])
    problem = build(integers)
    before = pp.solve(problem).x
    integers *= 2
    with pytest.warns(UserWarning, match=f": {name} has changed"):
        assert_allclose(pp.solve(problem).x, before)


@pytest.mark.parametrize(
    "build",
    [
        lambda a: pp.Problem(pp.LeastSquares(a, TARGET)),
        lambda a: pp.Problem(pp.Logistic(a, [1, -1], weights=a[0]), pp.ElasticNet(0, 1)),
        lambda a: nearest(regularizer=pp.Halfspace(a[0], 1)),
        lambda a: nearest(regularizer=pp.L1Ball(1, a[0])),
        lambda a: nearest(regularizer=pp.GroupL2(a[0], [0, 1])),
        lambda a: nearest(regularizer=pp.Pinball(a[0])),
        lambda a: nearest(constraints=pp.Constraint(a, pp.Point(a[1]))),
    ],
)
@pytest.mark.parametrize("method", ["auto", "ag"])
def test_a_change_to_shared_data_is_as_good_as_a_new_problem(build, method):
    shared = np.array([[0.2, 0.1], [0.1, 0.3]])
    problem = build(shared)
    pp.solve(problem, method=method, max_iter=5)
    shared *= [[4, 2], [3, 5]]
    again, new = (pp.solve(each, method=method, max_iter=30) for each in (problem, build(shared)))
    assert_allclose(again.x, new.x, rtol=1e-12)


def test_a_sparse_matrix_that_moves_to_new_memory_is_named():
    A = sp.csr_array(np.eye(2))
    problem = pp.Problem(pp.LeastSquares(A, TARGET))
    A *= 2
    assert_allclose(pp.solve(problem).x, TARGET / 2)
    A.data = 2 * A.data
    with pytest.warns(UserWarning, match="A has changed"):
        pp.solve(problem)


def test_bounds_that_change_are_named():
    pairs, lower = [(0, 1), (0, None)], np.zeros(2)
    copied, shared = nearest(bounds=pairs), nearest(regularizer=pp.Box(lower, 1))
    pairs[0], lower[0] = (0, 2), 2
    with pytest.warns(UserWarning, match="bounds has changed"):
        assert_allclose(pp.solve(copied).x, [1, 4])
    with pytest.raises(ValueError, match="leave no value"):
        pp.solve(shared)


def test_targets_beside_a_dask_array():
    A, b = pytest.importorskip("dask.array").eye(2), TARGET.copy()
    with pytest.raises(ValueError, match="b has masked"):
        pp.LeastSquares(A, np.ma.masked_equal(b, 3))
    problem = pp.Problem(pp.LeastSquares(A, b))
    b *= 2
    with pytest.warns(UserWarning, match="b has changed"):
        assert_allclose(pp.solve(problem).x, TARGET)


def test_a_mask_inside_a_dask_array_is_refused():
    da = pytest.importorskip("dask.array")
    gapped = da.ma.masked_equal(da.from_array(np.eye(2), chunks=1), 0)
    for A, b, name in [(gapped, TARGET, "A"), (np.eye(2), gapped[0], "b"), (None, gapped, "b")]:
        with pytest.raises(ValueError, match=f"{name} has masked"):
            pp.LeastSquares(A, b)


def test_tensors_are_shared_or_watched_as_arrays_are():
    torch = pytest.importorskip("torch")
    A, b = torch.eye(2, dtype=torch.float64), torch.tensor([3.0, 4.0], requires_grad=True)
    problem = pp.Problem(pp.LeastSquares(A, b))
    A *= 2
    assert_allclose(pp.solve(problem).x, TARGET / 2)
    b.data *= 2
    with pytest.warns(UserWarning, match="b has changed"):
        pp.solve(problem)


def test_assignments_are_seen():
    constraint, penalty = pp.Constraint(None, pp.Ball(1)), pp.Penalty(None, pp.L1(1))
    constraint.S, constraint.A, penalty.g = pp.Ball(5), 2 * np.eye(2), pp.L1(2)
    assert_allclose(pp.solve(nearest(constraints=constraint)).x, TARGET / 2, atol=1e-5)
    assert_allclose(pp.solve(nearest(penalties=penalty)).x, TARGET - 2, atol=1e-5)
    term = pp.Quadratic(np.eye(2), -TARGET)
    term.Q = 2 * np.eye(2)
    assert_allclose(pp.solve(pp.Problem(term)).x, TARGET / 2)


def test_labels_in_another_order_are_named():
    pd = pytest.importorskip("pandas")
    Q = pd.DataFrame(np.eye(2), index=["a", "b"], columns=["a", "b"])
    c = pd.Series(TARGET, index=["b", "a"])
    pp.solve(pp.Problem(pp.Quadratic(Q, c.sort_index())))
    for call, names in [
        (lambda: pp.solve(pp.Problem(pp.Quadratic(Q, c))), "Q of .* and c of"),
        (lambda: pp.LeastSquares(Q, c), "A and b"),
        (lambda: pp.solve(pp.Problem(pp.Quadratic(Q)), c), "Q of .* and x0"),
        (lambda: pp.solve(pp.Problem(pp.Quadratic(Q), pp.L1(c))), "Q of .* and weight of"),
        (lambda: pp.solve(nearest(constraints=pp.Constraint(Q, pp.Point(c)))), "A and b of"),
    ]:
        with pytest.warns(UserWarning, match=f"{names}.* another order"):
            call()


def solved(term, method="auto"):
    """Near a matrix, with the term as h or else added to f."""
    f = pp.LeastSquares(None, [[3.0, 0.5], [0.5, 2.0]])
    problem = pp.Problem(f, term) if hasattr(term, "prox") else pp.Problem(f + term)
    return pp.solve(problem, np.eye(2), method=method, max_iter=40)


SQUARE = np.diag([1.0, 2, 3, 4])


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        (pp.L1, {"weight": 1}, {"weight": [0, 1, 2, 1]}),
        (pp.L2, {"weight": 1}, {"weight": 2}),
        (pp.ElasticNet, {"l1": 1}, {"l1": 0.1, "l2": 2}),
        (pp.MCP, {}, {"weight": 2, "gamma": 5}),
        (pp.SCAD, {}, {"weight": 0.5, "gamma": 5}),
        (pp.LogSum, {}, {"weight": 0.5, "theta": 2}),
        (pp.GroupL2, {"weight": 1, "groups": 2}, {"weight": 2, "groups": [[0, 3], [1]]}),
        (pp.Entropy, {}, {"weight": 2}),
        (pp.Hinge, {}, {"weight": 0.1}),
        (pp.Pinball, {"q": 0.5}, {"q": 0.1}),
        (pp.LInf, {}, {"weight": 2}),
        (pp.LogDet, {}, {"weight": 2}),
        (pp.Nuclear, {}, {"weight": 2}),
        (pp.Spectral, {"penalty": pp.L1()}, {"penalty": pp.MCP()}),
        (pp.TotalVariation, {}, {"weight": 0.1}),
        (pp.Box, {"lower": 0, "upper": 1}, {"lower": [2, 2, 2, 2], "upper": None}),
        (pp.Point, {"b": 1}, {"b": 2}),
        (pp.Ball, {"axis": 0}, {"radius": 2, "center": 1, "axis": None}),
        (pp.L1Ball, {"center": 1}, {"radius": 2, "center": 0}),
        (pp.Simplex, {"axis": 0}, {"total": 2, "axis": 1}),
        (pp.Quadratic, {"Q": SQUARE}, {"Q": np.triu(SQUARE + 1), "c": [1, 2, 3, 4], "constant": 1}),
        (pp.Quadratic, {"Q": SQUARE}, {"Q": None, "c": sp.eye_array(2)}),
        (pp.Quadratic, {"Q": None, "c": sp.eye_array(2)}, {"Q": SQUARE, "c": None}),
    ],
)
def test_assigning_the_arguments_is_as_good_as_a_new_term(kind, old, new):
    solved(term := kind(**old))
    for name, value in new.items():
        setattr(term, name, value)
    again, fresh = solved(term), solved(kind(**new))
    assert_allclose(again.x, fresh.x, rtol=1e-12)
    assert again.fun == pytest.approx(fresh.fun, rel=1e-12)


@pytest.mark.parametrize(
    ("term", "name", "value"),
    [(pp.L1(), "weight", -1), (pp.Ball(), "radius", np.nan), (pp.Quadratic(SQUARE), "c", [1, 2])],
)
def test_a_wrong_assignment_is_refused_by_name(term, name, value):
    setattr(term, name, value)
    with pytest.raises(ValueError, match=f"^(regularizer|smooth).*: {name} "):
        solved(term)


@pytest.mark.parametrize("name", ["A", "b", "scale"])
def test_an_assignment_that_nothing_reads_is_named(name):
    setattr(term := pp.Huber(SQUARE, np.ones(4)), name, 2.0)
    with pytest.warns(UserWarning, match=f"{name} has been assigned"):
        solved(term)


def test_a_source_is_no_longer_watched_once_it_is_replaced():
    term = pp.L1(weights := [1, 1, 1, 1])
    term.weight, weights[0] = 2, 5
    solved(term)


def test_a_quadratics_own_arrays_may_be_changed_in_place():
    term, Q, c = pp.Quadratic(SQUARE, sp.eye_array(2)), SQUARE.copy(), np.eye(2).ravel()
    for own_Q, own_c in [(Q, c), (term.Q, term.c)]:
        solved(term)
        own_Q[0, 1], own_c[1] = 2, -3
    assert_allclose(solved(term).x, solved(pp.Quadratic(Q, c)).x)


@pytest.mark.parametrize(
    "groups", [np.array([0, 0, 1, 1]), ["a", "a", "b", "b"], [[0], [1, 2]], [np.arange(2), [2]]]
)
def test_groups_are_copied_so_a_change_is_named(groups):
    before = solved(term := pp.GroupL2(1, groups)).x
    groups[0] = [3] if np.ndim(groups[0]) else groups[-1]
    with pytest.warns(UserWarning, match="groups has changed"):
        assert_allclose(solved(term).x, before)


@pytest.mark.parametrize(
    ("build", "value", "message"),
    [
        (lambda a: pp.Problem(pp.LeastSquares(np.eye(2), a)), np.nan, "b contains NaN"),
        (lambda a: pp.Problem(pp.Huber(a, [1])), np.inf, "A contains an infinite"),
        (lambda a: pp.Problem(pp.Huber(sp.csr_array((a, [0, 1], [0, 2])), [1])), np.nan, "A con"),
        (lambda a: pp.Problem(pp.Huber(None, TARGET, weights=a)), -1, "weights must be at least"),
        (lambda a: pp.Problem(pp.Logistic(None, [1, -1], weights=a)), 0, "nothing to average"),
        (lambda a: pp.Problem(pp.Logistic(np.eye(2), a)), [0, 1], "y has changed"),
        (lambda a: pp.Problem(pp.Poisson(None, a)), -1, "b must be at least 0"),
        (lambda a: pp.Problem(pp.Poisson(None, TARGET, weights=a)), [0, 1], "has no weight"),
        (lambda a: pp.Problem(pp.Quadratic(None, a)), np.nan, "c contains NaN"),
        (lambda a: nearest(regularizer=pp.L1(a)), -1, "regularizer: weight must be at least 0"),
        (lambda a: nearest(regularizer=pp.Pinball(a)), 2, "q must be between"),
        (lambda a: nearest(regularizer=pp.Ball(1, a)), np.nan, "center contains NaN"),
        (lambda a: nearest(constraints=pp.Constraint(a, pp.Ball())), np.nan, r"\[0\]: A contains"),
        (lambda a: nearest(constraints=pp.Constraint(None, pp.Point(a))), np.inf, "b contains"),
        (lambda a: nearest(penalties=pp.Penalty(None, pp.L1(), a)), np.nan, "b contains NaN"),
    ],
)
def test_shared_data_is_checked_again(build, value, message):
    problem = build(shared := np.ones(2))
    shared[:] = value
    with pytest.raises(ValueError, match=message):
        pp.solve(problem)


def test_zeros_may_be_dropped_from_a_shared_sparse_matrix():
    A = sp.csr_array([[1.0, 1], [1, 2]])
    problem = pp.Problem(pp.LeastSquares(A, TARGET), None, pp.Constraint(A, pp.Box(0, 3)))
    A.data[1:3] = 0
    A.eliminate_zeros()
    assert_allclose(pp.solve(problem).x, [3, 1.5], atol=1e-5)


@pytest.mark.parametrize(
    "build",
    [
        lambda a: pp.LeastSquares(a, TARGET),
        lambda a: 2 * pp.Cauchy(np.eye(2), TARGET, weights=a[0]),
        lambda a: pp.Sigmoid(a, [1, -1], weights=a[0]),
        lambda a: pp.Tukey({"w": a, "z": None}, TARGET),
        lambda a: pp.Quadratic(-np.eye(2)).of(a),
        lambda a: pp.Quadratic(aslinearoperator(a)),
    ],
)
def test_constants_follow_shared_data_with_no_solve_between(build):
    shared = np.array([[1.0, 2.0], [2.0, 1.0]])
    term = build(shared)
    for _ in range(2):
        new = build(shared.copy())
        assert (term.lipschitz, term.weak_convexity) == (new.lipschitz, new.weak_convexity)
        shared *= 3


def test_an_affine_set_follows_an_assigned_side_or_matrix():
    plane = pp.Affine([[1.0, 1.0]], [2.0])
    problem = pp.Problem(pp.LeastSquares(np.eye(2), np.zeros(2)), plane)
    plane.b = [4.0]
    assert np.allclose(pp.solve(problem).x, [2, 2])
    plane.A = [[1.0, 0.0]]
    assert np.allclose(pp.solve(problem).x, [4, 0])
