"""Problems from MPS, QPS, LP and SDPA files."""

import os
import re
import warnings
from pathlib import Path

import numpy as np

from proxpoint._io.models.highs import INFINITE_COEFFICIENT, Model
from proxpoint._io.models.integers import IN_LP, IN_MPS, refuse_integers
from proxpoint._io.models.lp import read_lp
from proxpoint._io.models.mps.reader import read_mps
from proxpoint._io.models.problem import ModelProblem
from proxpoint._io.models.sdpa.header import check_limits
from proxpoint._io.models.sdpa.reader import is_sdpa, read_sdpa
from proxpoint._io.models.text import ModelError, line_at, quoted, read_text
from proxpoint._linalg.arrays import Vector, all_finite
from proxpoint._problem.problem import Constraint
from proxpoint._terms.sets.box import Box
from proxpoint._terms.smooth.quadratic import Quadratic


class QuadraticProblem(ModelProblem):
    """A linear or quadratic program on one vector."""

    def __init__(self, model: Model) -> None:
        sign = -1.0 if model.is_maximised else 1.0
        rows = Box(model.row_lower, model.row_upper)
        super().__init__(
            Quadratic(sign * model.Q, sign * model.c, sign * model.constant),
            constraints=[Constraint(model.A, rows)] if model.row_names else [],
            bounds=(model.lower, model.upper),
        )
        self.variable_names = tuple(model.variable_names)
        self.row_names = tuple(model.row_names)
        self.sense = "max" if model.is_maximised else "min"


def read_problem(path: str | os.PathLike[str]) -> ModelProblem:
    """Read a linear, quadratic or semidefinite program from an MPS, QPS, LP or sparse SDPA file.

    Args:
        path: The file. Its content decides the format, and it may be compressed.

    Returns:
        A `Problem` that also has `variable_names`, `row_names` and `sense`. A maximised objective
        is negated; `problem.objective(result.fun)` gives its value in the file's own sense.
        An SDPA file's problem has `block_sizes`, and its `variable_names` are empty.

    Raises:
        ValueError: The file is malformed or too large, or its model has integer variables or
            nonlinear constraints. The message names the file, the place and the cause.
        OSError: The file cannot be opened.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}.")
    notes: list[str] = []
    try:
        problem = _problem(read_text(Path(path), notes, check_limits), notes)
    except ModelError as error:
        place = f", line {error.line}" if error.line else ""
        raise ValueError(f"{os.fspath(path)}{place}: {error}") from None
    for note in notes:
        warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)
    return problem


def _problem(text: str, notes: list[str]) -> ModelProblem:
    if is_sdpa(text):
        notes.clear()  # It has no names that a guess at the encoding could misspell.
        return read_sdpa(text, notes)
    is_lp = _is_lp(text)
    refuse_integers(text, IN_LP if is_lp else IN_MPS)
    model = read_lp(text, notes) if is_lp else read_mps(text, notes)
    _check(model)
    return QuadraticProblem(model)


def _is_lp(text: str) -> bool:
    """Tell the formats apart by the first line that is not a comment."""
    first = re.search(r"(?m)^[^\S\n]*([^\s*\\].*)", text)
    if first is None:
        raise ModelError("the file holds only comments.")
    if re.match(r"(?i)(name|rows|objsense?|objname)\b", first[1]):
        return False
    if re.match(r"(?i)(min|max)(imi[sz]e|imum)?\b(?!\s*:)", first[1]):
        return True
    raise ModelError(
        f"{quoted(first[1].strip())} does not start a model. An MPS or QPS file starts with NAME "
        "or ROWS, an LP file with Minimize or Maximize, and an SDPA file with a number.",
        line_at(text, first.start()),
    )


def _check(model: Model) -> None:
    if not model.variable_names:
        raise ModelError("the model has no variables.")
    if not all(map(all_finite, (model.Q.data, model.A.data, model.c, np.array(model.constant)))):
        raise ModelError(INFINITE_COEFFICIENT)
    _check_bounds("variable", model.variable_names, model.lower, model.upper)
    _check_bounds("row", model.row_names, model.row_lower, model.row_upper)


def _check_bounds(kind: str, names: list[str], lower: Vector, upper: Vector) -> None:
    is_empty = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
    if is_empty.any():
        at = int(is_empty.argmax())
        advice = " A lower bound is 0 unless the file gives one." if lower[at] == 0 else ""
        raise ModelError(
            f"{kind} {quoted(names[at])} has lower bound {lower[at]:g} and upper bound "
            f"{upper[at]:g}, which leave it no value.{advice}"
        )
