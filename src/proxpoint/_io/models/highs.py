"""A model's arrays, read by HiGHS from text that has been checked. HiGHS solves nothing."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._io.models.text import ModelError, quoted
from proxpoint._linalg.arrays import Vector

# HiGHS drops matrix entries up to this size, and allows no smaller threshold.
SMALLEST_ENTRY = 1e-12
# Model files write an absent bound as 1e20 or 1e30.
_INFINITE_BOUND = 1e20

INFINITE_COEFFICIENT = "a coefficient is infinite, which only a bound may be."

_OPTIONS = {
    "log_to_console": False,
    "small_matrix_value": SMALLEST_ENTRY,
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
    "infinite_bound": np.inf,
}
# Every other warning means that HiGHS has left something out.
_HARMLESS = re.compile(r"coefficients are summed|inconsistent bounds")


@dataclass
class Model:
    """Optimise ½xᵀQx + cᵀx + constant over lower ≤ x ≤ upper and row_lower ≤ Ax ≤ row_upper."""

    Q: Any
    c: Vector
    constant: float
    A: Any
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    variable_names: list[str]
    row_names: list[str]
    is_maximised: bool


class TinyEntryError(ModelError):
    """HiGHS would have dropped an entry, and does not say which."""


def unsupported(what: str, line: int | None = None) -> ModelError:
    return ModelError(
        f"{what}. proxpoint solves models with continuous variables and linear constraints only.",
        line,
    )


def read_with_highs(text: str, suffix: str) -> Model:
    import highspy

    highs = highspy.Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    log: list[str] = []
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        # HiGHS reads only from a path, and picks its parser by the suffix.
        path = Path(folder, f"model{suffix}")
        path.write_bytes(f"{text}\n".encode())
        status = highs.readModel(str(path))
    for message in log:
        if message.startswith(("ERROR", "WARNING")) and not _HARMLESS.search(message):
            raise _complaint(message)
    if status == highspy.HighsStatus.kError:
        raise ModelError("it is not a valid model.")

    model = highs.getModel()
    linear = model.lp_
    for name, kind in zip(linear.col_names_, linear.integrality_, strict=False):
        if kind != highspy.HighsVarType.kContinuous:
            word = "integer" if kind == highspy.HighsVarType.kInteger else "semi-continuous"
            raise unsupported(f"variable {quoted(name)} is {word}")
    rows, size = linear.num_row_, linear.num_col_
    triangle = _sparse(model.hessian_, (size, size))
    return Model(
        Q=triangle + sp.tril(triangle, -1).T,
        c=np.array(linear.col_cost_),
        constant=linear.offset_,
        A=_sparse(linear.a_matrix_, (rows, size)),
        row_lower=_bounds(linear.row_lower_),
        row_upper=_bounds(linear.row_upper_),
        lower=_bounds(linear.col_lower_),
        upper=_bounds(linear.col_upper_),
        variable_names=linear.col_names_,
        row_names=linear.row_names_,
        is_maximised=linear.sense_ == highspy.ObjSense.kMaximize,
    )


def _bounds(values: list[float]) -> Vector:
    return np.where(np.abs(values) >= _INFINITE_BOUND, np.copysign(np.inf, values), values)


def _sparse(columns: Any, shape: tuple[int, int]) -> Any:
    if not (values := columns.value_):
        return sp.csr_array(shape)
    matrix = sp.csc_array((values, columns.index_, columns.start_), shape=shape).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _complaint(message: str) -> ModelError:
    """One of HiGHS's reports, which run over several lines, as one line with its place."""
    place = re.search(r"--> .*:(\d+):\d+", message)
    line = int(place[1]) if place else None
    cause = " ".join(message.partition("\n")[0].split()[1:])
    if "quadratic constraints" in cause:
        return unsupported("this is a quadratic constraint", line)
    if feature := re.match(r"(.*) not supported by HiGHS", cause):
        return unsupported(f"{feature[1]} not supported", line)
    if "at/above tolerance" in cause:
        return ModelError(INFINITE_COEFFICIENT)
    if "at/below tolerance" in cause:
        return TinyEntryError(
            f"a coefficient is {SMALLEST_ENTRY:g} or less in size, the limit for an LP file. "
            "Rescale it, or save the model as MPS."
        )
    cause = cause.replace(" is ignored", " is not allowed")[:200]
    advice = re.search(r"= help: (.*)", message)
    return ModelError(f"{cause}: {advice[1]}." if advice else f"{cause}.", line)
