"""Data that changes between solves is either seen in full, or named in a warning."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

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


def frozen(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


def read_only(form):
    """The matrix [[1, 2], [2, 4]]."""
    if form == "dense":
        return frozen([[1.0, 2.0], [2.0, 4.0]])
    data, indices, starts = {
        "sorted": ([1.0, 2, 2, 4], [0, 1, 0, 1], [0, 2, 4]),
        "unsorted": ([2.0, 1, 4, 2], [1, 0, 1, 0], [0, 2, 4]),
        "duplicated": ([3.0, 1, -1, 2, 4, 0], [1, 0, 1, 0, 1, 0], [0, 3, 6]),
    }[form.removesuffix(" csc")]
    kind = sp.csc_array if form.endswith("csc") else sp.csr_matrix
    return kind((frozen(data), frozen(np.int32(indices)), frozen(np.int32(starts))), (2, 2))


@pytest.mark.parametrize("form", ["dense", "sorted", "unsorted", "duplicated", "duplicated csc"])
def test_read_only_data_serves_everywhere(form):
    A, b, ones = read_only(form), frozen([1.0, 2.0]), frozen([1.0, 1.0])
    curve = pp.Map(lambda x: A @ x, lambda x: A)
    given = pp.Smooth(lambda x: (x @ (A @ x) / 2, A @ x), True, hess=lambda x: A)
    cases = [
        (pp.Problem(pp.LeastSquares(A, b, weights=ones), pp.L1(ones)), "converged"),
        (pp.Problem(pp.Quadratic(A, b), bounds=(frozen([-1.0, -1.0]), ones)), "converged"),
        (pp.Problem(pp.Huber(A, b).of(A), pp.Affine(A, b)), "converged"),
        (pp.Problem(given, pp.Ball(1, b)), "converged"),
        (nearest(penalties=pp.Penalty(A, pp.L1(ones), b)), "converged"),
        (nearest(constraints=pp.Constraint(A, pp.Ball(1, b))), "converged"),
        (nearest(constraints=pp.Constraint(curve, pp.Box(None, b))), "converged"),
        (nearest(constraints=pp.Constraint(A, pp.Point(ones))), "infeasible"),
        (pp.Problem(pp.Quadratic(None, ones), None, pp.Constraint(A, pp.Point(b))), "unbounded"),
    ]
    for problem, status in cases:
        result = pp.solve(problem, ones)
        assert result.status == status
        assert pp.verify(problem, result)
