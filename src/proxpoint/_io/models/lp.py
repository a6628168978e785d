"""CPLEX's LP format."""

import re

from proxpoint._io.models.highs import SMALLEST_ENTRY, Model, TinyEntryError, read_with_highs
from proxpoint._io.models.text import ModelError, line_at, quoted

# Gurobi writes names such as flow[1,2], whose brackets HiGHS would take for a quadratic term.
_SUBSCRIPT = re.compile(r"(?<=[\w\]])\[[^\s\[\]+*^<>=]*\]")
_SYMBOLS, _STAND_INS = "[]-:/", "\ue000\ue001\ue002\ue003\ue004"
_HIDE, _RESTORE = str.maketrans(_SYMBOLS, _STAND_INS), str.maketrans(_STAND_INS, _SYMBOLS)

_TOKEN_START = r"(?<![^\s+\-=<>:\[])"
_DECIMAL_COMMA = re.compile(rf"{_TOKEN_START}\d+,\d+")
_COEFFICIENT = re.compile(rf"{_TOKEN_START}((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) +[^\W\d]")


def read_lp(text: str) -> Model:
    text = re.sub(r"\\.*", "", text).rstrip().replace("≤", "<=").replace("≥", ">=")
    if not re.search(r"(?i)\bend\b", text):
        raise ModelError("the file stops before End, so it is truncated.", line_at(text, len(text)))
    text = _SUBSCRIPT.sub(lambda subscript: subscript[0].translate(_HIDE), text)
    # HiGHS would read "2,5x" as twice a variable named ",5x".
    if comma := _DECIMAL_COMMA.search(text):
        raise ModelError(
            f"{quoted(comma[0])} is not a number. Write numbers with a decimal point and no comma.",
            line_at(text, comma.start()),
        )
    try:
        model = read_with_highs(text, ".lp")
    except TinyEntryError as error:
        raise ModelError(str(error), _line_of_tiny_coefficient(text)) from None
    except ModelError as error:
        raise ModelError(str(error).translate(_RESTORE), error.line) from None
    model.variable_names = [name.translate(_RESTORE) for name in model.variable_names]
    model.row_names = _distinct_row_names(model.row_names)
    return model


def _line_of_tiny_coefficient(text: str) -> int | None:
    for coefficient in _COEFFICIENT.finditer(text):
        if 0 < float(coefficient[1]) <= SMALLEST_ENTRY:
            return line_at(text, coefficient.start())
    return None


def _distinct_row_names(given: list[str]) -> list[str]:
    """The format lets a row have no name, or another row's."""
    names: dict[str, None] = {}
    for number, name in enumerate(given, 1):
        name = f"R{number}" if name.startswith("HiGHS_R") else name.translate(_RESTORE)
        names[f"{name} (row {number})" if name in names else name] = None
    return list(names)
