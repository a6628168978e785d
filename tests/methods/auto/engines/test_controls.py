"""Limits, interruptions, callbacks, checkpoints and warm starts, in the midst of each engine."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import proxpoint as pp
from proxpoint._linalg.bfgs import DENSE_SIZE
from proxpoint._solve.loop import driver
from tests.methods.auto.engines.known_answers import (
    Valley,
    assert_verdict,
    ill_conditioned,
    polyhedron,
    sparse_rows,
)

pytestmark = pytest.mark.usefixtures("brief_descent", "no_shortcut")

# The engine, and whether it solves its models by semismooth Newton.
CASES = {
    "descent": ("FirstOrder", False),
    "interior": ("Interior", False),
    "newton": ("Newton", False),
    "newton-semismooth": ("Newton", True),
    "quasi": ("QuasiNewton", False),
    "quasi-limited": ("QuasiNewton", False),
    "quasi-semismooth": ("QuasiNewton", True),
}


@dataclass
class Case:
    engine: str
    is_semismooth: bool
    problem: pp.Problem
    answer: np.ndarray

    def assert_answered(self, result):
        assert_verdict(self.problem, result)
        assert_allclose(result.x, self.answer, atol=2e-3)


def build(name, on_gradient=lambda: None, nudge=0.0):
    """`nudge` moves the answer, and so makes a neighbouring problem."""
    rng = np.random.default_rng(0)
    if name == "quasi-limited":
        size = DENSE_SIZE + 1
        A, B = sparse_rows(rng, 30, size), sp.diags_array(rng.uniform(0.5, 1, size))
    else:
        size = 20
        A, B = rng.standard_normal((6, size)), 2 * ill_conditioned(rng, size, size, 10)
    known = polyhedron(rng, A, free=0.4)
    x, gradient = known.answer, known.gradient * (1 + nudge * rng.standard_normal(size))
    if name == "interior":
        return Case(*CASES[name], known.problem(pp.Quadratic(B.T @ B, gradient - B.T @ B @ x)), x)
    if name == "descent" or name.endswith("semismooth"):
        gradient = -np.sign(x) + nudge * rng.standard_normal(size)
    if name == "quasi-semismooth":
        gradient -= A.T @ rng.standard_normal(len(A))
    valley = Valley(B, x, gradient)

    def jac(point):
        on_gradient()
        return valley.jac(point)

    smooth = pp.Smooth(valley.fun, jac, hess=valley.hess if name.startswith("newton") else None)
    if name == "descent" or name.endswith("semismooth"):
        rows = [pp.Constraint(A, pp.Point(A @ x))] * (name == "quasi-semismooth")
        return Case(*CASES[name], pp.Problem(smooth, pp.L1(), rows, shape=size), x)
    return Case(*CASES[name], known.problem(smooth), x)


@pytest.fixture(params=CASES)
def case(request):
    if request.param.endswith("semismooth"):
        request.getfixturevalue("no_lifts")
    return build(request.param)


def raising(error, trace, engine, shown=2):
    """Raises once, when the engine has shown this many points."""
    raised = []

    def function(*_):
        if trace.shown[engine] >= shown and not raised:
            raised.append(error)
            raise error

    return function


def assert_cut_short(case, trace, result, status):
    assert result.status == status
    assert trace.last == case.engine
    assert result.fun == pytest.approx(
        case.problem.smooth.value(result.x)
        + (np.abs(result.x).sum() if case.problem.regularizer else 0)
    )
    assert np.isfinite([result.stationarity, result.infeasibility]).all()
    assert not pp.verify(case.problem, result).ok


def test_a_callback_sees_each_step_and_changes_nothing(case, trace):
    unwatched, seen = pp.solve(case.problem), []
    assert (trace.last, trace.is_semismooth) == (case.engine, case.is_semismooth)
    case.assert_answered(unwatched)
    result = pp.solve(case.problem, callback=seen.append)
    assert [snapshot.nit for snapshot in seen] == list(range(1, unwatched.nit + 1))
    assert_allclose(result.x, unwatched.x, atol=1e-9)
    assert_allclose(seen[-1].x, case.answer, atol=2e-3)


@pytest.mark.parametrize("error", [StopIteration, KeyboardInterrupt])
def test_a_callback_can_stop(case, trace, error):
    result = pp.solve(case.problem, callback=raising(error, trace, case.engine))
    assert_cut_short(case, trace, result, "stopped")
    assert trace.shown[case.engine] == 2


@pytest.mark.parametrize("name", [name for name in CASES if name != "interior"])
def test_ctrl_c_inside_f_returns_a_result(trace, name):
    case = build(name, raising(KeyboardInterrupt, trace, CASES[name][0]))
    assert_cut_short(case, trace, pp.solve(case.problem), "stopped")
    assert trace.shown[case.engine] == 2


def test_max_iter_is_met_exactly(case, trace):
    limit = pp.solve(case.problem, callback=raising(StopIteration, trace, case.engine)).nit
    trace.clear()
    result = pp.solve(case.problem, max_iter=limit)
    assert_cut_short(case, trace, result, "max_iter")
    assert result.nit == limit


def test_the_clock_is_read_after_every_step(case, trace, monkeypatch):
    """Each step of the engine takes a second, even one that shows no point."""
    clock = SimpleNamespace(perf_counter=lambda: float(trace.steps[case.engine]))
    monkeypatch.setattr(driver, "time", clock)
    assert_cut_short(case, trace, pp.solve(case.problem, max_time=2), "max_time")
    assert trace.steps[case.engine] == 2


def test_no_time_means_no_step(case, trace):
    assert pp.solve(case.problem, max_time=0).status == "max_time"
    assert not trace.begun


def test_an_interrupted_solve_resumes_from_its_checkpoint(case, trace, tmp_path):
    path, stop = tmp_path / "solve.npz", raising(KeyboardInterrupt, trace, case.engine, 3)
    assert pp.solve(case.problem, callback=stop, checkpoint=path).status == "stopped"
    assert trace.last == case.engine
    with np.load(path) as saved:
        assert np.linalg.norm(saved["point"] - case.answer) < np.linalg.norm(case.answer)
    case.assert_answered(pp.solve(case.problem, checkpoint=path))
    again = pp.solve(case.problem, checkpoint=path)
    case.assert_answered(again)
    assert again.nit <= 10


@pytest.mark.parametrize("name", CASES)
def test_a_warm_start_from_a_neighbour_saves_steps(trace, name):
    case, neighbour = build(name), pp.solve(build(name, nudge=1e-4).problem)
    cold = pp.solve(case.problem)
    assert trace.last == case.engine
    warm = pp.solve(case.problem, warm_start=neighbour)
    case.assert_answered(warm)
    assert warm.nit < cold.nit
