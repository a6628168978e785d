"""One table, whatever file it came from: named columns of cells, and the line of each row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from proxpoint._io.tables import numbers as table_numbers
from proxpoint._io.tables.header import name_key
from proxpoint._io.tables.numbers import as_mask
from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.rows import TEXT
from proxpoint._io.tables.source import Source
from proxpoint._linalg.arrays import Array, Indices, Mask

Texts = NDArray[np.object_]


@dataclass(frozen=True)
class Table:
    """Columns of trimmed text, or of typed numbers from Parquet.

    Attributes:
        names: The header's cells; "" where a column has no name.
        lines: Where each row starts in the file.
        lengths: How many cells each row had, where the file can tell.
        first_row_id: Where the rows' numbers start, if no column names them.
    """

    source: Source
    options: TableOptions
    names: list[str]
    columns: list[pa.Array]
    lines: Indices
    lengths: Indices | None = None
    separator: str | None = None
    first_row_id: int = 1

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def describe(self, positions: Sequence[int]) -> str:
        """A few columns, as a message names them."""
        return listed([repr(self.names[at]) if self.names[at] else str(at + 1) for at in positions])

    def find(self, wanted: str, flag: str) -> int:
        """The position of the column that the user gave with `flag`, by name or number."""
        for key in (str, name_key):
            found = [at for at, name in enumerate(self.names) if key(name) == key(wanted)]
            if len(found) > 1:
                raise self.source.error(f"several columns are {wanted!r}. Give {flag} a position.")
            if found:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise self.source.error(
            f"{flag} names {wanted!r}, but the columns are {self.describe(range(len(self.names)))}."
        )

    def kept(self) -> list[int]:
        """The positions of the columns that are not ignored."""
        ignored = {self.find(name, "--ignore") for name in self.options.ignore}
        if len(ignored) == len(self.names):
            raise self.source.error("--ignore leaves no column.")
        return [at for at in range(len(self.names)) if at not in ignored]

    def chosen(self) -> list[int]:
        """The kept columns that the user asked for, in that order; all if none were named."""
        asked = dict.fromkeys(self.find(name, "--columns") for name in self.options.columns)
        kept = dict.fromkeys(self.kept())
        return [at for at in asked or kept if at in kept]

    def cells(self, position: int) -> pa.Array:
        """A column as text."""
        column = self.columns[position]
        if column.type == TEXT:
            return column
        if pa.types.is_floating(column.type):
            # A float column makes the id 12345678901 into 1.2345678901e+10.
            values = column.to_numpy(zero_copy_only=False)
            whole = (values == np.round(values)) & (np.abs(values) < np.float64(2**53))
            integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(TEXT)
            column = pc.if_else(whole, integers, pa.array(values, from_pandas=True).cast(TEXT))
        return column.cast(TEXT).fill_null("")

    def gaps(self, position: int) -> Mask:
        return table_numbers.gaps(self.cells(position))

    def is_numeric(self, position: int) -> bool:
        return table_numbers.mostly_numbers(self.columns[position])

    def is_distinct(self, position: int) -> bool:
        return bool(pc.count_distinct(self.cells(position)).as_py() == len(self.lines))

    def note_set_aside(self, positions: Sequence[int], content: str) -> None:
        if positions:
            columns = f"column{'s' * (len(positions) > 1)} {self.describe(positions)}"
            self.source.note(f"set aside {columns} as {content}.")

    def texts(self, position: int, what: str | None = None) -> Texts:
        """A column as written. With `what`, such as "user", an empty cell is an error."""
        cells = self.cells(position)
        if what is not None and (empty := as_mask(pc.equal(cells, ""))).any():
            raise self.cell_error(int(empty.argmax()), position, f"the {what} is missing.")
        # Equal ids share one string, so a million rows cost a million pointers.
        coded = cells.dictionary_encode()
        if what is not None:
            self.note_lookalikes(coded.dictionary, f"{what}s")
        distinct = coded.dictionary.to_numpy(zero_copy_only=False)
        return np.asarray(distinct[coded.indices.to_numpy()], dtype=object)

    def numbers(self, positions: Sequence[int], *, allow_gaps: bool = False) -> Array:
        """The columns as a float matrix. The first bad cell, by line, is an error."""
        values = np.empty((len(self.lines), len(positions)))
        bad = np.zeros(values.shape, np.bool_)
        decimal = self.options.decimal
        if decimal is None and self.separator == ";":
            decimal = self._decimal(positions)
        for slot, position in enumerate(positions):
            column = self.columns[position]
            is_plain = decimal != "," or column.type != TEXT
            if is_plain and (plain := table_numbers.plain_numbers(column)) is not None:
                values[:, slot] = plain
                continue
            # Most files are plain throughout, so the mark is looked for only now.
            if decimal is None:
                options = replace(self.options, decimal=self._decimal(positions))
                return replace(self, options=options).numbers(positions, allow_gaps=allow_gaps)
            values[:, slot], bad[:, slot] = table_numbers.parse_numbers(column, decimal)
        bad |= np.isinf(values) if allow_gaps else ~np.isfinite(values)
        if bad.any():
            row, slot = divmod(int(bad.argmax()), len(positions))
            raise self._number_error(row, positions[slot])
        return values

    def check_rows_are_whole(self) -> None:
        """Refuse a row that lacks a number at its end, since its cells may have shifted."""
        if self.lengths is None:
            return
        for position in reversed(range(int(self.lengths.min()), len(self.names))):
            if self.is_numeric(position):
                row = int((self.lengths <= position).argmax())
                raise self.source.error(
                    f"the row has {self.lengths[row]} of {len(self.names)} cells.", self.lines[row]
                )

    def cell_error(self, row: int, position: int, cause: str) -> ValueError:
        if row == 0 and self._starts_with_words():
            cause += (
                " If this row holds units or more of the header, delete it. If it is the header,"
                f" pass --skip-rows {self.lines[0] - 1}."
            )
        return self.source.error(f"in column {self.describe([position])}, {cause}", self.lines[row])

    def _starts_with_words(self) -> bool:
        """Whether the row under the header has mostly words where the others have numbers."""
        if not self.has_header or self.source.format not in ("text", "xlsx"):
            return False
        columns = [cells for cells in self.columns[:200] if len(cells) > 1]
        first = [cells[0].as_py() for cells in columns if table_numbers.mostly_numbers(cells[1:])]
        filled = [cell for cell in first if not table_numbers.is_gap(cell)]
        # A dash, the unit of a pure number, is also a gap.
        are_dashes = any(first) and all(cell in ("", "-", "–", "—") for cell in first)
        return are_dashes or 2 * sum(map(table_numbers.is_number, filled)) < len(filled)

    def note_lookalikes(self, distinct: pa.Array, plural: str) -> None:
        if pc.all(pc.ascii_is_decimal(distinct)).as_py():
            return
        plain = pc.utf8_lower(pc.utf8_normalize(distinct, "NFKC"))
        counts = plain.value_counts()
        repeated = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
        if len(repeated):
            one, other = distinct.filter(pc.equal(plain, repeated[0]))[:2].to_pylist()
            self.source.note(f"the {plural} {one!a} and {other!a} look alike, but are kept apart.")

    def _decimal(self, positions: Sequence[int]) -> str:
        positions = [at for at in positions if self.columns[at].type == TEXT]
        cells = pa.concat_arrays([pa.array([], TEXT), *(self.columns[at] for at in positions)])
        decimal, doubtful = table_numbers.decimal_mark(
            cells, None if self.separator == ";" else "."
        )
        if doubtful is not None:
            slot, row = divmod(cells.index(doubtful).as_py(), len(self.lines))
            raise self.cell_error(
                row,
                positions[slot],
                f"{doubtful!r} may hold decimals or thousands. Pass --decimal . or --decimal ,",
            )
        return decimal

    def _number_error(self, row: int, position: int) -> ValueError:
        cell = self.cells(position)[row].as_py()
        if table_numbers.is_gap(cell):
            cause = f"the value is missing{f' ({cell!r})' if cell else ''}."
        elif table_numbers.is_number(cell) and set(cell) & set(".,") and "e" not in cell.lower():
            cause = f"{cell!r} has another decimal mark than the rest. Mend it, or pass --decimal."
        else:
            cause = f"{cell[:40]!r} is not a finite number."
            if row == 0 and self.source.format != "parquet" and not self._starts_with_words():
                cause += " If the data starts lower down, pass --skip-rows or --header."
        return self.cell_error(row, position, cause)


def listed(words: Sequence[str]) -> str:
    """The first few words, and a count of the rest."""
    more = f" and {len(words) - 8:,} more" if len(words) > 8 else ""
    return ", ".join(word[:60] for word in words[:8]) + more
