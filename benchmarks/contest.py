"""Race proxpoint against peers on one task, and check every answer."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import proxpoint as pp
from benchmarks.check import Answer, Check, Task, check
from benchmarks.harness import Options, Ratio, Report, Table, Timing, race

OURS = "proxpoint"
Solver = Callable[[], Answer]


class Meter:
    """A function that counts its calls and their time. Make one as a solve begins."""

    def __init__(self, function: Callable[..., Any], clock: Callable[[], float]) -> None:
        self.function, self.clock = function, clock
        self.calls, self.seconds, self.start = 0, 0.0, clock()

    def __call__(self, *args: Any) -> Any:
        start = self.clock()
        output = self.function(*args)
        self.seconds += self.clock() - start
        self.calls += 1
        return output

    def share(self) -> float:
        return self.seconds / max(self.clock() - self.start, 1e-9)


def solve_with_proxpoint(problem: pp.Problem, x0: Any, options: Options, **settings: Any) -> Answer:
    """`auto`, with no hints: a callback is passed on without its curvature constants."""
    if isinstance(problem.smooth, pp.Smooth):
        meter = Meter(problem.smooth.fun, options.clock)
        rest = problem.regularizer, problem.constraints, problem.bounds
        result = pp.solve(pp.Problem(pp.Smooth(meter, jac=True), *rest), x0, **settings)
    else:
        with _metered(type(problem.smooth), options.clock) as meter:
            result = pp.solve(problem, x0, **settings)
    share = meter.share()
    multipliers = flat(result.multipliers) if result.multipliers else None
    return Answer(flat(result.x), multipliers, result.njev, result.nprox, share)


@contextmanager
def _metered(term: type, clock: Callable[[], float]) -> Iterator[Meter]:
    """Meter a built-in term's whole class, as the solver makes copies on working sets."""
    meter = Meter(term.evaluate, clock)
    term.evaluate = lambda *args: meter(*args)
    try:
        yield meter
    finally:
        term.evaluate = meter.function


def flat(x: Any) -> np.ndarray:
    return x.ravel() if isinstance(x, np.ndarray) else np.concatenate([np.ravel(b) for b in x])


def loosest(solver_at: Callable[[float], Answer], task: Task) -> Solver:
    """A peer that stops by another norm, at the loosest tolerance whose answer passes the check."""
    for tol in task.tol * 0.7 ** np.arange(-2, 20):
        if check(task, solver_at(tol)).met:
            break
    return lambda: solver_at(tol)


def fastest(candidates: Mapping[str, Solver], task: Task, options: Options) -> tuple[str, Solver]:
    """The quickest of a peer's settings on this very task, among those that pass the check."""
    timings = race(candidates, replace(options, repeats=min(3, options.repeats)))
    name = min(timings, key=lambda n: (not check(task, timings[n].answer).met, timings[n].seconds))
    return name, candidates[name]


@dataclass
class Contest:
    """A table that grows by one task at a time.

    Attributes:
        targets: The ratio aimed for against each peer that has one.
        closeness: Objectives this near, relative to max(1, |objective|), are as good.
    """

    title: str
    options: Options
    targets: Mapping[str, float]
    closeness: float = 1e-6

    def __post_init__(self) -> None:
        self._rows: list[dict[str, Any]] = []
        self._ratios: list[Ratio] = []

    def run(
        self, work: str, task: Task, solvers: Mapping[str, Solver], *, warm_up: bool = True
    ) -> None:
        timings = race(solvers, self.options, warm_up=warm_up)
        checks = {name: check(task, timing.answer) for name, timing in timings.items()}
        passed = [found for found in checks.values() if found.met]
        ours = checks[OURS]
        for name, found in checks.items():
            is_best = all(found.is_as_good(other, self.closeness) for other in passed)
            self._rows.append(_row(work, name, timings[name], found, is_best))
            if name != OURS:
                ratio = timings[name].seconds / timings[OURS].seconds
                accurate = ours.met and (not found.met or ours.is_as_good(found, self.closeness))
                target = self.targets.get(name)
                self._ratios.append(Ratio(work, name, ratio, target, accurate, not found.met))

    def report(self, *notes: str) -> Report:
        rule = f"Objectives within {self.closeness:g} of the best count as good."
        return Report([Table(self.title, self._rows, [" ".join([*notes, rule])])], self._ratios)


def percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.0%}"


def _row(work: str, name: str, timing: Timing, found: Check, is_best: bool) -> dict[str, Any]:
    return {
        "work": work,
        "solver": name,
        "seconds": timing.seconds,
        "runs": len(timing.samples),
        "gradients": timing.answer.gradients,
        "proxes": timing.answer.proxes,
        "time in f": percent(timing.answer.share),
        "objective": f"{found.objective:.9g}",
        "residual": f"{found.residual:.1e}",
        "infeas.": f"{found.infeasibility:.0e}",
        "met tol": found.met,
        "as good": is_best,
    }
