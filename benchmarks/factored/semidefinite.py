"""SDPLIB's files and generated max-cut relaxations, against SCS."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm

import proxpoint as pp
from benchmarks.factored.graphs import GRAPHS, torus
from benchmarks.factored.scores import cut_bounds, measured
from benchmarks.factored.scs_peer import scs
from benchmarks.harness import Options, Ratio, Report, Skip, Table, published_optima, race, require

_RTOL = 1e-5
# Graph partitions have no interior point, so a tiny violation buys much of their objective.
_CLOSENESS, _PARTITION_CLOSENESS = 3e-4, 1e-3
_FILE_TIME, _CUT_TIME = 60.0, 120.0
_CAP, _QUICK_CAP = 20.0, 2.0
# Each of SCS's iterations decomposes the whole matrix, and it reads the clock only every 25.
_LARGEST_FOR_SCS = 2000


@dataclass(frozen=True)
class _Case:
    """Maximise ⟨C, X⟩. `score` gives a factor's value, and the listed optimum or a bound on it."""

    name: str
    problem: pp.Problem
    C: sp.csr_array
    score: Callable[[np.ndarray], tuple[float, float]]
    max_time: float
    closeness: float = _CLOSENESS


def run(options: Options) -> Report:
    require("cvxpy")
    _race(_cut("warm-up", torus(16, options.seed)), options)
    report, skipped = Report(), []
    for part in (sdplib, max_cuts):
        try:
            report += part(options)
        except Skip as reason:
            skipped.append(f"{part.__name__}: {reason}")
    if not report.tables:
        raise Skip(" ".join(skipped))
    report.tables[0].notes += [f"Skipped {reason}" for reason in skipped]
    return report


def max_cuts(options: Options) -> Report:
    graphs = {
        f"{kind}, n = {order}": partial(graph, order, options.seed)
        for order in ((100,) if options.quick else (1000, 7000))
        for kind, graph in GRAPHS.items()
    }
    cases = [_cut(name, graphs[name]()) for name in options.chosen(graphs, ["*"])]
    note = (
        "The value is that of the factor with its rows normalised, which is feasible. The "
        "reference is a dual bound, from SciPy's eigsh."
    )
    return _report("Max-cut relaxations", cases, note, options)


def sdplib(options: Options) -> Report:
    folder = options.data_path("sdp")
    optima = published_optima(folder)
    files = {path.name.partition(".dat-s")[0]: path for path in sorted(folder.glob("*.dat-s*"))}
    names = options.chosen(files, ["theta2", "gpp124*"])
    cases = [_file(name, files[name], optima[name]) for name in names]
    note = f"The reference is the listed optimum. The gpp files may miss by {_PARTITION_CLOSENESS}."
    return _report("SDPLIB", cases, note, options)


def _file(name: str, path: Path, optimum: float) -> _Case:
    problem = pp.read_problem(path)
    C = -sp.csr_array(problem.smooth.c.reshape(2 * problem.block_sizes))
    closeness = _PARTITION_CLOSENESS if name.startswith("gpp") else _CLOSENESS
    return _Case(name, problem, C, lambda Y: (np.vdot(C @ Y, Y), optimum), _FILE_TIME, closeness)


def _cut(name: str, weights: sp.csr_array) -> _Case:
    C, order = (sp.diags_array(weights.sum(axis=1)) - weights) / 4, weights.shape[0]
    unit = pp.Constraint(pp.maps.diagonal(order), pp.Point(np.ones(order)))
    problem = pp.Problem(pp.Quadratic(None, -C), pp.PSDCone(), unit)
    return _Case(name, problem, C, partial(cut_bounds, C), _CUT_TIME)


def _report(title: str, cases: list[_Case], note: str, options: Options) -> Report:
    rows = [_race(case, options) for case in cases]
    ratios = [
        Ratio(
            f"SDP, {row['problem']}",
            "SCS",
            row["SCS seconds"] / row["seconds"],
            accurate=row["solved"],
            at_least=row["SCS"] != "solved",
        )
        for row in rows
        if "SCS" in row
    ]
    rule = (
        f"Each solver runs once, at a relative tolerance of {_RTOL:g}. Solved means converged, "
        f"verified, the rows within that and the value within {_CLOSENESS:g} of the "
        f"reference, relatively, in {cases[0].max_time:g} s. Of SCS only the value is asked, and "
        f"CVXPY's time is left out. It is capped at {_cap(options):g} s, and is not run past order "
        f"{_LARGEST_FOR_SCS:,}."
    )
    return Report([Table(title, rows, [note, rule])], ratios)


def _cap(options: Options) -> float:
    return _QUICK_CAP if options.quick else _CAP


def _race(case: _Case, options: Options) -> dict[str, Any]:
    (rows,), order = case.problem.constraints, case.C.shape[0]
    start, sides = pp.LowRank(np.ones(order)), rows.S.lower
    solvers = {"ours": partial(pp.solve, case.problem, start, rtol=_RTOL, max_time=case.max_time)}
    if order <= _LARGEST_FOR_SCS:
        solvers["SCS"] = scs(case.C, rows.A, sides, _RTOL, _cap(options))
    timings = race(solvers, replace(options, repeats=1), warm_up=False)

    result = timings["ours"].answer
    value, reference = case.score(result.x.factor)
    error = abs(value / reference - 1)
    violation = norm(measured(rows.A, result.x.factor) - sides) / norm(sides)
    is_right = error <= case.closeness and violation <= _RTOL
    row = {
        "problem": case.name,
        "order": order,
        "status": result.status.value,
        "rank": result.x.factor.shape[1],
        "gradients": result.njev,
        "value": f"{value:.8g}",
        "error": f"{error:.0e}",
        "infeas.": f"{violation:.0e}",
        "solved": bool(result.success and is_right and pp.verify(case.problem, result).ok),
        "seconds": timings["ours"].seconds,
    }
    if "SCS" in timings:
        info = timings["SCS"].answer
        miss = abs(info["pobj"] / reference - 1)
        ending = "solved" if miss <= case.closeness else "inaccurate"
        row["SCS"] = "capped" if "time_limit" in info["status"] else ending
        row |= {"SCS error": f"{miss:.0e}", "SCS seconds": timings["SCS"].seconds}
    return row
