"""Compiled loops over some cells of aᵢ + bⱼ + (LRᵀ)ᵢⱼ. Importing this file loads Numba.

`own` and `other` are [a, L] and [b, R], or the reverse: an offset, then the factors.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from proxpoint._linalg.arrays import Array, Indices, Vector
from proxpoint._linalg.compiled import compiled

# How many cells ahead a row is fetched, and how many numbers a cache line holds.
_AHEAD, _LINE = 12, 8


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, array: Any, entry: Any) -> Any:
    """Ask for an entry of a contiguous array ahead of its use. No address can make this fail."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, to keep, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(fetch, [address, *flags])

    return numba.void(array, numba.intp), generate


@compiled
def fill_entries(rows: Indices, columns: Indices, own: Array, other: Array, out: Vector) -> None:
    for cell in range(rows.size):
        mine, theirs = own[rows[cell]], other[columns[cell]]
        entry = mine[0] + theirs[0]
        for k in range(1, mine.size):
            entry += mine[k] * theirs[k]
        out[cell] = entry


@compiled
def add_misfit(
    starts: Indices,
    columns: Indices,
    values: Vector,
    own: Array,
    other: Array,
    gradient: Array,
    squares: Vector,
) -> None:
    """For each row, store its squared error, and add half that error's gradient in `own`."""
    last, width = columns.size - 1, other.shape[1]
    for row in range(starts.size - 1):
        mine, pull = own[row, 1:], gradient[row, 1:]
        total = square = 0.0
        for cell in range(starts[row], starts[row + 1]):
            # Rows of `other` come in no order, so waiting for each would take most of the time.
            coming = columns[min(cell + _AHEAD, last)] * width
            for k in range(0, width + _LINE - 1, _LINE):
                _prefetch(other, coming + k)
            theirs = other[columns[cell], 1:]
            error = own[row, 0] + other[columns[cell], 0] - values[cell]
            for k in range(mine.size):
                error += mine[k] * theirs[k]
            for k in range(mine.size):
                pull[k] += error * theirs[k]
            total += error
            square += error * error
        gradient[row, 0] += total
        squares[row] = square
