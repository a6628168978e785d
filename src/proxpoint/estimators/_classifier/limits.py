"""Signs and linear constraints on a classifier's coefficients, restated in standard units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import Array, Vector, as_real
from proxpoint._linalg.operators import Operator
from proxpoint._problem.problem import Constraint, Problem


def sign_bounds(
    signs: Any, names: Sequence[str], shape: tuple[int, int], *, has_intercept: bool
) -> tuple[Array, Array] | None:
    """Bounds on the variable, whose last column is the intercept."""
    if signs is None and has_intercept:
        return None
    lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
    if signs is not None:
        table = _sign_table(signs, names, (shape[0], shape[1] - 1))
        lower[:, :-1][table > 0] = upper[:, :-1][table < 0] = 0.0
    if not has_intercept:
        lower[:, -1] = upper[:, -1] = 0.0
    return lower, upper


def _sign_table(signs: Any, names: Sequence[str], shape: tuple[int, int]) -> Array:
    if hasattr(signs, "items"):
        table = np.zeros(shape)
        positions: dict[Any, int] = {name: at for at, name in enumerate(names)}
        for feature, sign in signs.items():
            if (at := positions.get(feature, feature)) not in range(shape[1]):
                raise ValueError(f"signs names {feature!r}, which is not a feature of X.")
            table[:, at] = _fitted(sign, f"signs[{feature!r}]", shape[:1])
    else:
        table = _fitted(signs, "signs", shape)
    if not np.isin(table, (-1, 0, 1)).all():
        raise ValueError("signs must hold 1 (not negative), -1 (not positive) or 0 (free).")
    if shape[0] > 1 and table.any() and (table == table[0]).all():
        raise ValueError(
            f"With {shape[0]} classes, signs needs a sign for each class: only the differences "
            "between the classes' coefficients matter, so one sign for all restricts nothing."
        )
    return table


def _fitted(values: Any, name: str, shape: tuple[int, ...]) -> Array:
    array = as_real(values, name)
    if array.shape not in ((), shape, shape[-1:]):
        raise ValueError(f"{name} has shape {array.shape}, but must fit shape {shape}.")
    return np.broadcast_to(array, shape)


def standard_constraints(given: Any, scale: Vector, scores: int) -> list[Constraint]:
    """Constraints on the flattened `coef_`, as constraints on the variable."""
    one_score = sp.diags_array(1 / scale, shape=(scale.size, scale.size + 1))
    to_coefficients = sp.csr_array(sp.block_diag([one_score] * scores))
    constraints = []
    for i, constraint in enumerate(Problem(None, constraints=given).constraints):
        operator, target = constraint.parts()
        if operator is not None and operator.shape[1] != to_coefficients.shape[0]:
            raise ValueError(
                f"constraints[{i}]: A has {operator.shape[1]} columns, "
                f"but coef_ has shape {(scores, scale.size)}."
            )
        constraints.append(Constraint(_composed(operator, to_coefficients), target))
    return constraints


def _composed(outer: Operator | None, inner: Any) -> Any:
    if outer is None:
        return inner
    if outer.matrix is not None:
        return outer.matrix @ inner
    shape = outer.shape[0], inner.shape[1]
    return Operator(shape, lambda x: outer.apply(inner @ x), lambda y: inner.T @ outer.adjoint(y))
