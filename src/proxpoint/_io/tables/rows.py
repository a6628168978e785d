"""Delimited text, cut into rows of trimmed cells that remember their lines."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from proxpoint._io.tables.apostrophes import unguarded
from proxpoint._io.tables.numbers import as_mask, is_number, matching
from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.separator import DECLARED, find_separator
from proxpoint._io.tables.source import Source
from proxpoint._linalg.arrays import Indices

TEXT = pa.large_string()

_BLANKS = " \t\n\v\f\u00a0\u2009\u200b\u202f\u3000"
_BLOCK_BYTES = 1 << 21


@dataclass(frozen=True)
class Rows:
    """Rows of any lengths. Row i is `lengths[i]` entries of `cells` from `starts[i]`."""

    cells: pa.Array
    starts: Indices
    lengths: Indices
    lines: Indices

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, index: int) -> list[str]:
        return list(self.cells.slice(self.starts[index], self.lengths[index]).to_pylist())

    def column(self, position: int) -> pa.Array:
        """The cells at one position, empty where a row is too short."""
        absent = self.lengths <= position
        if not absent.any():
            return self.cells.take(self.starts + position)
        return self.cells.take(pa.array(self.starts + position, mask=absent)).fill_null("")

    def select(self, which: object) -> "Rows":
        """The rows that a mask, a slice or indices pick."""
        starts, lengths, lines = (
            part[which]  # type: ignore[call-overload]
            for part in (self.starts, self.lengths, self.lines)
        )
        return Rows(self.cells, starts, lengths, lines)

    def count_filled(self, beyond: int = 0) -> Indices:
        """How many cells of each row hold something, leaving out its first `beyond`."""
        empty = np.flatnonzero(as_mask(pc.equal(self.cells, "")))
        ends = self.starts + self.lengths
        starts = np.minimum(self.starts + beyond, ends)
        return np.asarray(ends - starts - (empty.searchsorted(ends) - empty.searchsorted(starts)))


def rows_from_lists(numbered: Iterable[tuple[int, list[str]]]) -> Rows:
    """Rows from (line, cells) pairs, of which only a batch is held as Python objects."""
    remaining = iter(numbered)
    blocks, lines = [], []
    while batch := list(islice(remaining, 5000)):
        blocks.append(pa.array([cells for _, cells in batch], pa.list_(TEXT)))
        lines.append(np.array([line for line, _ in batch]))
    return _joined(blocks, np.concatenate(lines) if lines else np.zeros(0, np.intp))


def split_plainly(text: bytes, separator: str) -> Rows:
    """A row for each line, cut at every separator. " " stands for any run of blanks."""
    return _joined(_split_blocks(text, separator), None)


def split_text(source: Source, options: TableOptions) -> tuple[Rows, str]:
    """The rows of a delimited file, and its separator."""
    text = source.content
    if options.skip_rows:
        *above, text = text.split(b"\n", options.skip_rows)
        text = b"\n" * len(above) + text if len(above) == options.skip_rows else b""
    declared = DECLARED.match(text)
    if declared:
        text = b"\n" * declared[0].count(b"\n") + text[declared.end() :]
    if not declared and options.separator != ";":
        text = _without_closing_semicolons(text)
    separator = options.separator or (declared[1].decode() if declared else find_separator(text))
    starts = range(0, len(text), _BLOCK_BYTES)
    source.check_text((text[at : at + _BLOCK_BYTES] for at in starts), separator)
    rows = _split_quoted(text, separator) if b'"' in text else split_plainly(text, separator)
    if rows is None:
        rows = rows_from_lists(_quoted_records(source, text, separator))
    cells = rows.cells
    if b"=" in text:
        # Exports for Excel write ="007" to keep the zeros.
        cells = pc.replace_substring_regex(cells, '^="([0-9]+)"$', r"\1")
    if b"'" in text:
        cells = _without_apostrophes(cells)
    return Rows(cells, rows.starts, rows.lengths, rows.lines), separator


def _without_closing_semicolons(text: bytes) -> bytes:
    """MATLAB ends every row so, and so does a spreadsheet that took a CSV line for one cell."""
    if not text[-100:].rstrip().endswith(b";") or re.search(rb"\n(?<=[^;\n]\n)", text):
        return text
    bare = re.sub(rb"(?m);+$", b"", text)
    # Semicolons may be the separator, even after a single column such as 1,5.
    last = bare.rstrip().rpartition(b"\n")[2]
    is_one_cell = is_number(last.decode()) or not re.search(rb"[,\t |]", last)
    return text if is_one_cell or b";" in bare else bare


def _without_apostrophes(cells: pa.Array) -> pa.Array:
    """Take off single quotes around a number, and the lone one that guards against a formula."""
    is_marked = pc.starts_with(cells, "'")
    coded = cells.filter(is_marked).dictionary_encode()
    plain = pa.array(map(unguarded, coded.dictionary.to_pylist()), TEXT)
    return pc.replace_with_mask(cells, is_marked, plain.take(coded.indices))


def _split_blocks(text: bytes, separator: str) -> Iterator[pa.Array]:
    start = 0
    while start < len(text):
        end = text.find(b"\n", start + _BLOCK_BYTES)
        end = len(text) if end < 0 else end
        lines = pc.split_pattern(pa.array([text[start:end]], TEXT), "\n").flatten()
        if separator == " ":
            yield pc.utf8_split_whitespace(pc.utf8_trim(lines, _BLANKS))
        else:
            yield pc.split_pattern(lines, separator)
        start = end + 1


def _joined(blocks: Iterable[pa.Array], lines: Indices | None) -> Rows:
    cells, counts = [pa.array([], TEXT)], [np.zeros(0, np.intp)]
    for block in blocks:
        cells.append(pc.utf8_trim(block.flatten(), _BLANKS))
        counts.append(block.value_lengths().to_numpy())
    lengths = np.concatenate(counts)
    lines = np.arange(1, len(lengths) + 1) if lines is None else lines
    return Rows(pa.concat_arrays(cells), np.cumsum(lengths) - lengths, lengths, lines)


def _split_quoted(text: bytes, separator: str) -> Rows | None:
    """Hide what stands within quotes, split, and bring it back. None if a quote is irregular."""
    if len(separator.encode()) > 1 or separator == " " or b"\1" in text or b"\2" in text:
        return None
    codes = np.frombuffer(text, np.uint8)
    quoted = np.flatnonzero(np.logical_xor.accumulate(codes == ord('"')))
    separators, breaks = (quoted[codes[quoted] == ord(mark)] for mark in (separator, "\n"))
    lines = None
    if len(separators) or len(breaks):
        codes = codes.copy()
        codes[separators], codes[breaks] = 1, 2
        text = codes.tobytes()
        ends = np.flatnonzero(codes == ord("\n"))
        lines = np.arange(1, len(ends) + 2) + np.append(0, breaks.searchsorted(ends))
    rows = split_plainly(text, separator)
    has_quote = pc.match_substring(rows.cells, '"')
    cells = rows.cells.filter(has_quote)
    if not matching(cells, '^"([^"]|"")*"$').all():
        return None
    cells = pc.utf8_slice_codeunits(cells, 1, -1)
    for hidden, shown in (('""', '"'), ("\1", separator), ("\2", "\n")):
        cells = pc.replace_substring(cells, hidden, shown)
    cells = pc.replace_with_mask(rows.cells, has_quote, pc.utf8_trim(cells, _BLANKS))
    return Rows(
        cells, rows.starts, rows.lengths, rows.lines if lines is None else lines[: len(rows)]
    )


def _quoted_records(source: Source, text: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The slower way, which also takes a stray quote inside a cell."""
    mark = separator if len(separator) == 1 else "\x1f"
    decoded = text.decode().replace(separator, mark)
    if mark == " ":
        decoded = re.sub(r"(?m)^ +| +$", "", decoded.replace("\t", " "))
    lines = io.StringIO(decoded).readlines()
    done = 0
    while done < len(lines):
        start = done
        remaining = (lines[index] for index in range(start, len(lines)))
        reader = csv.reader(remaining, delimiter=mark, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                if mark != separator:
                    cells = [cell.replace(mark, separator) for cell in cells]
                yield done + 1, cells
                done = start + reader.line_num
        except csv.Error:
            if start + reader.line_num > done + 1 or lines[done].count('"') % 2:
                raise source.error('a quotation mark (") is never closed.', done + 1) from None
            # Text after a closing quote, as in "Up" (2009), is harmless within one line.
            lenient = csv.reader([lines[done]], delimiter=mark, skipinitialspace=True)
            try:
                yield done + 1, next(lenient)
            except csv.Error:
                raise source.error("a cell is too long.", done + 1) from None
            done += 1
