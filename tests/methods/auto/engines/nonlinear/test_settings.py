"""The settings of solve, with nonlinear rows."""

import pickle

import numpy as np
import pytest

import proxpoint as pp
from tests.methods.auto.engines.known_answers import assert_verdict
from tests.methods.auto.engines.nonlinear.curved import (
    HS71_VALUE,
    hs71,
    on_slope,
    square_in,
)

# The nearest point of the unit circle to (3, 4).
NEAREST = pp.Problem(pp.Quadratic(np.eye(2), [-3, -4]), pp.Box(-2, 2), square_in(pp.Point(1.0)))


@pytest.mark.parametrize("method", ["r-aipp", "r-aipp-v1", "upfag"])
def test_a_named_method_that_needs_no_constants_takes_a_map(method):
    result = pp.solve(NEAREST, [1.0, 0.0], method=method, tol=1e-3, feas_tol=1e-2)
    assert_verdict(NEAREST, result)
    assert result.x == pytest.approx([0.6, 0.8], abs=1e-2)


@pytest.mark.parametrize("method", ["r-aipp-c", "r-aipp-v2", "aipp", "ag", "nc-fista"])
def test_a_named_method_that_needs_curvatures_refuses_a_map(method):
    with pytest.raises(ValueError, match=r"constraints\[0\] has a nonlinear map"):
        pp.solve(NEAREST, [1.0, 0.0], method=method)


def test_given_tolerances_are_met():
    problem, x0 = hs71()
    result = pp.solve(problem, x0, tol=1e-11, feas_tol=1e-11)
    assert_verdict(problem, result)
    assert max(result.stationarity, result.infeasibility) <= 1e-11


def test_a_warm_start_goes_on_from_a_limit():
    problem, x0 = hs71()
    early = pp.solve(problem, x0, max_iter=2)
    assert (early.status, early.nit) == ("max_iter", 2)
    result = pp.solve(problem, warm_start=early)
    assert_verdict(problem, result)
    assert pp.solve(problem, warm_start=result).njev <= 3


def test_time_runs_out():
    assert pp.solve(*hs71(), max_time=1e-9).status == "max_time"


def test_the_callback_sees_each_iteration_and_may_stop():
    seen = []

    def callback(snapshot):
        seen.append(snapshot.nit)
        if snapshot.nit == 3:
            raise StopIteration

    assert pp.solve(*hs71(), callback=callback).status == "stopped"
    assert seen == [1, 2, 3]


def test_a_checkpoint_resumes_only_its_own_problem(tmp_path):
    (problem, x0), path = hs71(), tmp_path / "run"
    pp.solve(problem, x0, max_iter=4, checkpoint=path)
    result = pp.solve(problem, x0, checkpoint=path)
    assert_verdict(problem, result)
    assert result.history["fun"][0] == pytest.approx(HS71_VALUE, rel=1e-2)
    with pytest.raises(ValueError, match="another problem"):
        pp.solve(*hs71(rows=(2, 1)), checkpoint=path)


def test_workers_do_not_change_the_starts():
    alone, shared = (pp.solve(*hs71(), starts=3, n_jobs=n_jobs) for n_jobs in (None, 2))
    assert alone.start_values == shared.start_values
    assert shared.fun == pytest.approx(HS71_VALUE)


def test_a_problem_and_its_result_pickle():
    at_least_two = {"type": "ineq", "fun": np.subtract, "args": (2.0,)}
    in_box = pp.Constraint(pp.Map(np.sinh), pp.Box(None, 100))
    problem = on_slope(at_least_two, in_box, penalties=pp.Penalty(pp.Map(np.square), pp.Max()))
    problem, result = pickle.loads(pickle.dumps((problem, pp.solve(problem, [3.0, 4.0]))))
    assert_verdict(problem, result)
    assert result.fun == pytest.approx(18)


@pytest.mark.parametrize(
    "build",
    [
        lambda A: pp.LeastSquares(A, [1.0]),
        lambda A: pp.LeastSquares(None, [1.0]).of(A),
        lambda A: pp.Constraint({"a": A}, pp.Point(0)),
    ],
)
def test_a_map_where_only_a_linear_one_fits_is_sent_to_penalty(build):
    with pytest.raises(TypeError, match="Constraint or a Penalty"):
        build(pp.Map(np.sin))
