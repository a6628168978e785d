"""Scales for the rows and columns of a program."""

import math
import sys

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector, power_of_two, sums_at
from proxpoint._linalg.cone_product import ConeProduct
from proxpoint._linalg.saddle.system import Entries

_GEOMETRIC_SWEEPS, _NORM_SWEEPS = 20, 3
# The geometric sweeps end once no scale moves by more than this in its logarithm.
_SETTLED = 0.5
# Their scales are doubted if they span more than this, and are dropped for others that leave the
# costs and sides this many times as even.
_WIDE, _EVENER = 1e3, 2.0
# With no sides to go by, a column's scale is at most this many times the typical one.
_NEAR = 1024.0


def equilibrated_in_groups(
    A: Entries,
    cones: ConeProduct,
    held: Indices,
    curvatures: Vector,
    c: Vector,
    sides: tuple[Vector, Vector],
) -> tuple[Vector, Vector]:
    """The variables that a semidefinite cone holds share their scale, so they count as one.

    Its own rows only repeat them, and have no say.
    """
    (count, size), places = A.shape, np.flatnonzero(held >= 0)
    leaders, own_rows = np.arange(size), count - cones.size + places
    leaders[held[places]] = held[cones.owners.searchsorted(cones.owners[places])]
    is_own = np.isin(A.rows, own_rows)
    others, own = A.where(~is_own), A.where(is_own)
    # A row meets a matrix by its norm: the entries depend on a basis that the cone does not have.
    cells, numbers = np.unique(others.rows * size + leaders[others.columns], return_inverse=True)
    norms = np.sqrt(sums_at(numbers, others.values**2, cells.size))
    merged = Entries(cells // size, cells % size, norms, A.shape)
    rows, columns = equilibrated(
        merged, cones, curvatures, np.sqrt(sums_at(leaders, c * c, size)), sides
    )
    columns = columns[leaders]
    rows[own.rows] = power_of_two(1 / np.abs(own.values * columns[own.columns]))
    return rows, columns


def equilibrated(
    A: Entries,
    cones: ConeProduct | None,
    curvatures: Vector,
    c: Vector,
    sides: tuple[Vector, Vector] | None,
) -> tuple[Vector, Vector]:
    """Powers of two: geometric means, then norms as by Ruiz.

    Along a chain of rows, such as dynamics, A is as well scaled with units that grow from link to
    link. Only the costs and the sides can tell that the means have drifted so. With no sides to
    go by, the columns stay near the units given: a tangent's column may vanish by accident.
    """
    owners = np.arange(A.shape[0])
    if cones is not None:
        # The rows of a cone must share their scale, so they count as one.
        plain = A.shape[0] - cones.size
        owners[plain:] = plain + cones.owners
        A = Entries(owners[A.rows], A.columns, A.values, (plain + cones.count, A.shape[1]))

    def from_start(columns: Vector) -> tuple[Vector, Vector]:
        rows, columns = _by_norms(A, columns, curvatures)
        if not all(
            0 < scales.min(initial=1) <= scales.max(initial=1) < np.inf
            for scales in (rows, columns)
        ):
            return np.ones(owners.size), np.ones(c.size)  # The entries' squares are out of range.
        return rows[owners], columns

    def unevenness(scales: tuple[Vector, Vector]) -> float:
        assert sides is not None
        rows, columns = scales
        units = np.concatenate([columns, 1 / rows])
        costs = np.abs(c) * columns, np.sqrt(curvatures) * columns
        return sum(map(_spread, (*costs, np.abs(np.concatenate(sides) / np.tile(units, 2)))))

    if sides is None:
        columns = from_start(np.ones(c.size))[1]
        columns = columns.clip(columns.min(), _NEAR * typical(columns.clip(max=1)))
        squares = sums_at(A.rows, (A.values * columns[A.columns]) ** 2, A.shape[0])
        squares = np.where((squares > 0) & (squares < np.inf), squares, 1)
        return power_of_two(squares**-0.5)[owners], columns
    found = from_start(means := _geometric(A))
    if means.max() <= _WIDE * means.min():
        return found
    starts = [np.ones(c.size), *([curvatures**-0.5] if curvatures.all() else [])]
    other = min(map(from_start, starts), key=unevenness)
    return other if _EVENER * unevenness(other) < unevenness(found) else found


def typical(sizes: Vector) -> float:
    """The power of two at the median, which a few huge or tiny sizes do not move."""
    if not sizes.size:
        return 1.0
    exponent = math.frexp(np.partition(sizes, sizes.size // 2)[sizes.size // 2])[1]
    return math.ldexp(1.0, min(exponent, sys.float_info.max_exp - 1))


def _geometric(A: Entries) -> Vector:
    (count, size), logs = A.shape, np.log(np.abs(A.values))
    in_rows = np.maximum(np.bincount(A.rows, None, count), 1)
    in_columns = np.maximum(np.bincount(A.columns, None, size), 1)
    columns = np.zeros(size)
    for _ in range(_GEOMETRIC_SWEEPS):
        rows = sums_at(A.rows, logs - columns[A.columns], count) / in_rows
        previous, columns = columns, sums_at(A.columns, logs - rows[A.rows], size) / in_columns
        if np.abs(columns - previous).max() < _SETTLED:
            break
    return np.exp(-columns)


def _by_norms(A: Entries, columns: Vector, curvatures: Vector) -> tuple[Vector, Vector]:
    (count, size), squares, columns = A.shape, A.values * A.values, columns * columns
    is_alone = np.bincount(A.columns, None, size) == 0
    for sweep in range(_NORM_SWEEPS + 1):
        rows = sums_at(A.rows, squares * columns[A.columns], count)
        rows = 1 / (rows + (rows == 0))
        if sweep < _NORM_SWEEPS:
            columns = np.sqrt(
                columns / (sums_at(A.columns, squares * rows[A.rows], size) + is_alone)
            )
    if is_alone.any() and (is_curved := curvatures > 0).any():
        is_usual = is_curved if is_alone.all() else is_curved & ~is_alone
        usual = typical((curvatures * columns)[is_usual])
        columns = np.where(is_alone & is_curved, usual / curvatures, columns)
    return power_of_two(np.sqrt(rows)), power_of_two(np.sqrt(columns))


def _spread(sizes: Vector) -> float:
    """The variance of the logarithms of those that have one."""
    logs = np.log(sizes[(sizes > 0) & (sizes < np.inf)])
    return float(logs.var()) if logs.size else 0.0
