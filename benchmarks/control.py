"""Discretised control problems with sparse second derivatives, against IPOPT."""

import sys
from itertools import product
from typing import Any

import numpy as np

import proxpoint as pp
from benchmarks.control_problems import PLANTS, Transcription
from benchmarks.field.sides import FEASIBLE
from benchmarks.harness import (
    Options,
    Ratio,
    Report,
    Table,
    in_fresh_process,
    peak_megabytes,
    require,
)

_SIZES, _QUICK_SIZES, _WARM_UP_SIZE = (10_000, 20_000), (300, 600), 300
_MAX_TIME, _CLOSENESS = 30.0, 1e-5
_LEAST_RATIO, _MOST_MEGABYTES = 0.2, 1000
_NOTE = (
    "Both sides get the same start and CasADi's exact derivatives, and the time spent in those is "
    "taken off. After a small warm-up, each solves once with default settings, ours in a new "
    "process, whose peak counts Python and CasADi. A row passes if we converge within "
    f"{_MAX_TIME:.0f} s, break no constraint by more than {FEASIBLE:g}, end at most {_CLOSENESS:g} "
    f"above IPOPT, relatively, and stay under {_MOST_MEGABYTES:,} MB."
)
_GROWTH_NOTE = (
    "A step's time is that of the solve, callbacks aside, over its Hessians: one for each step of "
    "SQP. The memory added is the rise in the peak after the warm-up, and counts CasADi's share."
)


def run(options: Options) -> Report:
    require("casadi")
    names, sizes = options.chosen(PLANTS, quick=["*"]), _QUICK_SIZES if options.quick else _SIZES
    rows, costs, ratios = [], [], []
    for name, size in product(names, sizes):
        print(f"  {name}, {size}", file=sys.stderr, flush=True)
        (x, status, cost), _ = in_fresh_process(_ours, name, size, options)
        task = Transcription(name, size)
        peer_x, peer_status, peer_seconds = _ipopt(task, options)
        ours, peer = task.score(x), task.score(peer_x)
        passed = bool(
            status == "converged"
            and ours.violation <= FEASIBLE
            and ours.objective - peer.objective <= _CLOSENESS * abs(peer.objective)
        )
        label = {"problem": name, "variables": x.size}
        costs.append(label | cost)
        rows.append(
            label
            | {
                "status": status,
                "IPOPT's": peer_status,
                "objective": f"{ours.objective:.8g}",
                "IPOPT's objective": f"{peer.objective:.8g}",
                "violation": ours.violation,
                "ours, s": cost["seconds"],
                "IPOPT, s": peer_seconds,
                "ours / IPOPT": cost["seconds"] / peer_seconds,
                "process, MB": cost["process, MB"],
                "passed": passed and cost["process, MB"] < _MOST_MEGABYTES,
            }
        )
        work, ratio = f"{name}, {x.size:,} variables", peer_seconds / cost["seconds"]
        ratios.append(Ratio(work, "IPOPT", ratio, _LEAST_RATIO, passed))
    growth = [_growth(*pair) for pair in zip(costs[::2], costs[1::2], strict=True)]
    tables = [
        Table("Nonlinear control", rows, [_NOTE]),
        Table("Our cost on nonlinear control", costs, [_GROWTH_NOTE]),
        Table("Its growth factors with the horizon", growth),
    ]
    return Report(tables, ratios)


def _ours(name: str, size: int, options: Options) -> tuple[np.ndarray, str, dict[str, Any]]:
    # Loading compiled code would burden the smaller size most, and flatter the growth.
    _solve(Transcription(name, _WARM_UP_SIZE), options)
    before = peak_megabytes()
    result, seconds, steps = _solve(Transcription(name, size), options)
    cost = {"seconds": seconds, "steps": steps, "ms a step": 1e3 * seconds / max(steps, 1)}
    cost |= {"process, MB": peak_megabytes(), "added, MB": peak_megabytes() - before}
    return result.x, result.status.value, cost


def _solve(task: Transcription, options: Options) -> tuple[pp.Result, float, int]:
    """The result, the seconds spent outside the callbacks, and the count of the rows' Hessians."""
    spent: dict[str, list[float]] = {}

    def timed(name, convert):
        def callback(*arguments):
            start = options.clock()
            value = convert(task.functions[name](*arguments))
            spent.setdefault(name, []).append(options.clock() - start)
            return value

        return callback

    vector, matrix = lambda value: value.full().ravel(), lambda value: value.sparse()
    start = options.clock()
    cost = pp.Smooth(timed("f", float), timed("gradient", vector), hess=timed("hessian", matrix))
    defects = pp.Map(timed("rows", vector), timed("jacobian", matrix), timed("bending", matrix))
    problem = pp.Problem(cost, None, pp.Constraint(defects, pp.Point(0)), (task.lower, task.upper))
    result = pp.solve(problem, task.x0, max_time=_MAX_TIME)
    seconds = options.clock() - start - sum(map(sum, spent.values()))
    return result, seconds, len(spent.get("bending", []))


def _ipopt(task: Transcription, options: Options) -> tuple[np.ndarray, str, float]:
    quiet = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False, "record_time": True}
    for each in (Transcription(task.name, _WARM_UP_SIZE), task):  # The first warms it up.
        solver = require("casadi").nlpsol("peer", "ipopt", each.program, quiet)
        start = options.clock()
        answer = solver(x0=each.x0, lbx=each.lower, ubx=each.upper, lbg=0, ubg=0)
        seconds = options.clock() - start
    stats = solver.stats()
    callbacks = "t_proc_nlp" if options.clock.__name__ == "process_time" else "t_wall_nlp"
    seconds -= sum(value for key, value in stats.items() if key.startswith(callbacks))
    return answer["x"].full().ravel(), stats["return_status"], seconds


def _growth(small: dict[str, Any], large: dict[str, Any]) -> dict[str, Any]:
    headings = {"variables": "variables", "ms a step": "a step's time", "added, MB": "memory added"}
    factors = {
        heading: large[key] / small[key] if small[key] else None
        for key, heading in headings.items()
    }
    return {"problem": small["problem"]} | factors
