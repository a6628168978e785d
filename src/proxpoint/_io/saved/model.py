"""A fitted estimator as a versioned file without pickle.

Version 1 is a NumPy `.npz` archive. Its member `__header__` holds UTF-8 JSON, with each value
written as `values.py` describes:

    {"format": "proxpoint model", "version": 1,
     "header": {"estimator": "SparsePCA",
                "parameters": {"n_components": 2},
                "state": {"components_": {"array": "0"}}}}

Version 2 adds one class, `PreparedSchema`, with the rules of --fill and --encode. A model without
one is still written as version 1, which earlier releases read.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from scipy.optimize import Bounds, LinearConstraint

from proxpoint._io.datasets.schema import PreparedSchema, Schema
from proxpoint._io.saved.values import Codec
from proxpoint._problem.problem import Constraint
from proxpoint._solve.result import Result, Status
from proxpoint._solve.resume.archive import FilePath, read_archive, write_archive
from proxpoint._terms.sets.affine import Affine, Halfspace
from proxpoint._terms.sets.balls import Ball, L1Ball
from proxpoint._terms.sets.box import Box, NonNegative, Point
from proxpoint._terms.sets.cones import SecondOrderCone
from proxpoint._terms.sets.simplex import Simplex

VERSION = 2

_KIND = "model"
_CLASSES = (
    *(Result, Status, Schema, PreparedSchema, Constraint, Bounds, LinearConstraint),
    *(Affine, Ball, Box, Halfspace, L1Ball, NonNegative, Point, SecondOrderCone, Simplex),
)


@dataclass(frozen=True)
class SavedModel:
    """An estimator's class name, constructor parameters and fitted attributes."""

    estimator: str
    parameters: Mapping[str, Any]
    state: Mapping[str, Any]


def save_model(path: FilePath, model: SavedModel, parts: Iterable[type] = ()) -> None:
    """Write `model` atomically. A value that cannot be saved is a TypeError that names it.

    Args:
        path: The file, under exactly this name.
        model: What to save.
        parts: The estimator's own dataclasses and enums that its state may hold.
    """
    codec = Codec((*_CLASSES, *parts))
    header: dict[str, Any] = {"estimator": model.estimator, "parameters": {}, "state": {}}
    for section, values in (("parameters", model.parameters), ("state", model.state)):
        for name, value in values.items():
            try:
                header[section][name] = codec.encode(value)
            except TypeError as error:
                raise TypeError(f"{model.estimator}.{name}: {error} without pickle.") from None
    is_prepared = any(isinstance(value, PreparedSchema) for value in model.state.values())
    write_archive(path, _KIND, 2 if is_prepared else 1, header, codec.arrays)


def load_model(path: FilePath, estimator: str, parts: Iterable[type] = ()) -> SavedModel:
    """Read a model of the class named `estimator`. Any other file is a ValueError."""
    _, header, arrays = read_archive(path, _KIND, VERSION)
    codec = Codec((*_CLASSES, *parts), arrays)
    try:
        if (found := header["estimator"]) == estimator:
            parameters, state = (
                {name: codec.decode(tree) for name, tree in header[section].items()}
                for section in ("parameters", "state")
            )
            return SavedModel(estimator, parameters, state)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise ValueError(f"{path} is damaged, or is not a proxpoint model.") from None
    raise ValueError(f"{path} holds a {found}, not a {estimator}.")
