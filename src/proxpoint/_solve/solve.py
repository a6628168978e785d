"""The two ways in: `solve` for a Problem, and `minimize` for a function."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import as_count
from proxpoint._methods.auto.auto import Auto
from proxpoint._methods.catalogue import as_method
from proxpoint._methods.method import Method
from proxpoint._problem.factored.model import factored
from proxpoint._problem.flatten import flatten
from proxpoint._problem.implied import implied_layout
from proxpoint._problem.problem import Problem, renew
from proxpoint._solve.factored.driver import run_factored
from proxpoint._solve.loop.driver import run
from proxpoint._solve.result import Result, Snapshot
from proxpoint._solve.resume.archive import FilePath
from proxpoint._solve.settings import Settings
from proxpoint._solve.starts.search import run_many
from proxpoint._terms.contracts.layout import Layout
from proxpoint._terms.contracts.low_rank import LowRank
from proxpoint._terms.contracts.smooth import SmoothTerm
from proxpoint._terms.smooth.callback import Jacobian, Smooth


def solve(
    problem: Problem,
    x0: Any = None,
    *,
    method: str | Method = "auto",
    tol: float | None = None,
    rtol: float | None = None,
    feas_tol: float | None = None,
    max_iter: int | None = 1_000_000,
    max_time: float | None = None,
    callback: Callable[[Snapshot], Any] | None = None,
    progress: bool = False,
    warm_start: Result | None = None,
    checkpoint: FilePath | None = None,
    starts: int = 1,
    seed: int | None = 0,
    n_jobs: int | None = None,
) -> Result:
    """Find a stationary point of the problem, or a proof that it has no solution.

    Args:
        problem: What to solve.
        x0: The start: an array, a tuple or dict of arrays, or a `LowRank`. It need not be
            feasible. Zero when left out, if the problem knows its shape.
        method: "auto", "r-aipp", "r-aipp-c", "r-aipp-v1", "r-aipp-v2", "aipp", "ag",
            "nc-fista", "upfag", or a method object such as `RAIPP(step=1.0)`.
        tol: Absolute bound on ‖v‖₂. Left out, the answer is accurate to `rtol` instead.
        rtol: The objective's relative accuracy, in any units: by default 1e-8, or 1e-6 for the
            paper's methods. It cannot be combined with `tol`.
        feas_tol: Absolute bound on ‖Ax − s‖₂. Left out, it is 1e-6, and each row must hold in
            its own units too.
        max_iter: Limit on the iterations of each start, those of inner descents included.
        max_time: Limit in seconds on the whole solve.
        callback: Called after each iteration (with several starts, after each start) with a
            snapshot that has `x`, `fun`, `nit`, `stationarity` and `infeasibility`. Raising
            `StopIteration` stops the run.
        progress: Show a live line on standard error.
        warm_start: An earlier result, whose point, multipliers and curvature replace `x0`.
        checkpoint: A file to write about once a second, and to resume from if it exists.
        starts: How many points to start from. The lowest converged value wins.
        seed: Seeds the further starts.
        n_jobs: Worker processes for the further starts, as in joblib; −1 for all cores.
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be a Problem, not {type(problem).__name__}. "
            "For a function, use minimize."
        )
    sign = -1.0 if getattr(problem, "sense", "min") == "max" else 1.0
    limits = tol, rtol, feas_tol, max_iter, max_time
    settings = Settings(
        as_method(method), *limits, callback, progress, warm_start, checkpoint, sign
    )
    starts = as_count(starts, "starts")
    seed = 0 if seed is None else as_count(seed, "seed", least=0)
    if n_jobs is not None and not (isinstance(n_jobs, int | np.integer) and n_jobs):
        raise ValueError(f"n_jobs must be a whole number other than 0, but is {n_jobs!r}.")

    if isinstance(x0, Result):
        raise TypeError("x0 is a Result. Pass it as warm_start=, or pass its x.")
    renew(problem, x0)
    if x0 is None and warm_start is not None:
        x0 = warm_start.x
    is_plain = isinstance(settings.method, Auto) and starts == 1
    if x0 is None and hasattr(problem, "_default_start"):
        x0 = problem._default_start()
    start = x0 if warm_start is None else warm_start.x
    if isinstance(start, LowRank):
        if not is_plain:
            raise ValueError(
                'A factored variable needs method="auto" and starts=1. Otherwise, give a dense x0.'
            )
        with np.errstate(all="ignore"):
            return run_factored(factored(problem, start.shape[0]), start, settings)
    blocks = x0.values() if isinstance(x0, Mapping) else x0 if isinstance(x0, tuple) else ()
    if any(isinstance(block, LowRank) for block in blocks):
        raise TypeError("A LowRank must be the whole variable, and not one of several blocks.")
    layout = implied_layout(problem) if x0 is None else Layout.of(x0, "x0")
    start = np.zeros(layout.size) if x0 is None else layout.flatten(x0, "x0", copy=False)
    try:
        model = flatten(problem, layout, start)
    except ValueError as error:
        if warm_start is not None and x0 is warm_start.x and "x0" in str(error):
            error.add_note("x0 is the point of warm_start, which must suit this problem.")
        raise
    settings.method.check(model)
    if starts == 1:
        return run(model, start, settings)
    return run_many(problem, model, start, settings, starts, seed, n_jobs)


def minimize(
    fun: Callable[..., Any] | SmoothTerm,
    x0: Any,
    *,
    args: Any = (),
    jac: Jacobian = None,
    hess: Any = None,
    hessp: Any = None,
    regularizer: Any = None,
    constraints: Any = (),
    bounds: Any = None,
    penalties: Any = (),
    **settings: Any,
) -> Result:
    """Minimise `fun(x, *args) + regularizer(x)` subject to the constraints and bounds.

    `fun`, `args`, `jac`, `hess` and `hessp` are as in `Smooth`; `regularizer`, `constraints`,
    `bounds` and `penalties` as in `Problem`; and the settings as in `solve`.
    """
    if "options" in settings:
        raise TypeError(
            "minimize has no options. Give settings by name, as in max_iter=100, or keep the SciPy "
            "call and pass it method=proxpoint.scipy_method."
        )
    if not isinstance(fun, SmoothTerm):
        fun = Smooth(fun, jac, hess=hess, hessp=hessp, args=args)
    elif callable(hess) or callable(hessp):
        name = "hess" if callable(hess) else "hessp"
        raise TypeError(
            f"{name} goes with a function, but fun is a term ({type(fun).__name__}). Built-in "
            f"terms supply their own Hessians; give yours as Smooth(fun, jac, {name}=...)."
        )
    return solve(
        Problem(fun, regularizer, constraints, bounds, penalties=penalties), x0, **settings
    )
