"""CPLEX's LP format."""

import re

from proxpoint._io.model_highs import Model, read_with_highs
from proxpoint._io.model_text import ModelError, line_at

# Gurobi writes names such as flow[1,2], whose brackets HiGHS would take for a quadratic term.
_SUBSCRIPT = re.compile(r"(?<=[\w\]])\[[^\s\[\]+*^<>=]*\]")
_SYMBOLS, _STAND_INS = "[]-:/", "\ue000\ue001\ue002\ue003\ue004"
_HIDE, _RESTORE = str.maketrans(_SYMBOLS, _STAND_INS), str.maketrans(_STAND_INS, _SYMBOLS)


def read_lp(text: str) -> Model:
    text = re.sub(r"\\.*", "", text).rstrip()
    if not re.search(r"(?i)\bend\b", text):
        raise ModelError("the file stops before End, so it is truncated.", line_at(text, len(text)))
    text = _SUBSCRIPT.sub(lambda subscript: subscript[0].translate(_HIDE), text)
    try:
        model = read_with_highs(text, ".lp")
    except ModelError as error:
        raise ModelError(str(error).translate(_RESTORE), error.line) from None
    model.variable_names = [name.translate(_RESTORE) for name in model.variable_names]
    model.row_names = [
        f"R{number}" if name.startswith("HiGHS_R") else name.translate(_RESTORE)
        for number, name in enumerate(model.row_names, 1)
    ]
    return model
