"""Limits, interruptions, warm starts and checkpoints."""

import shutil
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import proxpoint as pp
from proxpoint.experiments import lcqm

VERSION_1 = Path(__file__).with_name("checkpoint_v1.npz")


def valley(total=3.0, regularizer=None, fun=rosen):
    rows = [] if total is None else pp.Constraint(np.ones(6), pp.Point(total))
    return pp.Problem(pp.Smooth(fun, rosen_der), regularizer, rows, shape=6)


def assert_true_residuals(problem, result):
    loose = {"tol": 2 * result.stationarity, "feas_tol": 2 * result.infeasibility + 1e-12}
    report = pp.verify(problem, result, **loose)
    assert report.ok, report
    assert report.stationarity == pytest.approx(result.stationarity)


@pytest.mark.parametrize("method", ["auto", "r-aipp"])
@pytest.mark.parametrize("total", [None, 3.0])
@pytest.mark.parametrize("regularizer", [None, pp.Ball(2), pp.TotalVariation1D(0.1)])
@pytest.mark.parametrize("limit", [0, 1, 5])
def test_iteration_limit_returns_true_residuals(method, total, regularizer, limit):
    problem = valley(total, regularizer)
    result = pp.solve(problem, method=method, max_iter=limit)
    assert (result.status, result.nit, len(result.history["fun"])) == ("max_iter", limit, limit)
    assert_true_residuals(problem, result)
    assert not pp.verify(problem, result).ok


def test_time_limit():
    result = pp.solve(valley(), max_time=0)
    assert result.status == "max_time"
    assert "warm_start" in result.message


def test_warm_start_goes_on():
    first = pp.solve(valley(None), max_iter=5)
    second = pp.solve(valley(None), warm_start=first, max_iter=5)
    assert second.fun < first.fun < rosen(np.zeros(6))
    assert pp.solve(valley(None), warm_start=second).fun < 1e-12


def test_warm_start_makes_a_nearby_problem_cheaper():
    instance = lcqm(l=8, n=30, density=0.1)
    rows = instance.problem.constraints[0]
    moved = pp.Constraint(rows.A, pp.Point(rows.S.b * 1.001))
    nearby = pp.Problem(instance.problem.smooth, pp.Spectraplex(), moved)
    settings = {"tol": 1e-4, "feas_tol": 1e-5}
    earlier = pp.solve(instance.problem, instance.x0, **settings)
    warm = pp.solve(nearby, warm_start=earlier, **settings)
    assert warm.success
    assert warm.njev < 0.6 * pp.solve(nearby, instance.x0, **settings).njev


def test_callback_keeps_distinct_iterates_and_stops_the_run():
    kept = []

    def callback(snapshot):
        kept.append(snapshot)
        if len(kept) == 6:
            raise StopIteration

    result = pp.solve(valley(None), callback=callback)
    assert (result.status, result.nit) == ("stopped", 6)
    assert len({snapshot.x.tobytes() for snapshot in kept}) == 6
    assert [snapshot.fun for snapshot in kept] == [rosen(snapshot.x) for snapshot in kept]


def test_interrupt_returns_the_best_point():
    values = []

    def interrupted(x):
        values.append(rosen(x))
        if len(values) == 15:
            raise KeyboardInterrupt
        return values[-1]

    result = pp.solve(valley(None, fun=interrupted))
    assert result.status == "stopped"
    assert result.fun <= sorted(values[:14])[1]
    assert_true_residuals(valley(None), result)


def test_progress_goes_to_standard_error(capsys):
    pp.solve(valley(), progress=True)
    shown = capsys.readouterr()
    assert not shown.out
    assert "objective" in shown.err


@pytest.mark.parametrize("method", ["auto", "r-aipp"])
def test_memory_does_not_grow_with_the_iterations(method):
    weights = np.logspace(0, 8, 20_000)
    problem = pp.Problem(pp.Smooth(lambda x: (weights @ x**2 / 2, weights * x), True))
    peaks = []
    for limit in (1, 60, 360):
        tracemalloc.start()
        pp.solve(problem, np.linspace(1, 2, len(weights)), method=method, max_iter=limit)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 20 * weights.nbytes


KILLED_RUN = """
import os, signal, sys, time
import proxpoint as pp
import proxpoint._solve.resume.checkpoint
from tests.solve.resume.test_long_runs import valley

proxpoint._solve.resume.checkpoint._SECONDS = 0
def die(snapshot):
    time.sleep(0.01)
    if snapshot.nit == 12:
        os.kill(os.getpid(), signal.SIGKILL)
pp.solve(valley(), checkpoint=sys.argv[1], callback=die)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_killed_run_resumes_to_the_same_answer(tmp_path):
    path = tmp_path / "run.npz"
    killed = subprocess.run([sys.executable, "-c", KILLED_RUN, path], cwd=Path(__file__).parents[3])
    assert killed.returncode == -signal.SIGKILL
    resumed = pp.solve(valley(), checkpoint=path)
    assert resumed.success
    np.testing.assert_allclose(resumed.x, pp.solve(valley()).x, atol=1e-5)
    assert pp.solve(valley(), checkpoint=path).nit < resumed.nit


def test_version_1_checkpoint_opens(tmp_path):
    path = shutil.copy(VERSION_1, tmp_path)
    resumed, fresh = pp.solve(valley(), checkpoint=path), pp.solve(valley())
    assert resumed.nit < fresh.nit
    np.testing.assert_allclose(resumed.x, fresh.x, atol=1e-5)


@pytest.mark.parametrize(
    "other",
    [
        valley(3.001),
        valley(None),
        valley(regularizer=pp.L1(1e-3)),
        valley(regularizer=pp.Box(-1e6, 1e6)),
        valley(fun=lambda x: rosen(x) + 1e-3 * x[0]),
    ],
)
def test_checkpoint_of_another_problem_is_refused_untouched(tmp_path, other):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    with pytest.raises(ValueError, match="another problem"):
        pp.solve(other, checkpoint=path)
    assert path.read_bytes() == VERSION_1.read_bytes()


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:-40], lambda b: b"text", lambda b: b[:200] + b"?!" + b[202:]],
)
def test_damaged_checkpoint_is_refused_untouched(tmp_path, damage):
    path, content = tmp_path / "run.npz", damage(VERSION_1.read_bytes())
    path.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        pp.solve(valley(), checkpoint=path)
    assert path.read_bytes() == content
