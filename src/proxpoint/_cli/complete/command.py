"""`proxpoint complete`."""

from pathlib import Path
from typing import Annotated

import typer

from proxpoint._cli.arguments.destinations import check_one_printed, check_writable
from proxpoint._cli.arguments.options import JsonFlag, PlotFile, SaveFile, option
from proxpoint._cli.arguments.table_options import table_flags
from proxpoint._cli.display.exits import exit_with_status
from proxpoint._cli.display.figures import check_plot
from proxpoint._cli.display.output import print_json, say
from proxpoint._io.tables.options import TableOptions


@table_flags("wide")
def complete(
    ratings: Annotated[
        Path | None,
        typer.Argument(
            metavar="RATINGS",
            help="Rows of user, item and rating; a table with gaps; or a Matrix Market file.",
        ),
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None, option("LO HI", "No prediction leaves this range.")
    ] = None,
    test: Annotated[Path | None, option("RATINGS", "Ratings to measure the error on.")] = None,
    predict: Annotated[Path | None, option("PAIRS", "Users and items to predict.")] = None,
    top: Annotated[int | None, option("N", "List each user's N best unrated items.", min=1)] = None,
    save: SaveFile = None,
    load: Annotated[Path | None, option("MODEL", "Use a saved model instead of RATINGS.")] = None,
    alpha: Annotated[
        float | None,
        option("A", "The penalty's weight. Left out, it is chosen on a tenth of RATINGS."),
    ] = None,
    max_rank: Annotated[
        int | None, option("K", "The most that the rank may grow to.", min=0)
    ] = None,
    max_iter: Annotated[
        int | None, option("N", "Stop each solve after this many iterations.", min=1)
    ] = None,
    json: JsonFlag = False,
    output: Annotated[
        Path | None,
        option("FILE", "Save the rows of --predict, --top or --test.", "-o", "--output"),
    ] = None,
    plot: PlotFile = None,
    *,
    table: TableOptions,
) -> None:
    """Predict missing ratings with offsets plus a matrix of low rank.

    The rows of --predict or --top go to standard output as CSV, unless -o names a .csv, .tsv,
    .xlsx or .parquet file. With both flags, the lists are for the users in PAIRS. A pair that is
    rated twice gets the mean of its ratings.
    """
    given = {"bounds": bounds, "alpha": alpha, "max_rank": max_rank, "max_iter": max_iter}
    settings = {name: value for name, value in given.items() if value is not None}
    if (ratings is None) == (load is None):
        raise ValueError("Give either a RATINGS file or --load MODEL.")
    if load is not None and settings:
        raise ValueError("--load gives a fitted model, so the flags for fitting do not apply.")
    if bounds is not None and not bounds[0] <= bounds[1]:
        raise ValueError(f"--bounds takes the lower one first, not {bounds[0]:g} {bounds[1]:g}.")
    if output and not (predict or top or test):
        raise ValueError("-o saves the rows of --predict, --top or --test. Give one of them.")
    is_piped = output == Path("-") or bool((predict or top) and not output and not json)
    check_one_printed(json=json, is_piped=is_piped)

    from proxpoint._cli.complete import model as work
    from proxpoint._cli.complete import report
    from proxpoint._io.tables.output import check_destination, write_table

    check_writable(save, output, plot, inputs=[ratings, test, predict, load])
    check_plot(plot)
    check_destination(output)
    model, training = work.prepared(ratings, load, table, settings)
    names = work.column_names(model, training)
    # A fault in these files must not wait for the fit.
    testing = work.read_test(test, table) if test else None
    pairs = work.read_wanted(predict, table, names) if predict else None
    if training is not None:
        work.fit(model, training)
    if save:
        model.save(save)

    answer, rows, tested = report.summary(model), None, None
    if testing is not None:
        rows = tested = work.predictions(model, testing, answer, "test")
        answer |= report.errors(tested, model.mean_)
    if top:
        rows = work.top_lists(model, pairs, top)
    elif pairs is not None:
        rows = work.predictions(model, pairs, answer, "predict")

    if plot:
        report.save_plot(plot, model, tested)
    if rows is not None and (output or is_piped):
        write_table(work.headed(rows, names), output)
    elif rows is not None and rows is not tested:
        answer["top" if top else "predictions"] = rows.to_dict("records")
    if json:
        print_json(answer)
    elif not is_piped:
        report.print_summary(answer)
    elif testing is not None:
        say(f"test RMSE {answer['rmse']:.4g}", stderr=True)
    if training is not None:
        exit_with_status(answer["status"])
