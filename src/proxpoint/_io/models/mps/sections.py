"""The layout of an MPS file: its sections, and the fields of each line."""

import re
from collections.abc import Callable, Iterator

from proxpoint._io.models.highs import unsupported
from proxpoint._io.models.mps.records import OBJECTIVE, Records
from proxpoint._io.models.text import ModelError, line_at, quoted

_SECTIONS = {
    "OBJSENSE": Records.add_sense,
    "OBJSENS": Records.add_sense,
    "OBJNAME": Records.add_objective_name,
    "ROWS": Records.add_row,
    "COLUMNS": Records.add_column,
    "RHS": Records.add_side,
    "RANGES": Records.add_range,
    "BOUNDS": Records.add_bound,
    "QUADOBJ": Records.add_triangle_entry,
    "QSECTION": Records.add_triangle_entry,
    "QMATRIX": Records.add_square_entry,
}
_ONE_WORD_SECTIONS = {"OBJSENSE", "OBJSENS", "OBJNAME"}
_UNSUPPORTED = {
    "QCMATRIX": "a quadratic constraint",
    "CSECTION": "a cone constraint",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
}
_KEYWORDS = {"NAME", "ENDATA", *_SECTIONS, *_UNSUPPORTED}
# Fields start in columns 2, 5, 15, 25, 40 and 50, with blanks between them.
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_LINE = re.compile(r"\S.*")


def checked_records(text: str) -> Records:
    try:
        return _read(text, str.split)
    except ModelError as free_error:
        # Only the fixed format allows spaces in names.
        try:
            return _read(text, _fixed_fields)
        except ModelError as fixed_error:
            # The reading that got further is the one that the author meant.
            raise max(free_error, fixed_error, key=lambda error: error.line or len(text)) from None


def _read(text: str, split: Callable[[str], list[str]]) -> Records:
    records, section = Records(), ""
    for position, line in _lines(text):
        try:
            words = line.split()
            if section == "ENDATA":
                if words[0].upper() in _KEYWORDS - {"ENDATA"}:
                    raise ModelError(f"{words[0]} comes after ENDATA. Keep one ENDATA, at the end.")
            elif _is_header(line, words, section):
                section = _open_section(words, records)
            elif section in _ONE_WORD_SECTIONS:
                _SECTIONS[section](records, words)
            elif section in _SECTIONS and len(words) > 1:
                fields = split(line)
                _SECTIONS[section](
                    records, _uncommented(fields, records) if "$" in line else fields
                )
            else:
                wanted = "a section" if section in _SECTIONS else "NAME or ROWS"
                raise ModelError(f"expected {wanted}, but found {quoted(line.strip())}.")
        except ModelError as error:
            if section not in {"", "ENDATA"} and text.find("\n", position) < 0:
                break  # Half a last line is a symptom; the cause is reported below.
            raise ModelError(str(error), line_at(text, position)) from None
    if section != "ENDATA":
        raise ModelError(
            f"the file stops {f'in {section}, ' if section else ''}before ENDATA, "
            "so it is truncated.",
            line_at(text, len(text)),
        )
    records.finish()
    if records.is_maximised is None and re.match(r"(?i)\*SENSE:Max", text):  # As PuLP writes.
        records.notes.append(
            "a comment says Maximize, but without the line OBJSENSE MAX the model is minimised."
        )
    return records


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The position and text of each line that is neither blank nor a comment."""
    for match in _LINE.finditer(text):
        line = text[text.rfind("\n", 0, match.start()) + 1 : match.end()]
        if line[0] != "*" and not match[0].startswith(("* ", "*\t")):
            yield match.start(), line


def _is_header(line: str, words: list[str], section: str) -> bool:
    """Whether the line opens a section. A row, column or set may be named like one."""
    keyword = words[0].upper()
    if keyword not in _KEYWORDS:
        return False
    if section in {"", "NAME", *_ONE_WORD_SECTIONS} or len(words) == 1:
        return True
    if keyword in {"QSECTION", "QCMATRIX", *_ONE_WORD_SECTIONS}:
        return len(words) == 2
    return keyword == "CSECTION" and not line[0].isspace()


def _open_section(words: list[str], records: Records) -> str:
    section, *arguments = words
    section = section.upper()
    if section in _UNSUPPORTED:
        raise unsupported(f"{section} holds {_UNSUPPORTED[section]}")
    if section == "QSECTION" and arguments:
        if arguments[0] not in records.rows:
            raise ModelError(f"row {quoted(arguments[0])} is not declared in ROWS.")
        if records.rows[arguments[0]] != OBJECTIVE:
            raise unsupported(f"row {quoted(arguments[0])} is a quadratic constraint")
    if section in _ONE_WORD_SECTIONS and arguments:
        _SECTIONS[section](records, arguments)
    return section


def _fixed_fields(line: str) -> list[str]:
    if match := _FIXED_FIELDS.fullmatch(line.ljust(61)):
        return [field.strip() for field in match.groups() if not field.isspace()]
    return line.split()


def _uncommented(fields: list[str], records: Records) -> list[str]:
    """A field that starts with $ and names nothing starts a comment."""
    for at, field in enumerate(fields[2:], 2):
        if field.startswith("$") and field not in records.rows and field not in records.columns:
            return fields[:at]
    return fields
