"""The command line: `python -m benchmarks [NAMES...]`."""

import argparse
import importlib
import os
import sys
import time
import traceback
from pathlib import Path

from benchmarks import report
from benchmarks.harness import Options, Skip

# Each name's module and function. They are imported late, once the threads have been limited.
BENCHMARKS = {
    "qm": "paper:qm",
    "qm-ridge": "paper:qm_with_ridge",
    "lcqm": "paper:lcqm",
    "svm": "paper:svm",
    "spca": "paper:sparse_pca",
    "bmc": "paper:bounded_completion",
    "mcp": "regression:run",
    "qp": "public_sets.model_files:maros_meszaros",
    "lp": "public_sets.model_files:netlib",
    "infeasible": "public_sets.model_files:netlib_infeasible",
    "cutest-bounds": "public_sets.cutest:bounded",
    "cutest-linear": "public_sets.cutest:linear",
    "cutest-nonlinear": "public_sets.cutest:nonlinear",
    "cutest-rescaled": "public_sets.cutest:rescaled",
    "boxqp": "box_qp:run",
    "sdp": "factored.semidefinite:run",
    "field": "field.standings:run",
    "field-unlisted": "field.standings:unlisted",
    "control": "control:run",
    "cvxpy": "cvxpy_models.run:run",
    "small": "overhead:small_problems",
    "import": "overhead:import_time",
    "memory": "scaling:memory",
    "scaling": "scaling:growth",
    "banded": "banded_qp:run",
    "denoise-scaling": "field.denoise_scaling:run",
    "factored-scaling": "factored.scaling:run",
    "completion": "completion:run",
    "pca": "pca:run",
    "classification": "classification:run",
    "cluster": "cluster:run",
    "units": "units.sweep:run",
    "safeguard": "safeguard:run",
}

_ROOT = Path(__file__).resolve().parent.parent
_THREAD_VARIABLES = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
]


def main() -> int:
    given = _arguments()
    # The environment reaches libraries that load later, and child processes too.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    clock = time.process_time if given.cpu_time else time.perf_counter
    repeats = given.repeats or (1 if given.quick else Options.repeats)
    subset = tuple(given.only), tuple(given.skip)
    options = Options(given.data, repeats, given.quick, given.seed, clock, *subset, given.rows)
    # A trial must not overwrite a full measurement.
    trial = "quick" if given.quick else "subset" if any(subset) else ""
    folder = given.output or _ROOT / "results" / trial
    folder.mkdir(parents=True, exist_ok=True)

    names = [] if given.report else given.names or BENCHMARKS
    records = []
    for name in names:
        record = _measure(name, options)
        report.show(record)
        record.save(folder)
        records.append(record)
    report.summarise(report.load(folder, BENCHMARKS), folder)
    return int(any(record.failed for record in records))


def _measure(name: str, options: Options) -> report.Record:
    module, function = BENCHMARKS[name].split(":")
    record = report.Record(name, report.conditions(options))
    print(f"Running {name} ...", file=sys.stderr, flush=True)
    start = time.perf_counter()
    try:
        record.report = getattr(importlib.import_module(f"benchmarks.{module}"), function)(options)
    except Skip as reason:
        record.skipped = str(reason)
    except Exception as error:  # One broken benchmark must not cost the others' results.
        traceback.print_exc()
        record.failed = f"{type(error).__name__}: {error}"
    if options.quick or options.only or options.skip:  # Targets are for full sizes and sets.
        for ratio in record.report.ratios:
            ratio.target = None
    record.seconds = time.perf_counter() - start
    return record


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Time proxpoint side by side with its peers."
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"all when left out: {', '.join(BENCHMARKS)}")
    add("--repeats", type=int, metavar="N", help="timed runs of each solver (5; slow ones fewer)")
    add("--quick", action="store_true", help="small problems, to see that everything runs")
    add("--only", nargs="+", default=[], metavar="PATTERN",
        help="of a public set, take only these problems, such as 'HS*'")  # fmt: skip
    add("--skip", nargs="+", default=[], metavar="PATTERN", help="leave these problems out")
    add("--rows", action="store_true", help="also list each problem of a public set")
    add("--seed", type=int, default=0, help="seeds the synthetic problems")
    add("--data", type=Path, default=_ROOT.parent / "shared" / "data", metavar="DIR",
        help="the folder of public data sets")  # fmt: skip
    add("--output", type=Path, metavar="DIR", help="where results are written (results/)")
    add("--cpu-time", action="store_true", help="use this process's CPU time, on a busy machine")
    add("--report", action="store_true", help="only rewrite the report from the saved results")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in BENCHMARKS]:
        parser.error(f"no benchmark is called {unknown[0]!r}; choose from {', '.join(BENCHMARKS)}.")
    if given.repeats is not None and given.repeats < 1:
        parser.error("--repeats must be at least 1.")
    if given.seed < 0:
        parser.error("--seed must not be negative.")
    return given


if __name__ == "__main__":
    sys.exit(main())
