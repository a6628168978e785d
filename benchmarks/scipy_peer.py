"""SciPy's L-BFGS-B on a `Task`."""

from collections.abc import Callable
from functools import partial

import scipy.optimize

from benchmarks.check import Answer, Task, Vector, check
from benchmarks.contest import Meter, Solver, fastest
from benchmarks.harness import Options

LBFGSB = "L-BFGS-B"
_MEMORIES = 5, 10, 20
_MOST_ITERATIONS = 10_000


def best_lbfgsb(
    task: Task, options: Options, bounds: scipy.optimize.Bounds | None = None
) -> tuple[str, Solver]:
    """Its fastest memory on this task, in words, and a solver that uses it.

    Its own test is in another norm. So a trial run finds the first iterate that passes the
    check, and the timed runs are told to stop there.
    """

    def solve(memory: int, iterations: int, callback: Callable | None = None) -> Answer:
        meter = Meter(task.fun, options.clock)
        settings = {"maxcor": memory, "maxiter": iterations, "gtol": 0.0, "ftol": 0.0}
        result = scipy.optimize.minimize(
            meter, task.x0, (), LBFGSB, jac=True, bounds=bounds, callback=callback, options=settings
        )
        return Answer(result.x, gradients=meter.calls, share=meter.share())

    def iterations_needed(memory: int) -> int:
        verdicts = []

        def stop_once_met(x: Vector) -> None:
            verdicts.append(check(task, Answer(x)).met)
            if verdicts[-1]:
                raise StopIteration

        solve(memory, _MOST_ITERATIONS, stop_once_met)
        return len(verdicts)

    candidates = {f"memory {m}": partial(solve, m, iterations_needed(m)) for m in _MEMORIES}
    return fastest(candidates, task, options)
