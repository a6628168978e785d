"""`proxpoint solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from proxpoint._cli.arguments.destinations import check_one_printed, check_writable
from proxpoint._cli.arguments.options import JsonFlag, PlotFile, option
from proxpoint._cli.display.convergence import save_convergence_plot
from proxpoint._cli.display.exits import exit_with_status
from proxpoint._cli.display.figures import check_plot
from proxpoint._cli.display.output import (
    print_json,
    print_notes,
    printable,
    to_json,
    wants_progress,
)


def solve(
    model: Annotated[
        Path,
        typer.Argument(metavar="MODEL", help="An MPS, QPS, LP or SDPA file, compressed or not."),
    ],
    method: Annotated[
        str,
        option("M", "auto, r-aipp, r-aipp-c, r-aipp-v1, r-aipp-v2, aipp, ag, nc-fista or upfag."),
    ] = "auto",
    tol: Annotated[
        float | None, option("T", "Absolute stationarity to reach, in place of --rtol.")
    ] = None,
    rtol: Annotated[
        float | None, option("R", "Relative accuracy, in any units; 1e-8 by default for auto.")
    ] = None,
    feas_tol: Annotated[
        float | None, option("T", "How far the rows may be violated; 1e-6 when left out.")
    ] = None,
    max_time: Annotated[float | None, option("S", "Stop after this many seconds.")] = None,
    max_iter: Annotated[
        int, option("N", "Stop each start after this many iterations.")
    ] = 1_000_000,
    starts: Annotated[
        int, option("N", "Try this many starting points, and keep the best answer.")
    ] = 1,
    seed: Annotated[int, option("N", "Seed of the starting points.")] = 0,
    jobs: Annotated[int, option("N", "Processes to share the starts; -1 for every core.")] = 1,
    checkpoint: Annotated[
        Path | None, option("FILE", "Save the run here as it goes, and resume from it.")
    ] = None,
    json: JsonFlag = False,
    output: Annotated[
        Path | None,
        option("FILE", "Save the answer: .csv, .tsv, .xlsx, .parquet or .json.", "-o", "--output"),
    ] = None,
    plot: PlotFile = None,
) -> None:
    """Solve a linear, quadratic or semidefinite program from a model file.

    The objective need not be convex. The answer is a checked stationary point, which for a
    nonconvex model need not be the global optimum: --starts looks for better ones. Ctrl-C stops
    the run and prints the best point so far.
    """
    from proxpoint._cli.solve.report import model_answer, print_answer
    from proxpoint._io.models.reader import read_problem
    from proxpoint._io.models.sdpa.problem import SemidefiniteProblem
    from proxpoint._solve.solve import solve as solve_problem

    check_writable(output, plot, checkpoint, inputs=[model])
    check_plot(plot)
    _check_output(output)
    is_piped = output == Path("-")
    check_one_printed(json=json, is_piped=is_piped)
    problem = read_problem(model)
    if starts > 1 and isinstance(problem, SemidefiniteProblem):
        print_notes(["a semidefinite program is convex, so one start is enough and only one runs."])
        starts = 1
    result = solve_problem(
        problem,
        method=method,
        tol=tol,
        rtol=rtol,
        feas_tol=feas_tol,
        max_iter=max_iter,
        max_time=max_time,
        starts=starts,
        seed=seed,
        n_jobs=jobs,
        checkpoint=checkpoint,
        progress=wants_progress(),
    )
    answer = model_answer(problem, result, starts)
    try:
        if json:
            print_json(answer)
        elif not is_piped:
            print_answer(model, problem, answer)
    finally:  # A closed pipe must not cost the files.
        if output:
            _save_answer(output, answer)
        if plot:
            title = f"{printable(model.name)}: {answer['status']}"
            save_convergence_plot(plot, result, title, sign=problem.objective(1.0))
    exit_with_status(answer["status"])


def _check_output(path: Path | None) -> None:
    if path is not None and path.suffix.lower() != ".json":
        from proxpoint._io.tables.output import check_destination

        check_destination(path)


def _save_answer(path: Path, answer: dict[str, Any]) -> None:
    import pandas as pd

    from proxpoint._cli.solve.matrices import table_columns
    from proxpoint._io.tables.output import write_table
    from proxpoint._solve.resume.archive import atomic_write

    if path.suffix.lower() == ".json":
        with atomic_write(path) as file:
            file.write(f"{to_json(answer)}\n".encode())
    elif "block_sizes" in answer:
        write_table(pd.DataFrame(table_columns(answer["x"])), path)
    else:
        write_table(pd.DataFrame(answer["x"].items(), columns=["variable", "value"]), path)
