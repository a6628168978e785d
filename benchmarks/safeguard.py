"""How often R-ACG takes a step of `auto`'s descent, because no fast phase passed the test."""

from collections.abc import Iterator
from typing import Any
from unittest import mock

import proxpoint as pp
from benchmarks.harness import Options, Report, Table
from benchmarks.units import make_case
from proxpoint import experiments
from proxpoint._methods.auto.descent.descent import Descent

_CASES, _MOST_VARIABLES, _MAX_TIME = 150, 100, 20.0

Start = tuple[pp.Problem, Any]


def run(options: Options) -> Report:
    first, count = _CASES * options.seed, 5 if options.quick else _CASES
    cases = (make_case(seed, _MOST_VARIABLES) for seed in range(first, first + count))
    rows = [
        _count("QM, LCQM, the SVM and sparse PCA", _paper(options)),
        _count("Problems in mixed units", ((case.problem, case.x0) for case in cases)),
    ]
    return Report([Table("Steps of the descent framework", rows, ["With default settings."])])


def _paper(options: Options) -> Iterator[Start]:
    n, seed = 60 if options.quick else 200, options.seed
    instances = [
        *(experiments.qm(n=n, M=M, seed=seed) for M in (1e2, 1e4, 1e6)),
        *(experiments.lcqm(n=n, M=M, seed=seed) for M in (1e1, 1e3)),
        experiments.svm(40 * n, 20 * n, seed=seed),
        experiments.sparse_pca(nu=2, b=3, maximize=True, seed=seed),
    ]
    return ((instance.problem, instance.x0) for instance in instances)


def _count(name: str, starts: Iterator[Start]) -> dict[str, Any]:
    solves = needing = 0
    with _counted("_step") as steps, _counted("_safeguard") as safeguards:
        for problem, x0 in starts:
            before = safeguards.call_count
            pp.solve(problem, x0, max_time=_MAX_TIME)
            solves, needing = solves + 1, needing + (safeguards.call_count > before)
    return {
        "problems": name,
        "solves": solves,
        "that call R-ACG": needing,
        "steps": steps.call_count,
        "left to R-ACG": safeguards.call_count,
    }


def _counted(method: str) -> Any:
    return mock.patch.object(Descent, method, autospec=True, side_effect=getattr(Descent, method))
