"""A banded QP with up to a million variables: its memory, and how the cost of a step grows."""

from typing import Any

import numpy as np
import scipy.sparse as sp

import proxpoint as pp
from benchmarks.harness import Options, Report, Table, in_fresh_process, peak_megabytes

_MAX_TIME = 600.0
_MOST_MEGABYTES, _MOST_GROWTH = 4000, 12
_WARM_UP_SIZE = 5000


def run(options: Options) -> Report:
    n = 3000 if options.quick else 100_000
    small, large = (in_fresh_process(_cost_at, size, options)[0] for size in (n, 10 * n))
    growth = large["ms a step"] / small["ms a step"]
    summary = {
        "solved": sum(row["status"] == "converged" and row["verified"] for row in (small, large)),
        "of": 2,
        "growth of a step's time": growth,
        f"at most {_MOST_GROWTH}": growth <= _MOST_GROWTH,
        f"under {_MOST_MEGABYTES} MB": large["process, MB"] < _MOST_MEGABYTES,
    }
    note = (
        "Each size is solved once, with default settings, in a new process. The peak counts Python "
        "and the problem's data. A step's time is that of the whole solve over its iterations."
    )
    sizes = Table("A banded QP", [small, large], [note])
    return Report([sizes, Table("The banded QP at ten times the size", [summary])])


def smoothing_problem(n: int, seed: int) -> pp.Problem:
    """Smooth a noisy wave by its second differences, within bounds on its height and slope."""
    noisy = np.sin(np.arange(n) / 20) + 0.3 * np.random.default_rng(seed).standard_normal(n)
    slopes = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")
    bends = slopes[1:] - slopes[:-1]
    Q = sp.eye_array(n, format="csr") + 100 * (bends.T @ bends)
    limit = pp.Constraint(slopes, pp.Box(-0.04, 0.04))
    return pp.Problem(pp.Quadratic(Q, -noisy), constraints=limit, bounds=(-0.8, 0.8))


def _cost_at(n: int, options: Options) -> dict[str, Any]:
    # Loading compiled code would burden the smaller size most, and flatter the growth.
    pp.solve(smoothing_problem(_WARM_UP_SIZE, options.seed), max_time=_MAX_TIME)
    problem = smoothing_problem(n, options.seed)
    start = options.clock()
    result = pp.solve(problem, max_time=_MAX_TIME)
    seconds, peak = options.clock() - start, peak_megabytes()
    return {
        "variables": n,
        "status": result.status.value,
        "verified": bool(pp.verify(problem, result)),
        "process, MB": peak,
        "seconds": seconds,
        "steps": result.nit,
        "ms a step": 1e3 * seconds / max(result.nit, 1),
    }
