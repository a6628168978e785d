"""CPLEX's LP format."""

import re

import numpy as np

from proxpoint._io.models.highs import SMALLEST_ENTRY, Model, TinyEntryError, read_with_highs
from proxpoint._io.models.lp_names import misreading
from proxpoint._io.models.text import ModelError, line_at, quoted

# Gurobi writes names such as flow[1,2], whose brackets HiGHS would take for a quadratic term.
_SUBSCRIPT = re.compile(r"(?<=[\w\]])\[[^\s\[\]+*^<>=]*\]")
_SYMBOLS, _STAND_INS = "[]-:/_", "\ue000\ue001\ue002\ue003\ue004\ue005"
_HIDE, _RESTORE = str.maketrans(_SYMBOLS, _STAND_INS), str.maketrans(_STAND_INS, _SYMBOLS)

# HiGHS starts its own names for rows so, and drops all names if a file has both kinds.
_UNNAMED = "HiGHS_R"

_TOKEN_START = r"(?<![^\s+\-=<>:\[])"
_DECIMAL_COMMA = re.compile(rf"{_TOKEN_START}\d+,\d+")
_COEFFICIENT = re.compile(rf"{_TOKEN_START}((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) +[^\W\d]")


def read_lp(text: str, notes: list[str]) -> Model:
    text = re.sub(r"\\.*", "", text).rstrip().replace("≤", "<=").replace("≥", ">=")
    if not re.search(r"(?i)\bend\b", text):
        raise ModelError("the file stops before End, so it is truncated.", line_at(text, len(text)))
    text = _SUBSCRIPT.sub(lambda subscript: subscript[0].translate(_HIDE), text)
    text = text.replace(_UNNAMED, _UNNAMED.translate(_HIDE))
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
    _check_names(model.variable_names, text)
    _note_unused(model, text, notes)
    return model


def _check_names(names: list[str], text: str) -> None:
    known = set(names)
    for name in names:
        if advice := misreading(name, known):
            text = text.translate(_RESTORE)
            place = re.search(rf"(?<![^\s\d.+\-*:=<>\[]){re.escape(name)}(?![\w:])", text)
            raise ModelError(
                f"{quoted(name)} would be read as one variable's name. {advice}. "
                "If it is a name, change it.",
                line_at(text, place.start()) if place else None,
            )


def _note_unused(model: Model, text: str, notes: list[str]) -> None:
    """A misspelt name under Bounds makes a new variable, and leaves the real one unbounded."""
    is_used = model.c != 0
    is_used[model.A.indices] = is_used[model.Q.nonzero()[0]] = True
    if is_used.all():
        return
    above_bounds = re.split(r"(?im)^[^\S\n]*bounds?\b", text)[0].translate(_RESTORE)
    written = set(re.split(r"[\s+\-*^<>=]+", above_bounds))
    for at in np.flatnonzero(~is_used):
        name = model.variable_names[at]
        if name not in written and f"0{name}" not in written:
            notes.append(f"{quoted(name)} is in no row and has no cost. Check its spelling.")
            return


def _line_of_tiny_coefficient(text: str) -> int | None:
    for coefficient in _COEFFICIENT.finditer(text):
        if 0 < float(coefficient[1]) <= SMALLEST_ENTRY:
            return line_at(text, coefficient.start())
    return None


def _distinct_row_names(given: list[str]) -> list[str]:
    """The format lets a row have no name, or another row's."""
    names: dict[str, None] = {}
    for number, name in enumerate(given, 1):
        name = f"R{number}" if name.startswith(_UNNAMED) else name.translate(_RESTORE)
        names[f"{name} (row {number})" if name in names else name] = None
    return list(names)
