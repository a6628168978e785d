"""What a user may say about a data file when its content does not settle it."""

import codecs
from dataclasses import dataclass

FORMATS = ("text", "xlsx", "parquet", "mtx", "libsvm")

_FORMAT_NAMES = {"csv": "text", "tsv": "text", "svmlight": "libsvm", "excel": "xlsx"}
_SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "whitespace": " ",
    "comma": ",",
    "semicolon": ";",
}
_DECIMAL_NAMES = {"point": ".", "dot": ".", "comma": ","}


@dataclass(frozen=True)
class TableOptions:
    """How to read a data file. None means "work it out"; each field is a command-line flag.

    A column is given by its name, in any letter case, or by its position from 1.

    Attributes:
        format: One of `FORMATS`; "csv" and "tsv" mean "text".
        encoding: The name of a text encoding, such as "cp1250".
        separator: What stands between cells. "space" means any run of blanks; "tab" a tab.
        decimal: "." or ",".
        header: Whether the table's first row names its columns.
        skip_rows: How many lines stand above the table.
        sheet: A workbook's sheet, by name or position from 1.
        columns: The user, item and rating columns of ratings, or the only features to use.
        ignore: Columns to leave out.
        label: The column of class labels.
        wide: Whether ratings are a table with a row for each user and a column for each item.
    """

    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    sheet: str | None = None
    columns: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    label: str | None = None
    wide: bool | None = None

    def __post_init__(self) -> None:
        for field, names in (
            ("format", _FORMAT_NAMES | {name: name for name in FORMATS}),
            ("separator", _SEPARATOR_NAMES),
            ("decimal", _DECIMAL_NAMES),
        ):
            if (value := getattr(self, field)) is not None:
                object.__setattr__(self, field, names.get(value.lower(), value))
        if self.format not in (None, *FORMATS):
            raise ValueError(f"--format is {self.format!r}, but must be one of {FORMATS}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal is {self.decimal!r}, but must be '.' or ','.")
        if self.separator is not None and (not self.separator or set(self.separator) & set('"\n')):
            raise ValueError(f"--separator cannot be {self.separator!r}.")
        if self.skip_rows is not None and self.skip_rows < 0:
            raise ValueError(f"--skip-rows is {self.skip_rows}, but cannot be negative.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise ValueError(f"--encoding {self.encoding!r} is not a text encoding.") from None


DETECT = TableOptions()
"""Work everything out from the file."""
