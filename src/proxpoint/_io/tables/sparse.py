"""The sparse formats, LIBSVM and Matrix Market.

The readers in scikit-learn and SciPy lose a label's spelling and a bad value's line, so these
go through the same cells as any other table.
"""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from proxpoint._io.tables.numbers import as_mask, matching
from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.rows import split_plainly
from proxpoint._io.tables.source import MAX_SIDE, Source
from proxpoint._io.tables.table import Table, Texts
from proxpoint._linalg.arrays import Indices, Vector


@dataclass(frozen=True)
class SparseRows:
    """A LIBSVM file. Column j of `features` holds index j, so column 0 is often unused."""

    features: sparse.csr_array
    labels: Texts | None
    uses_zero: bool


def read_libsvm(source: Source, options: TableOptions) -> SparseRows:
    """Lines of `label index:value ...`, in which the label may be absent throughout."""
    text = source.content
    if b"#" in text or b"qid:" in text:
        text = re.sub(rb"#[^\n]*|(?<=\s)qid:\d+", b"", text)
    rows = split_plainly(text, " ")
    rows = rows.select((rows.count_filled() > 0) & (rows.lines > (options.skip_rows or 0)))
    if not len(rows):
        raise source.error("the file holds no rows.")
    first = rows.column(0)
    labelled = ~as_mask(pc.match_substring(first, ":"))
    if labelled.any() and not labelled.all():
        raise source.error("the label is missing.", rows.lines[labelled.argmin()])
    counts = rows.lengths - labelled
    pointers = np.concatenate([[0], np.cumsum(counts)])
    owners = np.repeat(np.arange(len(rows)), counts)
    entries = rows.cells.take(
        np.arange(len(owners)) + (rows.starts + labelled - pointers[:-1])[owners]
    )
    lines = rows.lines[owners]
    if not (paired := matching(entries, "^[0-9]+:[^:]+$")).all():
        at = int(paired.argmin())
        advice = " If a title stands above the data, pass --skip-rows." * bool(owners[at] == 0)
        raise source.error(f"{entries[at].as_py()[:40]!r} is not index:value.{advice}", lines[at])
    halves = pc.split_pattern(entries, ":")
    columns = [pc.list_element(halves, side) for side in (0, 1)]
    table = Table(source, options, ["index", "value"], columns, lines)
    indices = _indices(table, 0, 0, MAX_SIDE)
    width = int(indices.max(initial=0)) + 1
    features = sparse.csr_array(
        (table.numbers([1])[:, 0], indices.astype(np.int32), pointers.astype(np.int32)),
        shape=(len(rows), width),
    )
    features.sort_indices()
    twice = (np.diff(features.indices) == 0) & (np.diff(owners) == 0)
    if twice.any():
        at = int(twice.argmax())
        raise source.error(f"index {features.indices[at]} is given twice.", lines[at])
    labels = Table(source, options, ["label"], [first], rows.lines).texts(0)
    return SparseRows(features, labels if labelled.all() else None, bool((indices == 0).any()))


def read_matrix_market(source: Source, options: TableOptions) -> sparse.coo_array:
    """Every stated entry, zeros and repeats included. In an array, NaN is not an entry."""
    rows = split_plainly(source.content, " ")
    rows = rows.select(rows.count_filled() > 0)
    banner = [word.lower() for word in rows.row(0)]
    if len(banner) != 5 or banner[1] != "matrix" or banner[2] not in ("coordinate", "array"):
        raise source.error("this is not the banner of a Matrix Market matrix.", rows.lines[0])
    _, _, layout, field, symmetry = banner
    if field == "complex" or symmetry not in ("general", "symmetric", "skew-symmetric"):
        raise source.error(f"a {field} {symmetry} matrix cannot be used.", rows.lines[0])
    rows = rows.select(~as_mask(pc.starts_with(rows.column(0), "%")))
    is_array = layout == "array"
    size = rows.row(0) if len(rows) else []
    if len(size) != 3 - is_array or not all(word.isdecimal() and len(word) < 19 for word in size):
        raise source.error("the matrix's size is missing.", rows.lines[0] if len(rows) else None)
    height, width = int(size[0]), int(size[1])
    if max(height, width) > MAX_SIDE:
        raise source.error(f"a side is past the limit of {MAX_SIDE:,}.", rows.lines[0])
    if symmetry != "general" and height != width:
        raise source.error(f"a {symmetry} matrix must be square.", rows.lines[0])
    is_skew = symmetry == "skew-symmetric"
    in_array = height * width if symmetry == "general" else height * (height + 1 - 2 * is_skew) // 2
    expected = in_array if is_array else int(size[2])
    rows = rows.select(slice(1, None))
    if len(rows) != expected:
        raise source.error(
            f"the size line promises {expected:,} entries, but {len(rows):,} follow."
        )
    names = ["value"] if is_array else ["row", "column", "value"][: 3 - (field == "pattern")]
    if (uneven := rows.lengths != len(names)).any():
        raise source.error(f"expected {', '.join(names)}.", rows.lines[uneven.argmax()])
    table = Table(source, options, names, [rows.column(at) for at in range(len(names))], rows.lines)
    values: Vector = np.ones(len(rows))
    if "value" in names:
        values = table.numbers([len(names) - 1], allow_gaps=is_array)[:, 0]
    if not is_array:
        row, column = _indices(table, 0, 1, height) - 1, _indices(table, 1, 1, width) - 1
    elif symmetry == "general":
        column, row = np.divmod(np.arange(expected), max(height, 1))
    else:
        column, row = np.triu_indices(height, int(is_skew))
    if symmetry != "general":
        off = row != column
        row, column = np.append(row, column[off]), np.append(column, row[off])
        values = np.append(values, -values[off] if is_skew else values[off])
    stated = ~np.isnan(values)
    return sparse.coo_array((values[stated], (row[stated], column[stated])), shape=(height, width))


def _indices(table: Table, position: int, lowest: int, highest: int) -> Indices:
    cells = table.columns[position]
    valid = as_mask(pc.ascii_is_decimal(cells))
    if valid.all():
        values = cells.cast(pa.float64()).to_numpy()
        valid = (values >= lowest) & (values <= highest)
    if not valid.all():
        at = int(valid.argmin())
        raise table.source.error(
            f"the {table.names[position]} is {cells[at].as_py()[:40]!r}, but must be a whole "
            f"number from {lowest} to {highest:,}.",
            table.lines[at],
        )
    return np.asarray(values, dtype=np.intp)
