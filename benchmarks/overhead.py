"""Fixed costs: problems too small to hide them, and the import."""

import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.optimize
import scipy.special

import proxpoint as pp
from benchmarks import proxes
from benchmarks.check import Task, Vector
from benchmarks.contest import OURS, Contest, solve_with_proxpoint
from benchmarks.harness import Options, Ratio, Report, Table
from benchmarks.scipy_peer import LBFGSB, best_lbfgsb

_SIZE = 10
_TOL = 1e-6


def small_problems(options: Options) -> Report:
    contest = Contest(f"{_SIZE} variables, to ‖v‖ ≤ {_TOL:g}", options, {LBFGSB: 1 / 3})
    settings = []
    for name, fun, x0, bounds in _small_problems(options.seed):
        task = Task(fun, proxes.box(*bounds) if bounds else proxes.identity, x0, _TOL)
        problem = pp.Problem(pp.Smooth(fun, jac=True), bounds=bounds)
        setting, peer = best_lbfgsb(task, options, bounds and scipy.optimize.Bounds(*bounds))
        ours = partial(solve_with_proxpoint, problem, x0, options, tol=_TOL)
        contest.run(f"{name}, n = {_SIZE}", task, {OURS: ours, LBFGSB: peer})
        settings.append(setting)
    return contest.report(f"L-BFGS-B has, in turn, {', '.join(settings)}.")


def _small_problems(seed: int) -> Iterator[tuple[str, Callable, Vector, tuple | None]]:
    random = np.random.default_rng(seed)
    samples = random.standard_normal((50, _SIZE))
    targets = samples @ random.standard_normal(_SIZE) + random.standard_normal(50)
    signed = np.sign(targets)[:, None] * samples

    def rosenbrock(x: Vector) -> tuple[float, Vector]:
        valley, gap = x[1:] - x[:-1] ** 2, x[:-1] - 1
        gradient = np.zeros(_SIZE)
        gradient[1:] = 200 * valley
        gradient[:-1] += 2 * gap - 400 * x[:-1] * valley
        return 100 * valley @ valley + gap @ gap, gradient

    def logistic(x: Vector) -> tuple[float, Vector]:
        margins = signed @ x
        value = np.logaddexp(0, -margins).sum() + 0.5 * x @ x
        return value, x - signed.T @ scipy.special.expit(-margins)

    def least_squares(x: Vector) -> tuple[float, Vector]:
        misfit = samples @ x - targets
        return 0.5 * misfit @ misfit, samples.T @ misfit

    zeros = np.zeros(_SIZE)
    yield "Rosenbrock", rosenbrock, zeros, None
    yield "Rosenbrock, box", rosenbrock, zeros, (-0.5, 0.8)
    yield "Logistic", logistic, zeros, None
    yield "Squares, x ≥ 0", least_squares, zeros, (0.0, np.inf)


def import_time(options: Options) -> Report:
    samples: dict[str, list[float]] = {OURS: [], "scipy.optimize": []}
    for _ in range(2 * options.repeats + 1):
        for module, times in samples.items():
            times.append(_seconds_to_import(module, options))
    # The first import of each compiles its files, or reads them from the disk.
    medians = {module: statistics.median(times[1:]) for module, times in samples.items()}
    rows = [{"import": module, "seconds": seconds} for module, seconds in medians.items()]
    table = Table("Import", rows, ["Each in a new interpreter, whose own start is left out."])
    ratio = medians["scipy.optimize"] / medians[OURS]
    return Report([table], [Ratio("Import", "scipy.optimize", ratio, 1 / 1.5)])


def _seconds_to_import(module: str, options: Options) -> float:
    now = f"time.{options.clock.__name__}()"
    code = f"import time; start = {now}; import {module}; print({now} - start)"
    return float(subprocess.check_output([sys.executable, "-c", code]))
