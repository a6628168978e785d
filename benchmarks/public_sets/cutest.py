"""Small CUTEst problems from first derivatives alone, against L-BFGS-B and SLSQP.

They are slow to evaluate, so gradients are counted in place of time, on every core.
"""

import math
import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import scipy.optimize

import proxpoint as pp
from benchmarks.check import Vector
from benchmarks.harness import Options, Report
from benchmarks.public_sets.cutest_peers import is_feasible, peer_values
from benchmarks.public_sets.cutest_polish import polished_value
from benchmarks.public_sets.cutest_problems import Cutest, OutOfGradients, load, names
from benchmarks.public_sets.tally import Outcome, tables

_MOST_GRADIENTS, _SPREAD = 2000, 4
_FEAS_TOL = 1e-6
# Relative to max(1, |f|): the peer is as good at the first, and has caught up at the second.
_CLOSENESS, _SAME = 1e-6, 1e-8
# The peer, started at an answer, refutes it by this gain at a point that is no less feasible.
_RELATIVE_GAIN, _ABSOLUTE_GAIN = 1e-5, 1e-9
_QUICK = "ROSENBR", "BEALE", "HS1", "HS38", "HS21", "HS35", "HS48", "HS71", "HS100"
_KINDS = {"bounds or none": "ub", "linear constraints": "l", "nonlinear constraints": "n"}

_NOTE = (
    f"Solved means converged in {_MOST_GRADIENTS:,} gradients. That is false if verify refuses it, "
    f"if it is {_FEAS_TOL:g} from feasible, or if the peer, started there in the problem's own "
    f"units, gains {_RELATIVE_GAIN:g}|f| + {_ABSOLUTE_GAIN:g} at a point that breaks no row by "
    "more than ours does, to rounding. The peer has solved a problem if it comes within "
    f"{_CLOSENESS:g} of our answer or below it, or finds any feasible point where we have no "
    "answer. The ratios are geometric means over the problems that both solved. In the first the "
    "peer stops by its own tight tolerances. In the second it is stopped as soon as it is within "
    f"{_SAME:g} of our value, which it could not know, while we still pay for a verdict."
)


def bounded(options: Options) -> Report:
    return _run("CUTEst against L-BFGS-B", ["bounds or none"], 0, 0.97, options)


def linear(options: Options) -> Report:
    return _run("CUTEst against SLSQP", ["linear constraints"], 0, 0.97, options)


def nonlinear(options: Options) -> Report:
    return _run("CUTEst with nonlinear constraints", ["nonlinear constraints"], 0, 0.93, options)


def rescaled(options: Options) -> Report:
    title = f"CUTEst with variables rescaled by up to 1e±{_SPREAD}, against L-BFGS-B and SLSQP"
    return _run(title, list(_KINDS)[:2], _SPREAD, 0.9, options)


def _run(title: str, parts: list[str], spread: float, share: float, options: Options) -> Report:
    members = {part: names(_KINDS[part]) for part in parts}
    chosen = options.chosen((name for part in parts for name in members[part]), _QUICK)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        outcomes = list(pool.map(partial(_race, spread=spread, seed=options.seed), chosen))
    groups = {part: [each for each in outcomes if each.name in members[part]] for part in parts}
    return Report(tables(title, groups, share, _NOTE, options))


def _race(name: str, spread: float, seed: int) -> Outcome:
    warnings.simplefilter("ignore")  # Trial points overflow. This process does nothing else.
    natural = load(name)
    problem = natural.rescaled(spread, seed) if spread else natural
    values, least, _ = peer_values(problem, problem.x0, _MOST_GRADIENTS, _FEAS_TOL)
    details = {"variables": problem.x0.size, "rows": problem.low.size}
    details |= {"peer gradients": len(values), "peer f": f"{least:.9g}"}
    unfinished = partial(Outcome, name, peer_solved=math.isfinite(least), details=details)
    try:
        result = pp.solve(_stated(problem, _rationed(problem)), problem.x0)
    except OutOfGradients:
        return unfinished("out of gradients")
    except Exception as crash:
        return unfinished(f"crashed: {crash!r}")

    details |= {"gradients": result.njev, "f": f"{result.fun:.9g}"}
    if flaw := _flaw(natural, problem, result):
        return unfinished(flaw, is_false=True)
    if not result.success:
        return unfinished(result.status.value)
    size = max(1.0, abs(result.fun))
    if least > result.fun + _CLOSENESS * size:
        return Outcome(name, details=details)
    caught_up = (i for i, value in enumerate(values, 1) if value <= result.fun + _SAME * size)
    costs = {
        "gradients over the peer's": result.njev / max(len(values), 1),
        "with the peer stopped early": result.njev / max(next(caught_up, len(values)), 1),
    }
    return Outcome(name, peer_solved=True, costs=costs, details=details)


def _stated(problem: Cutest, fun: Callable[[Vector], tuple[float, Vector]]) -> pp.Problem:
    A = pp.Map(problem.rows, problem.jacobian) if problem.A is None else problem.A
    rows = [pp.Constraint(A, pp.Box(problem.low, problem.high))] if problem.low.size else []
    bounds = scipy.optimize.Bounds(problem.lower, problem.upper)
    return pp.Problem(pp.Smooth(fun, jac=True), constraints=rows, bounds=bounds)


def _rationed(problem: Cutest) -> Callable[[Vector], tuple[float, Vector]]:
    calls = 0

    def fun(x: Vector) -> tuple[float, Vector]:
        nonlocal calls
        calls += 1
        if calls > _MOST_GRADIENTS:
            raise OutOfGradients
        return problem.fun(x)

    return fun


def _flaw(natural: Cutest, problem: Cutest, result: pp.Result) -> str:
    """What refutes the verdict, or nothing."""
    if result.status not in ("converged", "infeasible", "locally_infeasible", "unbounded"):
        return ""
    if not pp.verify(_stated(problem, problem.fun), result):
        return f"{result.status.value}, which verify refuses"
    if not result.success:
        return "infeasible" if result.status == "infeasible" and is_feasible(natural) else ""
    if not (violation := problem.violation(result.x)) <= _FEAS_TOL:
        return f"{violation:.0e} from feasible"
    least = polished_value(natural, problem.scales * result.x)
    if result.fun - least > _RELATIVE_GAIN * abs(result.fun) + _ABSOLUTE_GAIN:
        return f"the peer goes on from {result.fun:.7g} to {least:.7g}"
    return ""
