"""The records of an MPS file, each checked against those before it."""

import math
from collections.abc import Iterator

from proxpoint._io.models.highs import unsupported
from proxpoint._io.models.text import ModelError, quoted

Entries = dict[tuple[int, int], float]

# Row numbers for the two kinds of N row, which are not constraints.
OBJECTIVE = -1
_UNUSED = -2

_DISCRETE_BOUNDS = {
    "BV": "integer (binary)",
    "LI": "integer",
    "UI": "integer",
    "SC": "semi-continuous",
    "SI": "semi-integer",
}


class Records:
    """What a file has stated so far. Each `add_` method takes the fields of one line."""

    def __init__(self) -> None:
        self.is_maximised: bool | None = None
        self.rows: dict[str, int] = {}
        self.row_names: list[str] = []
        self.row_kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.costs: dict[int, float] = {}
        self.matrix: Entries = {}
        self.sides: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.hessian: Entries = {}  # The lower triangle.
        self.notes: list[str] = []
        self._objective_name: str | None = None
        self._is_integer = False
        self._set_names: dict[str, str] = {}
        self._stated_bounds: dict[tuple[str, int], float] = {}
        self._square: Entries = {}

    def add_sense(self, fields: list[str]) -> None:
        word = " ".join(fields).upper()
        if word not in {"MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"}:
            raise ModelError(f"OBJSENSE must be MAX or MIN, not {quoted(' '.join(fields))}.")
        self.is_maximised = word.startswith("MAX")

    def add_objective_name(self, fields: list[str]) -> None:
        if self.rows:
            raise ModelError("OBJNAME must come before ROWS.")
        self._objective_name = " ".join(fields)

    def add_row(self, fields: list[str]) -> None:
        _expect(fields, (2,), "a row's type and its name")
        kind, name = fields[0].upper(), fields[1]
        if kind not in {"N", "E", "L", "G"}:
            raise ModelError(f"a row's type must be N, E, L or G, not {quoted(fields[0])}.")
        if name in self.rows:
            raise ModelError(f"row {quoted(name)} is declared twice.")
        if kind == "N":
            self._objective_name = self._objective_name or name
            self.rows[name] = OBJECTIVE if name == self._objective_name else _UNUSED
        else:
            self.rows[name] = len(self.row_names)
            self.row_names.append(name)
            self.row_kinds.append(kind)

    def add_column(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[2].strip("'\"").upper() in {"INTORG", "INTEND"}:
            self._is_integer = "INTORG" in fields[2].upper()
            return
        if "'SOSORG'" in fields:
            raise unsupported("this marker starts a special ordered set (SOS)")
        _expect(fields, (3, 5), "a column's name, then one or two rows with their values")
        name = fields[0]
        if self._is_integer:
            raise unsupported(f"variable {quoted(name)} is integer")
        column = self.columns.setdefault(name, len(self.columns))
        for row_name, row, value in self._row_values(fields[1:]):
            if column in self.costs if row == OBJECTIVE else (row, column) in self.matrix:
                raise ModelError(
                    f"column {quoted(name)} has a second entry in row {quoted(row_name)}. "
                    "Keep one, or write their sum."
                )
            if row == OBJECTIVE:
                self.costs[column] = value
            else:
                self.matrix[row, column] = value

    def add_side(self, fields: list[str]) -> None:
        self._add_to_rows("RHS", self.sides, fields)

    def add_range(self, fields: list[str]) -> None:
        self._add_to_rows("RANGES", self.ranges, fields)
        if OBJECTIVE in self.ranges:
            raise ModelError("the objective cannot have a range.")

    def add_bound(self, fields: list[str]) -> None:
        kind, *rest = fields
        kind = kind.upper()
        if kind in _DISCRETE_BOUNDS:
            name = next((word for word in rest[1:] + rest if word in self.columns), fields[-1])
            raise unsupported(f"variable {quoted(name)} is {_DISCRETE_BOUNDS[kind]}")
        if kind in {"LO", "UP", "FX"}:
            _expect(fields, (3, 4), "a bound's type, its set, a column and a value")
            value = _number(rest.pop(), allow_infinite=True)
        elif kind in {"FR", "MI", "PL"}:
            _expect(fields, (2, 3, 4), "a bound's type, its set and a column")
            rest, value = rest[:2], math.inf  # Some programs write a value that means nothing.
        else:
            raise ModelError(
                f"a bound's type must be LO, UP, FX, FR, MI or PL, not {quoted(fields[0])}."
            )
        column = self._column(rest[-1])
        if len(rest) == 2:
            self._check_set("BOUNDS", rest[0])
        if self._stated_bounds.setdefault((kind, column), value) != value:
            raise ModelError(f"column {quoted(rest[-1])} has two {kind} bounds. Keep one.")
        if kind in {"LO", "FX", "FR", "MI"}:
            self.lower[column] = value if kind in {"LO", "FX"} else -math.inf
        if kind in {"UP", "FX", "FR", "PL"}:
            self.upper[column] = value

    def add_triangle_entry(self, fields: list[str]) -> None:
        for i, j, value in self._column_values(fields):
            if (at := (max(i, j), min(i, j))) in self.hessian:
                raise ModelError(
                    f"{self._pair(i, j)} are paired twice. This section lists one triangle of Q; "
                    "call it QMATRIX if it lists both."
                )
            self.hessian[at] = value

    def add_square_entry(self, fields: list[str]) -> None:
        for i, j, value in self._column_values(fields):
            if (i, j) in self._square:
                raise ModelError(f"{self._pair(i, j)} are paired twice. Keep one entry.")
            self._square[i, j] = value

    def finish(self) -> None:
        """Settle what depends on the whole file."""
        if self._objective_name and self.rows.get(self._objective_name) != OBJECTIVE:
            raise ModelError(f"OBJNAME is {quoted(self._objective_name)}, which is not an N row.")
        if self._square and self.hessian:
            raise ModelError("Q is given twice, in QMATRIX and in QUADOBJ or QSECTION.")
        for (i, j), value in self._square.items():
            if value and (j, i) not in self._square:
                raise ModelError(
                    f"QMATRIX pairs {self._pair(i, j)} in one order only. It must list both "
                    "triangles of Q; call it QUADOBJ if it lists one."
                )
            if i >= j:
                self.hessian[i, j] = value / 2 + self._square.get((j, i), 0.0) / 2
        if freed := [j for j, value in self.upper.items() if value < 0 and j not in self.lower]:
            self.lower.update(dict.fromkeys(freed, -math.inf))
            others = f" (and {len(freed) - 1} more)" if len(freed) > 1 else ""
            self.notes.append(
                f"variable {quoted(list(self.columns)[freed[0]])}{others} has a negative upper "
                "bound and no lower bound, so its lower bound is taken as -inf instead of 0."
            )

    def _add_to_rows(self, section: str, values: dict[int, float], fields: list[str]) -> None:
        _expect(fields, (2, 3, 4, 5), "a set's name, then one or two rows with their values")
        has_set_name = len(fields) % 2
        if has_set_name:
            self._check_set(section, fields[0])
        for name, row, value in self._row_values(fields[has_set_name:], allow_infinite=True):
            if values.setdefault(row, value) != value:
                raise ModelError(f"row {quoted(name)} has two values in {section}. Keep one.")

    def _check_set(self, section: str, name: str) -> None:
        # Some solvers merge the sets and others read only the first, so neither is safe.
        if (first := self._set_names.setdefault(section, name)) != name:
            raise ModelError(
                f"{section} holds a second set, {quoted(name)}, after {quoted(first)}. "
                "Keep one, or give both the same name."
            )

    def _row_values(
        self, fields: list[str], *, allow_infinite: bool = False
    ) -> Iterator[tuple[str, int, float]]:
        for name, word in zip(fields[::2], fields[1::2], strict=True):
            if (row := self.rows.get(name)) is None:
                raise ModelError(f"row {quoted(name)} is not declared in ROWS.")
            value = _number(word, allow_infinite=allow_infinite and row != OBJECTIVE)
            if row != _UNUSED:
                yield name, row, value

    def _column_values(self, fields: list[str]) -> Iterator[tuple[int, int, float]]:
        _expect(fields, (3, 5), "two columns and a value")
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            yield self._column(fields[0]), self._column(name), _number(word)

    def _column(self, name: str) -> int:
        if (column := self.columns.get(name)) is None:
            raise ModelError(f"column {quoted(name)} is not declared in COLUMNS.")
        return column

    def _pair(self, i: int, j: int) -> str:
        names = list(self.columns)
        return f"columns {quoted(names[i])} and {quoted(names[j])}"


def _expect(fields: list[str], counts: tuple[int, ...], wanted: str) -> None:
    if len(fields) not in counts:
        raise ModelError(f"expected {wanted}, but found {quoted(' '.join(fields))}.")


def _number(word: str, *, allow_infinite: bool = False) -> float:
    try:
        value = float(word.lower().replace("d", "e"))  # Fortran writes 1.5D+02.
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in word:
        advice = " Write numbers with a decimal point and no comma." if "," in word else ""
        raise ModelError(f"{quoted(word)} is not a number.{advice}")
    if math.isinf(value) and not allow_infinite:
        raise ModelError(f"{quoted(word)} is infinite, which only a bound may be.")
    return value
