"""Nothing writes to the user's arrays.

Compiled code may ignore the read-only flag, and other code copies only when it sees the flag. So
the arrays come both ways, and their bytes are compared.
"""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy import optimize

import proxpoint as pp
from proxpoint._methods.catalogue import METHODS
from proxpoint.estimators import MatrixCompletion, SigmoidClassifier, SparsePCA

FORMS = ["dense", "fortran", "sorted", "unsorted", "duplicated", "duplicated csc", "duplicated coo"]


class Lender:
    """Makes arrays, and remembers their bytes."""

    def __init__(self, is_writeable):
        self.is_writeable, self.lent = is_writeable, []

    def __call__(self, values, dtype=float, order="C"):
        array = np.array(values, dtype, order=order)
        array.flags.writeable = self.is_writeable
        self.lent.append((array, array.tobytes()))
        return array

    def matrix(self, values, form):
        values = np.array(values, float)
        if form in ("dense", "fortran"):
            return self(values, order="C" if form == "dense" else "F")
        lines = values.T if form.endswith("csc") else values
        count, width = lines.shape
        places = np.arange(width)[:: 1 if form == "sorted" else -1]
        copies = 2 if form.startswith("duplicated") else 1
        places = np.tile(places, copies)
        data, indices = self(lines[:, places].ravel() / copies), self(np.tile(places, count), "i4")
        if form.endswith("coo"):
            rows = self(np.arange(count).repeat(places.size), "i4")
            return sp.coo_array((data, (rows, indices)), values.shape)
        kind = sp.csc_array if form.endswith("csc") else sp.csr_matrix
        return kind((data, indices, self(places.size * np.arange(count + 1), "i4")), values.shape)

    def check(self):
        for array, before in self.lent:
            assert array.tobytes() == before
            assert array.flags.writeable == self.is_writeable


@pytest.fixture(params=[False, True], ids=["read-only", "writeable"])
def lend(request):
    lender = Lender(request.param)
    yield lender
    lender.check()


def problems(lend, form):
    """Each with its status under "auto"."""
    A, b, ones = lend.matrix([[1, 2], [2, 4]], form), lend([1, 2]), lend([1, 1])
    f, curve = pp.LeastSquares(None, lend([3, 4])), pp.Map(lambda x: A @ x, lambda x: A)
    given = pp.Smooth(
        lambda x: (x @ (A @ x) / 2, A @ x), True, hess=lambda x: A, lipschitz=5, weak_convexity=0
    )
    linear = pp.Smooth(lambda x: b @ x, lambda x: b, lipschitz=1, weak_convexity=0)
    return [
        (pp.Problem(pp.LeastSquares(A, b, weights=ones), pp.L1(ones)), "converged"),
        (pp.Problem(pp.Quadratic(A, b), bounds=(lend([-1, -1]), ones)), "converged"),
        (pp.Problem(pp.Huber(A, b).of(A), pp.Affine(A, b)), "converged"),
        (pp.Problem(pp.Logistic(A, lend([1, -1]), weights=b), pp.MCP(b)), "converged"),
        (pp.Problem(given, pp.Ball(1, b)), "converged"),
        (pp.Problem(2 * linear, pp.L1Ball(1, b)), "converged"),
        (pp.Problem(f, penalties=pp.Penalty(A, pp.L1(ones), b)), "converged"),
        (
            pp.Problem(f, pp.GroupL2(b, lend([0, 1], int)), pp.Constraint(A, pp.Ball(1, b))),
            "converged",
        ),
        (pp.Problem(f, None, optimize.LinearConstraint(A, ub=b)), "converged"),
        (pp.Problem(f, None, pp.Constraint(curve, pp.Box(None, b))), "converged"),
        (pp.Problem(f, None, pp.Constraint(A, pp.Point(ones))), "infeasible"),
        (pp.Problem(pp.Quadratic(None, ones), None, pp.Constraint(A, pp.Point(b))), "unbounded"),
    ]


@pytest.mark.parametrize("form", FORMS)
def test_auto_with_every_form_of_matrix(lend, form):
    for problem, status in problems(lend, form):
        result = pp.solve(problem, lend([1, 1]))
        assert result.status == status
        assert pp.verify(problem, result)


@pytest.mark.parametrize("form", ["dense", "duplicated"])
@pytest.mark.parametrize("method", [name for name in METHODS if name != "auto"])
def test_every_other_method(lend, form, method):
    for problem, _ in problems(lend, form):
        is_curved = any(isinstance(each.A, pp.Map) for each in problem.constraints)
        if not (is_curved or problem.penalties):
            pp.verify(problem, pp.solve(problem, lend([1, 1]), method=method, max_iter=10))


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_start_and_further_starts(lend, method):
    problem = problems(lend, "dense")[7][0]
    first = pp.solve(problem, x0 := lend([1, 1]), method=method, max_iter=3, starts=2)
    for array in (first.x, *first.multipliers, *first.slacks):
        assert not np.shares_memory(array, x0)
        array.flags.writeable = lend.is_writeable
        lend.lent.append((array, array.tobytes()))
    pp.solve(problem, method=method, max_iter=3, warm_start=first)


@pytest.mark.parametrize("form", FORMS[2:])
def test_a_factored_variable(lend, form):
    C, A = lend.matrix([[2, 1], [1, 3]], form), lend.matrix([[1, 0, 0, 0], [0, 0, 0, 1]], form)
    problem = pp.Problem(
        pp.Quadratic(None, C), pp.PSDCone(), pp.Constraint(A, pp.Point(lend([1, 1])))
    )
    assert pp.solve(problem, pp.LowRank(lend([[1], [0.5]]))).fun == pytest.approx(3, abs=1e-4)


TABLE = np.random.default_rng(0).standard_normal((12, 4)).round(1)


@pytest.mark.filterwarnings("ignore:A pair that is rated again")
@pytest.mark.parametrize("form", [*FORMS, "frame"])
def test_the_estimators(lend, form):
    def table(values):
        return (
            pd.DataFrame(lend(values), copy=False) if form == "frame" else lend.matrix(values, form)
        )

    X, y, weights = table(TABLE), lend(TABLE[:, 0] > 0, int), lend(1 + np.arange(12) % 2)
    classifier = SigmoidClassifier("l1", signs=lend([[1, 0, 0, 0]]), class_weight="balanced")
    pca = SparsePCA(2, starts=1, standardize=True)
    expected = classifier.fit(TABLE, y, weights).coef_, pca.fit(TABLE).components_
    classifier.fit(X, y, weights).score(X, y, weights)
    pca.inverse_transform(lend(pca.fit_transform(X)))
    np.testing.assert_allclose(classifier.coef_, expected[0], atol=1e-4)
    np.testing.assert_allclose(pca.components_, expected[1], atol=1e-4)
    SparsePCA(2, starts=1, covariance=True, standardize=True).fit(table(TABLE.T @ TABLE))
    gapped = table(np.where(TABLE > 1, np.nan, TABLE))
    MatrixCompletion((-3, 3), alpha=1.0, layout="table").fit(gapped).transform(gapped)


def test_ratings(lend):
    pairs = lend(np.argwhere(TABLE < 1), int)
    MatrixCompletion(alpha=1.0).fit(pairs, lend(TABLE[TABLE < 1])).predict(pairs)
