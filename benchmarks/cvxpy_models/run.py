"""CVXPY's tests, case by case, and the share of a large solve that goes to the adapter."""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock
from xml.etree import ElementTree

import numpy as np

from benchmarks.cvxpy_models import conic_cases
from benchmarks.harness import Options, Report, Table, require

_SIZE, _QUICK_SIZE, _WARM_UP_SIZE = 10_000, 1000, 200
_ROOT = Path(__file__).resolve().parents[2]
_ENGINE_SET_UP = "__init__", "init_jacobian_coo", "init_hessian_coo_lower_tri"
_NOTE = (
    "One first solve, after a small warm-up. CVXPY's time is that of its compilation. "
    "The adapter's is all that is left beside the solve itself."
)


def run(options: Options) -> Report:
    require("cvxpy")
    require("pytest")
    sets = {"conic": _conic(options), "nonlinear": _nonlinear(options)}
    totals = [
        {
            "set": name,
            "cases": len(cases),
            "passed": sum(not case["failure"] for case in cases),
            "slowest, s": max(case["seconds"] for case in cases),
        }
        for name, cases in sets.items()
    ]
    listed = [case for cases in sets.values() for case in cases if options.rows or case["failure"]]
    tables = [Table("CVXPY's tests", totals), Table("The adapter", _shares(options), [_NOTE])]
    return Report([*tables, Table("Cases of CVXPY's tests", listed)] if listed else tables)


def _conic(options: Options) -> list[dict[str, Any]]:
    cases = []
    for name in conic_cases.NAMES:
        start, failure = options.clock(), ""
        try:
            conic_cases.check(name)
        except Exception as error:
            failure = repr(error)[:80]
        cases.append({"case": name, "seconds": options.clock() - start, "failure": failure})
    return cases


def _nonlinear(options: Options) -> list[dict[str, Any]]:
    """In a process of their own, as the plugin changes CVXPY."""
    tests = "cvxpy.tests.nlp_tests" + (".test_nlp_solvers" if options.quick else "")
    paths = os.pathsep.join(filter(None, [str(_ROOT), os.environ.get("PYTHONPATH")]))
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pytest", "-p", "benchmarks.cvxpy_models.redirect"]
        command += ["--junit-xml", "cases.xml", "--pyargs", tests]
        environment = os.environ | {"PYTHONPATH": paths}
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=False)
        cases = ElementTree.parse(Path(folder, "cases.xml")).iter("testcase")
    return [
        {
            "case": f"{case.attrib['classname'].split('.')[-1]}.{case.attrib['name']}",
            "seconds": float(case.attrib["time"]),
            "failure": "".join(f"{flaw.tag}: {flaw.get('message', '')}" for flaw in case)[:80],
        }
        for case in cases
    ]


def _shares(options: Options) -> list[dict[str, Any]]:
    from benchmarks.cvxpy_models.large import MODELS

    rows = []
    for name, build in MODELS.items():
        for size in (_WARM_UP_SIZE, _QUICK_SIZE if options.quick else _SIZE):
            row = _timed_solve(build(size, np.random.default_rng(options.seed)), options)
        rows.append({"model": name} | row)
    return rows


def _timed_solve(model: Any, options: Options) -> dict[str, Any]:
    from proxpoint.cvxpy import _conic, _internals, _smooth

    seconds = {"CVXPY": 0.0, "solve": 0.0}
    calls = {
        "CVXPY": [(_internals.Problem, "get_problem_data"), (_internals.Dnlp2Smooth, "apply")]
        + [(_internals.C_problem, name) for name in _ENGINE_SET_UP],
        "solve": [(_conic, "solve"), (_smooth, "solve")],
    }

    def timed(function, owner):
        def call(*args, **keywords):
            start, before = options.clock(), sum(seconds.values())
            answer = function(*args, **keywords)
            inside = sum(seconds.values()) - before
            seconds[owner] += options.clock() - start - inside
            return answer

        return call

    with ExitStack() as patches:
        for owner, places in calls.items():
            for home, name in places:
                patches.enter_context(mock.patch.object(home, name, timed(vars(home)[name], owner)))
        start = options.clock()
        model.solve(method="proxpoint", max_time=60)
        total = options.clock() - start
    return {
        "variables": sum(variable.size for variable in model.variables()),
        "status": model.status,
        "all, s": total,
        "solve, s": seconds["solve"],
        "CVXPY, s": seconds["CVXPY"],
        "adapter's share": 1 - sum(seconds.values()) / total,
    }
