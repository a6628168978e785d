"""A data file's content, and the limits on its size."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from proxpoint._io.tables.separator import running_sizes

MAX_BYTES = 2_000_000_000
MAX_CELLS = 250_000_000
MAX_COLUMNS = 200_000
MAX_SIDE = 10_000_000


@dataclass(frozen=True)
class Source:
    """A file's content, in one of `FORMATS`. Text is UTF-8 with \\n between lines.

    `notes` collects what a user should be told about how the file was read.
    """

    name: str
    format: str
    content: bytes
    notes: list[str] = field(default_factory=list)

    def error(self, cause: str, line: int | None = None) -> ValueError:
        """An error that names the file and the place."""
        unit = "row" if self.format in ("xlsx", "parquet") else "line"
        return ValueError(f"{self.name}{'' if line is None else f', {unit} {line}'}: {cause}")

    def note(self, remark: str) -> None:
        self.notes.append(f"{self.name}: {remark}")

    def check_size(self, rows: int, columns: int) -> None:
        """Refuse a dense table past the limits."""
        if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
            raise self.error(
                f"{rows:,} rows by {columns:,} columns is past the limit of {MAX_COLUMNS:,} "
                f"columns and {MAX_CELLS:,} cells."
            )

    def check_cells(self, cells: int) -> None:
        if cells > MAX_CELLS:
            raise self.error(f"the table is past the limit of {MAX_CELLS:,} cells.")

    def check_bytes(self, size: int) -> None:
        if size > MAX_BYTES:
            raise self.error(f"the data is past the limit of {MAX_BYTES:,} bytes.")

    def check_text(self, blocks: Iterable[bytes], separator: str) -> None:
        """Refuse delimited text past the limits, before it is split."""
        for cells, width in running_sizes(blocks, separator, MAX_COLUMNS):
            self.check_cells(cells)
            if width > MAX_COLUMNS:
                raise self.error(f"the table is past the limit of {MAX_COLUMNS:,} columns.")
