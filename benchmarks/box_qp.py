"""How often several starts find the published global maximum of a nonconvex QP on a box."""

from pathlib import Path
from typing import Any

import numpy as np

import proxpoint as pp
from benchmarks import proxes
from benchmarks.check import Answer, Task, check
from benchmarks.harness import Options, Report, Table, published_optima

_STARTS = 256
_CLOSENESS = 1e-6


def run(options: Options) -> Report:
    folder = options.data_path("qp/box")
    optima = list(published_optima(folder).items())[: 2 if options.quick else None]
    rows = [_search(folder / f"{name}.in", optimum, options) for name, optimum in optima]
    note = (
        f"{sum(row['reached'] for row in rows)} of {len(rows)} reach the published maximum, to "
        f"{_CLOSENESS:g} of it. Only that published value shows them to be global."
    )
    return Report([Table(f"Box QPs: {_STARTS} starts, one process", rows, [note])])


def _search(path: Path, optimum: float, options: Options) -> dict[str, Any]:
    numbers = np.array(path.read_text(encoding="utf-8").split(), dtype=float)
    n = int(numbers[0])
    c, Q = -numbers[1 : n + 1], -numbers[n + 1 :].reshape(n, n)
    problem = pp.Problem(pp.Quadratic(Q, c), bounds=(0, 1))
    start = options.clock()
    result = pp.solve(problem, starts=_STARTS, seed=options.seed, n_jobs=1)
    seconds = options.clock() - start

    tol = 1e-6 * (np.linalg.norm(c) + 1)
    task = Task(lambda x: (x @ (0.5 * Q @ x + c), Q @ x + c), proxes.box(0, 1), np.zeros(n), tol)
    found, bar = check(task, Answer(result.x)), -optimum * (1 - _CLOSENESS)
    return {
        "file": path.stem,
        "seconds": seconds,
        "gradients": result.njev,
        "proxes": result.nprox,
        "found": f"{-found.objective:.7g}",
        "published": f"{optimum:.7g}",
        "short by": f"{max(0.0, 1 + found.objective / optimum):.2%}",
        "met tol": found.met,
        "reached": found.met and found.objective <= bar,
        "starts that reach it": sum(value <= bar for value in result.start_values),
    }
