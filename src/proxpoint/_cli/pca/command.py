"""`proxpoint pca`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from proxpoint._cli.arguments.table_options import table_flags
from proxpoint._cli.display.exits import exit_with_status
from proxpoint._cli.display.figures import check_plot
from proxpoint._cli.display.output import print_json, print_notes, say, wants_progress
from proxpoint._io.tables.options import TableOptions

if TYPE_CHECKING:
    from proxpoint._io.datasets.features import Features
    from proxpoint._io.datasets.preparation import Treatment
    from proxpoint.estimators._pca.estimator import SparsePCA


@table_flags()
def pca(
    path: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A row per sample and a column per variable.")
    ],
    components: Annotated[
        int | None, typer.Option(metavar="K", min=1, help="How many components; 1 when left out.")
    ] = None,
    nonzeros: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="The most variables in a component, or a list such as 7,4,4. "
            "Left out, the square root of the number of variables.",
        ),
    ] = None,
    alpha: Annotated[
        float | None,
        option("A", "Instead of --nonzeros, the variance that a variable must add.", min=0),
    ] = None,
    covariance: Annotated[
        bool, typer.Option("--covariance", help="TABLE is a covariance or correlation matrix.")
    ] = False,
    standardize: Annotated[
        bool, typer.Option("--standardize", help="Scale each variable to variance 1.")
    ] = False,
    fill: FillFlag = False,
    encode: EncodeFlag = False,
    save: SaveFile = None,
    load: Annotated[
        Path | None, option("MODEL", "Score TABLE with a saved model; do not fit.")
    ] = None,
    output: Annotated[
        Path | None,
        option(
            "FILE", "Save each row's scores; with --covariance, the loadings.", "-o", "--output"
        ),
    ] = None,
    loadings: Annotated[Path | None, option("FILE", "Save each variable's loadings.")] = None,
    json: JsonFlag = False,
    plot: PlotFile = None,
    *,
    table: TableOptions,
) -> None:
    """Find principal components that each use a few variables.

    Tables are saved as .csv, .tsv, .xlsx or .parquet, and the name - prints CSV. The components
    are a checked stationary point, the best from several starts, but need not be the best of all.
    """
    from proxpoint._cli.pca import report as pca_answer
    from proxpoint._io.datasets.preparation import Treatment
    from proxpoint._io.tables.output import check_destination, write_table

    if load and (components or nonzeros or alpha is not None or covariance or standardize):
        raise ValueError(
            "--load gives a fitted model. Leave out --components, --nonzeros, --alpha, "
            "--covariance and --standardize."
        )
    if (fill or encode) and load:
        raise ValueError("--load fills and encodes as its fit did. Leave out --fill and --encode.")
    if (fill or encode) and covariance:
        raise ValueError("--fill and --encode need rows of samples, not --covariance.")
    if nonzeros is not None and alpha is not None:
        raise ValueError("Give --nonzeros or --alpha, not both.")
    counts = _counts(nonzeros, components)
    if load and not (output or loadings or json or plot):
        output = Path("-")
    check_writable(output, loadings, save, plot, inputs=[path, load])
    check_destination(output)
    check_destination(loadings)
    check_plot(plot)
    is_piped = Path("-") in (output, loadings)
    check_one_printed(json=json, is_piped=is_piped)

    if load:
        fitted, data = _load(load, path, table)
    else:
        settings = {"alpha": alpha, "covariance": covariance, "standardize": standardize}
        components = components or (len(counts) if isinstance(counts, list) else 1)
        fitted, data = _fit(
            path, table, Treatment(fill, encode), components, settings | {"n_nonzero": counts}
        )
    scores = None if covariance else _scores(fitted, data)
    answer = pca_answer.summary(fitted, scores if load and json else None)

    # The files come first, so that a closed pipe cannot cost them.
    if save:
        fitted.save(save)
    if plot:
        pca_answer.save_plot(plot, path.name, answer, scores)
    for target in sorted(filter(None, (output, loadings)), key=Path("-").__eq__):
        if target is loadings or scores is None:
            write_table(pca_answer.loadings_table(fitted), target)
        else:
            write_table(pca_answer.scores_table(scores, data), target)
    if json:
        print_json(answer)
    elif not is_piped:
        pca_answer.print_summary(path, data, answer, is_covariance=covariance)
    exit_with_status(answer["status"])


def _counts(nonzeros: str | None, components: int | None) -> int | list[int] | None:
    if nonzeros is None:
        return None
    words = [word.strip() for word in nonzeros.split(",")]
    if not all(word.isdecimal() and int(word) > 0 for word in words):
        raise ValueError(
            f"--nonzeros takes whole numbers from 1, as in 5 or 7,4, not {nonzeros!r}."
        )
    if len(words) > 1 and components not in (None, len(words)):
        raise ValueError(f"--nonzeros has {len(words)} numbers, but --components is {components}.")
    return [int(word) for word in words] if len(words) > 1 else int(words[0])


def _fit(
    path: Path,
    table: TableOptions,
    treatment: "Treatment",
    components: int,
    settings: dict[str, Any],
) -> tuple["SparsePCA", "Features"]:
    import numpy as np
    import pandas as pd

    from proxpoint._io.datasets.features import read_matrix
    from proxpoint.estimators._pca.estimator import SparsePCA

    data = read_matrix(path, table, treatment, covariance=settings["covariance"])
    print_notes(data.notes + data.repairs.notes(path))
    values, names = data.values, list(data.schema.features)
    if components > len(names):
        raise ValueError(f"{path}: {len(names)} variables cannot give {components} components.")
    if not settings["covariance"] and values.shape[0] < 2:
        raise ValueError(f"{path}: there is only one row, and a variance needs two.")
    if isinstance(values, np.ndarray):
        is_symmetric = len(values) == len(names) and np.allclose(values, values.T, atol=0)
        if is_symmetric and not settings["covariance"]:
            say(
                f"note: {path} is symmetric. If it holds covariances, pass --covariance.",
                stderr=True,
            )
        values = pd.DataFrame(values, columns=names, copy=False)
    try:
        fitted = SparsePCA(components, **settings, progress=wants_progress()).fit(values)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    fitted._schema, fitted.loadings_.index = data.schema, names
    return fitted, data


def _load(model: Path, path: Path, table: TableOptions) -> tuple["SparsePCA", "Features"]:
    from proxpoint._io.datasets.features import prepare, read_like
    from proxpoint._io.datasets.schema import Schema, numbered_names
    from proxpoint.estimators._pca.estimator import SparsePCA

    fitted = SparsePCA.load(model)
    names = getattr(fitted, "feature_names_in_", numbered_names(fitted.n_features_in_))
    schema = getattr(fitted, "_schema", Schema(tuple(names)))
    if fitted.covariance:
        say(f"note: {model} came from a covariance matrix, so rows must be centred.", stderr=True)
    fitted.loadings_.index = list(schema.features)
    data = prepare(read_like(path, schema, table), schema)
    print_notes(data.notes + data.repairs.notes(path))
    return fitted, data


def _scores(fitted: "SparsePCA", data: "Features") -> Any:
    with warnings.catch_warnings():
        # The reader has matched the columns by name already.
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        return fitted.transform(data.values)
