"""MPS and QPS files, in free or fixed format.

Given such a file as it is, HiGHS can return another model without an error: it skips repeated
entries and unknown rows, takes some names for keywords or for each other, and misses some ways
to say MAX. So it gets a copy in which every record has been checked and every name is a number.
"""

from collections.abc import Iterator
from typing import Any

import scipy.sparse as sp

from proxpoint._io.models.highs import SMALLEST_ENTRY, Model, read_with_highs
from proxpoint._io.models.mps.records import OBJECTIVE, Entries, Records
from proxpoint._io.models.mps.sections import checked_records


def read_mps(text: str, notes: list[str]) -> Model:
    records = checked_records(text)
    notes += records.notes
    model = read_with_highs("\n".join(_plain_lines(records)), ".mps")
    model.variable_names, model.row_names = list(records.columns), records.row_names
    model.A += _tiny_part(records.matrix, model.A.shape)
    triangle = _tiny_part(records.hessian, model.Q.shape)
    model.Q += triangle + sp.tril(triangle, -1).T
    return model


def _plain_lines(records: Records) -> Iterator[str]:
    yield from ("NAME", "OBJSENSE", " MAX" if records.is_maximised else " MIN")
    yield from ("ROWS", f" N r{OBJECTIVE}")
    yield from (f" {kind} r{row}" for row, kind in enumerate(records.row_kinds))
    yield "COLUMNS"
    # A cost of zero keeps a column that has no other entry.
    costs = {(OBJECTIVE, j): records.costs.get(j, 0.0) for j in range(len(records.columns))}
    entries = costs | _ordinary_part(records.matrix)
    yield from (f" c{j} r{i} {entries[i, j]}" for i, j in sorted(entries, key=lambda at: at[1]))
    for section, values in ("RHS", records.sides), ("RANGES", records.ranges):
        yield section
        yield from (f" set r{row} {value}" for row, value in values.items())
    yield "BOUNDS"
    for kind, values in ("LO", records.lower), ("UP", records.upper):
        yield from (f" {kind} set c{column} {value}" for column, value in values.items())
    yield "QUADOBJ"
    yield from (f" c{j} c{i} {value}" for (i, j), value in _ordinary_part(records.hessian).items())
    yield "ENDATA"


def _ordinary_part(entries: Entries) -> Entries:
    return {at: value for at, value in entries.items() if abs(value) > SMALLEST_ENTRY}


def _tiny_part(entries: Entries, shape: tuple[int, int]) -> Any:
    """The entries that HiGHS would drop, and so is not shown."""
    tiny = sp.dok_array(shape)
    for at, value in entries.items():
        if abs(value) <= SMALLEST_ENTRY:
            tiny[at] = value
    return tiny.tocsr()
