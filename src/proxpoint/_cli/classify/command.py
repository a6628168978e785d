"""`proxpoint classify`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from proxpoint._cli.arguments.destinations import check_one_printed, check_writable
from proxpoint._cli.arguments.options import (
    EncodeFlag,
    FillFlag,
    JsonFlag,
    PlotFile,
    SaveFile,
    option,
)
from proxpoint._cli.arguments.scheduler import connected
from proxpoint._cli.arguments.table_options import table_flags
from proxpoint._cli.display.exits import exit_with_status
from proxpoint._cli.display.figures import check_plot
from proxpoint._cli.display.output import print_json, wants_progress
from proxpoint._io.tables.options import TableOptions


@table_flags("label")
def classify(
    train: Annotated[
        Path | None,
        typer.Argument(
            metavar="TRAIN",
            help="A table of features and labels, a LIBSVM file, or a folder of Parquet files.",
        ),
    ] = None,
    test: Annotated[Path | None, option("FILE", "Labelled rows to measure accuracy on.")] = None,
    predict: Annotated[Path | None, option("FILE", "Rows whose classes to predict.")] = None,
    save: SaveFile = None,
    load: Annotated[Path | None, option("MODEL", "Use a saved model instead of TRAIN.")] = None,
    fill: FillFlag = False,
    encode: EncodeFlag = False,
    penalty: Annotated[
        str | None, option("NAME", "l2 (the default); or l1 or mcp, which drop features.")
    ] = None,
    alpha: Annotated[
        float | None, option("A", "The penalty's weight. Left out, it follows the data's size.")
    ] = None,
    positive: Annotated[
        list[str] | None, option("A,B,...", "Features that may only favour the second class.")
    ] = None,
    negative: Annotated[
        list[str] | None, option("A,B,...", "Features that may only favour the first class.")
    ] = None,
    balanced: Annotated[
        bool, typer.Option("--balanced", help="Give every class the same total weight.")
    ] = False,
    max_iter: Annotated[
        int | None, option("N", "Stop each solve after this many iterations.", min=1)
    ] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Read and keep the data on this Dask cluster.")
    ] = None,
    json: JsonFlag = False,
    output: Annotated[
        Path | None,
        option(
            "FILE", "Save the predictions; without --predict, the coefficients.", "-o", "--output"
        ),
    ] = None,
    plot: PlotFile = None,
    *,
    table: TableOptions,
) -> None:
    """Fit a linear classifier that resists mislabelled outliers.

    Features need no scaling. The classes are in numeric or alphabetical order, and with two, a
    positive coefficient favours the second. Predictions go to standard output as CSV, unless -o
    names a .csv, .tsv, .xlsx or .parquet file.
    """
    given = {"penalty": penalty and penalty.lower(), "alpha": alpha, "max_iter": max_iter}
    settings: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    settings |= {"class_weight": "balanced"} if balanced else {}
    if (train is None) == (load is None):
        raise ValueError("Give either a TRAIN file or --load MODEL.")
    if load is not None and (settings or positive or negative or fill or encode):
        raise ValueError("--load gives a fitted model, so the flags for fitting do not apply.")
    is_piped = output == Path("-") or (predict is not None and output is None and not json)
    check_one_printed(json=json, is_piped=is_piped)

    from proxpoint._cli.classify import report
    from proxpoint._cli.classify.model import Classifier, Reader
    from proxpoint._io.datasets.preparation import Treatment
    from proxpoint._io.tables.output import check_destination, write_table

    check_writable(save, output, plot, inputs=[train, test, predict, load])
    check_plot(plot)
    check_destination(output)
    with connected(scheduler):
        reading = Reader(table, on_cluster=scheduler is not None)
        if load is not None:
            classifier, training = Classifier.loaded(load), None
        elif train is not None:
            training, schema = reading.labelled(train, Treatment(fill, encode))
            classifier = Classifier.unfitted(schema, settings, positive or [], negative or [])
        # A fault in these files must not wait for the fit.
        testing = test and reading.like(test, classifier.schema, need_labels=True)
        unknown = predict and reading.like(predict, classifier.schema, need_labels=False)
        tallies = {}
        if training is not None:
            classifier.fit(training, progress=wants_progress())
            tallies["training"] = classifier.tally(training)
        if save:
            classifier.model.save(save)
        if testing:
            tallies["test"] = classifier.tally(testing)
        predictions = classifier.predictions(unknown) if unknown else None

    answer = report.answer(classifier, tallies)
    rows = report.coefficient_table(classifier) if predictions is None else predictions
    labels = [] if predictions is None else [predictions.columns[-2]]
    if plot:
        report.save_plot(plot, classifier, tallies)
    if output or is_piped:
        write_table(rows, output, numbers=labels)
    if json:
        print_json(answer | ({"predictions": rows[labels[0]]} if labels and not output else {}))
    elif is_piped:
        report.mention_accuracy(answer)
    else:
        report.print_answer(classifier, answer)
    if train is not None:
        exit_with_status(answer["status"])
