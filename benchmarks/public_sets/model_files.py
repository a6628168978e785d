"""Maros and Mészáros's QPs against PIQP, and Netlib's LPs against HiGHS."""

import copy
import gc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import proxpoint as pp
from benchmarks.check import Answer, check
from benchmarks.contest import flat
from benchmarks.harness import Options, Ratio, Report, Timing, published_optima
from benchmarks.public_sets.model_peers import Peer, highs, piqp
from benchmarks.public_sets.tally import Outcome, is_reliable, mean_cost, tables
from benchmarks.quadratic import FEAS_TOL, quadratic_task

_MAX_TIME, _PEER_TIMES = 10.0, 3
_CLOSENESS = 1e-5
# Repeats stop once they add up to this many seconds, as noise matters little to a long solve.
_REPEATS, _BUDGET = 3, 2.0
_QUICK = "HS*", "afiro", "adlittle", "galenet", "itest2"
_COST = "time over the peer's"

_TIMING = (
    f"Times are the best of up to {_REPEATS} after a warm-up, without reading the file, and both "
    "solvers have their defaults. The ratio is a geometric mean over the files that both solved."
)
_SOLVED = (
    f"Solved means converged, verified, within {FEAS_TOL:g} of feasible and {_CLOSENESS:g} of the "
    f"listed optimum, relative to max(1, |optimum|), in {_MAX_TIME:g} s or {_PEER_TIMES} times the "
    "peer's time. Of the peer, only the status and the objective are asked."
)


def maros_meszaros(options: Options) -> Report:
    folders = {part: options.data_path(f"qp/{part}") for part in ("convex", "hard")}
    return _with_optima("Maros–Mészáros QPs", folders, "PIQP", piqp, options, share=0.98, most=4)


def netlib(options: Options) -> Report:
    folders = {"feasible": options.data_path("lp")}
    return _with_optima("Netlib LPs", folders, "HiGHS", highs, options, share=0.96, most=5)


def netlib_infeasible(options: Options) -> Report:
    files = _files(options.data_path("qp/infeasible"))
    outcomes = [_race(files[name], None, highs, options) for name in options.chosen(files, _QUICK)]
    note = f"Solved means infeasible, with a verified proof, in {_MAX_TIME:g} s. {_TIMING}"
    title = "Infeasible Netlib LPs against HiGHS"
    return Report(tables(title, {"infeasible": outcomes}, 0.96, note, options))


def _with_optima(
    title: str,
    folders: dict[str, Path],
    peer_name: str,
    peer: Peer,
    options: Options,
    *,
    share: float,
    most: float,
) -> Report:
    """The aim is to solve `share` of the files in at `most` that many times the peer's time."""
    names = options.chosen((name for each in folders.values() for name in _files(each)), _QUICK)
    parts = {}
    for part, folder in folders.items():
        optima = published_optima(folder)
        files = {name: path for name, path in _files(folder).items() if name in names}
        parts[part] = [_race(path, optima[name], peer, options) for name, path in files.items()]

    note = f"{_SOLVED} {_TIMING} The aim is at most {most:g}."
    report = Report(tables(f"{title} against {peer_name}", parts, share, note, options))
    outcomes = [each for part in parts.values() for each in part]
    if cost := mean_cost(outcomes, _COST):
        work, reliable = f"{len(outcomes)} {title}", is_reliable(outcomes, share)
        report.ratios.append(Ratio(work, peer_name, 1 / cost, 1 / most, reliable))
    return report


def _files(folder: Path) -> dict[str, Path]:
    return {_name(path): path for path in sorted(folder.glob("*.mps*"))}


def _name(path: Path) -> str:
    return path.name.partition(".mps")[0]


def _race(path: Path, optimum: float | None, peer: Peer, options: Options) -> Outcome:
    """An optimum of None says that the problem is infeasible."""
    problem = pp.read_problem(path)
    theirs = _timed(partial(peer, problem), options)
    peer_seconds = min(theirs.samples)
    if optimum is None:
        limit, peer_solved = _MAX_TIME, theirs.answer.status == "infeasible"
    else:
        limit = max(_MAX_TIME, _PEER_TIMES * peer_seconds)
        is_close = _error(theirs.answer.fun, optimum) <= _CLOSENESS
        peer_solved = theirs.answer.status == "converged" and is_close

    try:
        # A problem remembers what it has computed, so each solve gets its own copy.
        ours = _timed(lambda: partial(pp.solve, copy.deepcopy(problem), max_time=limit), options)
    except Exception as crash:
        return Outcome(_name(path), f"crashed: {crash!r}", peer_solved=peer_solved)
    result, seconds = ours.answer, min(ours.samples)
    if result.status in ("converged", "infeasible", "unbounded"):
        flaw = _flaw(problem, result, optimum)
        failure = flaw or ("too slow" if seconds > limit else "")
    else:
        flaw, failure = "", result.status.value

    costs = {_COST: seconds / peer_seconds} if peer_solved and not failure else {}
    details = {
        "steps": result.nit,
        "error": None if optimum is None else f"{_error(result.fun, optimum):.0e}",
        "ms": 1e3 * seconds,
        "peer ms": 1e3 * peer_seconds,
        "peer solved": peer_solved,
    }
    return Outcome(_name(path), failure, bool(flaw), peer_solved, costs, details)


def _flaw(problem: pp.Problem, result: pp.Result, optimum: float | None) -> str:
    """What refutes the verdict, or nothing."""
    if result.status != ("infeasible" if optimum is None else "converged"):
        return result.status.value
    if optimum is not None:
        found = check(quadratic_task(problem), Answer(result.x, flat(result.multipliers)))
        if not (error := _error(found.objective, optimum)) <= _CLOSENESS:
            return f"{error:.0e} from the optimum"
        if not found.infeasibility <= FEAS_TOL:
            return f"{found.infeasibility:.0e} from feasible"
    return "" if pp.verify(problem, result) else "verify refuses it"


def _error(objective: float, optimum: float) -> float:
    return abs(objective - optimum) / max(1.0, abs(optimum))


def _timed(prepare: Callable[[], Callable[[], Any]], options: Options) -> Timing:
    """Time solves that each start afresh. `prepare` makes one, and is not timed."""
    prepare()()
    timing = Timing()
    while len(timing.samples) < min(_REPEATS, options.repeats) and sum(timing.samples) < _BUDGET:
        solve = prepare()
        gc.collect(1)
        start = options.clock()
        timing.answer = solve()
        timing.samples.append(options.clock() - start)
    return timing
