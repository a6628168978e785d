"""Limits, resuming and refusals, for a LowRank variable."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import proxpoint as pp
from tests.solve.factored.cases import cycle_cut, diagonal, planted, start

N = 100_000
COST = pp.Quadratic(None, sp.eye_array(N))


def test_limits_and_callbacks():
    problem, seen = cycle_cut(51)[0], []
    result = pp.solve(problem, start(51), max_iter=5, callback=seen.append)
    assert (result.status, result.nit, len(result.history["fun"])) == ("max_iter", 5, 5)
    assert [snapshot.nit for snapshot in seen] == [1, 2, 3, 4, 5]
    assert seen[-1].x.shape == (51, 51)
    assert pp.solve(problem, start(51), max_time=0).status == "max_time"
    assert pp.solve(problem, start(51), callback=lambda _: next(iter(()))).status == "stopped"


def test_a_warm_start_from_a_pickled_answer_needs_no_step():
    problem, _ = planted(0)
    result = pickle.loads(pickle.dumps(pp.solve(problem, start(9))))
    again = pp.solve(pickle.loads(pickle.dumps(problem)), warm_start=result, rtol=1e-6)
    assert (again.status, again.nit) == ("converged", 0)


def test_a_checkpoint_resumes_and_knows_its_problem(tmp_path):
    (problem, value), path = planted(0), tmp_path / "run.npz"
    whole = pp.solve(problem, start(9))
    pp.solve(problem, start(9), checkpoint=path, max_iter=3 * whole.nit // 4)
    rest = pp.solve(problem, start(9), checkpoint=path)
    assert rest.success
    assert rest.fun == pytest.approx(value, rel=1e-7)
    assert rest.nit < 0.75 * whole.nit
    for other, x0 in ((planted(1)[0], start(9)), (problem, np.eye(9))):
        with pytest.raises(ValueError, match="another problem"):
            pp.solve(other, x0, checkpoint=path)


def test_a_sparse_cost_serves_a_dense_variable_too():
    problem, value = cycle_cut(5)
    result = pp.solve(problem)
    assert result.x.shape == (5, 5)
    assert result.fun == pytest.approx(value, rel=1e-7)


def test_a_wrong_gradient_is_named():
    wrong = pp.Smooth(lambda z: ((z - 3) @ (z - 3), 3 - z), jac=True).of(diagonal(4))
    result = pp.solve(pp.Problem(wrong, pp.PSDCone()), start(4))
    assert result.status == "failed"


def test_the_users_arrays_are_never_written():
    A = sp.csr_array(([1.0, 0.0, 2.0, -1.0], [3, 1, 0, 0], [0, 4]), shape=(1, 4))
    Y = np.ones((2, 1))
    for array in (A.data, A.indices, A.indptr, Y):
        array.flags.writeable = False
    f = pp.Quadratic(None, sp.diags_array([1.0, 2.0])) + pp.LeastSquares(A, [1.0])
    result = pp.solve(pp.Problem(f, pp.PSDCone(), pp.Constraint(A, pp.Point(1))), pp.LowRank(Y))
    assert result.fun == pytest.approx(1)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (lambda: pp.Problem(COST, pp.Nuclear(1)), "not Nuclear"),
        (lambda: pp.Problem(COST, pp.Fantope(2)), "not Fantope"),
        (lambda: pp.Problem(COST), "not None"),
        (lambda: pp.Problem(COST, pp.PSDCone(), bounds=(0, None)), "bounds"),
        (lambda: pp.Problem(COST + pp.Smooth(np.sum), pp.PSDCone()), "Smooth needs the whole"),
        (
            lambda: pp.Problem(COST, pp.PSDCone(), pp.Constraint(None, pp.Ball(1))),
            r"ts\[0\].*ident",
        ),
        (lambda: pp.Problem(COST, pp.PSDCone(), pp.Constraint(pp.Map(np.sum), pp.Ball(1))), "Map"),
        (lambda: pp.Problem(COST, pp.PSDCone(), penalties=pp.Penalty(None, pp.L1(1))), "penalties"),
        (
            lambda: pp.Problem(pp.Cauchy(aslinearoperator(np.eye(2)), [0, 0]), pp.PSDCone()),
            "Cauchy",
        ),
        (lambda: pp.Problem(pp.Quadratic(None, sp.eye_array(3)), pp.PSDCone()), "order 100000"),
    ],
)
def test_what_cannot_work_on_factors_is_refused_by_name(problem, words):
    with pytest.raises((TypeError, ValueError), match=words):
        pp.solve(problem(), start(N))


@pytest.mark.parametrize("settings", [{"method": "r-aipp"}, {"starts": 2}])
def test_settings_that_need_a_dense_variable_are_refused(settings):
    with pytest.raises(ValueError, match="dense x0"):
        pp.solve(pp.Problem(COST, pp.Spectraplex()), start(N), **settings)


def test_a_block_is_refused():
    with pytest.raises(TypeError, match="whole variable"):
        pp.solve(pp.Problem(None, (pp.PSDCone(), None)), (start(N), np.zeros(2)))


@pytest.mark.parametrize("Y", [np.ones((2, 2, 2)), np.ones((0, 1)), [[np.nan]], [[1j]]])
def test_a_bad_factor_is_named(Y):
    with pytest.raises((TypeError, ValueError), match="Y "):
        pp.LowRank(Y)


def test_a_start_outside_the_domain_of_f_is_named_and_one_inside_stays_there():
    counts = pp.Poisson(diagonal(3), [1.0, 2.0, 3.0])
    problem = pp.Problem(counts, pp.PSDCone(), pp.Constraint(diagonal(3), pp.Box(None, 2.5)))
    with pytest.raises(ValueError, match="infinite at x0"):
        pp.solve(problem, pp.LowRank(np.zeros(3)))
    result = pp.solve(problem, start(3))
    assert result.success
    np.testing.assert_allclose(result.x.toarray().diagonal(), [1, 2, 2.5], rtol=1e-6)
