"""Numbers as people write them: either decimal mark, grouped digits, and words for a gap."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from proxpoint._linalg.arrays import Mask, Vector

GAPS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "?", "-", "–", "—", ".")

_SPACERS = " '’\u00a0\u202f\u2009"
_CURRENCY = "[$€£¥][ \u00a0]?|[ \u00a0]?[$€£¥]"


def _pattern(decimal: str, group: str) -> str:
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}([{group}{_SPACERS}][0-9]{{3}})+)"
    digits = f"({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][-+−]?[0-9]+)?"
    amount = f"({_CURRENCY})?{digits}({_CURRENCY}|[ \u00a0]?%)?"
    # Accountants write a negative amount in brackets, or with its sign last.
    return rf"(({_CURRENCY})?[-+−]?{amount}|\({amount}\)|{amount}-)"


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY_NUMBER = f"(?i)^({_NUMBER['.']}|{_NUMBER[',']}|true|false)$"
_any_number = re.compile(_ANY_NUMBER).match


def is_number(cell: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return _any_number(cell) is not None


def is_gap(cell: str) -> bool:
    return cell.lower() in GAPS


def as_mask(flags: pa.Array) -> Mask:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=np.bool_)


def matching(cells: pa.Array, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(cells, pattern))


def gaps(cells: pa.Array) -> Mask:
    return as_mask(pc.is_in(pc.utf8_lower(cells), pa.array(GAPS, cells.type)))


def plain_numbers(cells: pa.Array) -> Vector | None:
    """The cells' values if all are typed as numbers or written as programs write them."""
    try:
        # A cast that fails is slow for each bad cell, so try a few first.
        if len(cells) > 256:
            pc.cast(cells[:64], pa.float64(), safe=False)
        values = pc.cast(cells, pa.float64(), safe=False)
    except pa.ArrowInvalid:
        return None
    return np.asarray(values.to_numpy(zero_copy_only=False))


def mostly_numbers(cells: pa.Array) -> bool:
    """Whether at least half of the filled cells are numbers, so that the rest are mistakes."""
    if (values := plain_numbers(cells)) is not None:
        return not np.isnan(values).all()
    if len(cells) > 2000:
        cells = cells.filter(pa.array(~gaps(cells)))
        cells = cells[:: max(1, len(cells) // 1000)]
    numbers = int(matching(cells, _ANY_NUMBER).sum())
    return numbers > 0 and 2 * numbers >= (~gaps(cells)).sum()


def word_counts(cells: pa.Array) -> dict[str, int]:
    """How often each cell occurs that is neither a number nor a gap, in the order met."""
    if plain_numbers(cells) is not None:
        return {}
    counted = cells.value_counts()
    distinct = counted.field("values")
    words = counted.filter(pa.array(~(matching(distinct, _ANY_NUMBER) | gaps(distinct))))
    return dict(zip(*(field.to_pylist() for field in words.flatten()), strict=True))


def decimal_mark(cells: pa.Array, usual: str | None) -> tuple[str, str | None]:
    """The decimal mark that the cells show, and a cell that leaves it in doubt, if any.

    Args:
        cells: Text.
        usual: The mark to assume in a cell such as 1.234, if nothing speaks against it.
    """
    counted = cells.value_counts()
    marked, counts = counted.field("values"), counted.field("counts").to_numpy()
    point, comma = (matching(marked, f"^{_NUMBER[mark]}$") for mark in ".,")
    for_point, for_comma = counts[point & ~comma].sum(), counts[comma & ~point].sum()
    if for_point or for_comma:
        return "." if for_point >= for_comma else ",", None
    either = marked.filter(pa.array(point & comma & matching(marked, "[.,]")))
    if usual is not None:
        either = either.filter(pc.invert(pc.match_substring(either, usual)))
    return ".", either[0].as_py() if len(either) else None


def parse_numbers(cells: pa.Array, decimal: str) -> tuple[Vector, Mask]:
    """The values, with NaN for a gap, and which cells are neither a number nor a gap."""
    coded = cells.dictionary_encode()
    distinct, codes = pc.utf8_lower(coded.dictionary), coded.indices.to_numpy()
    valid = matching(distinct, f"^{_NUMBER[decimal]}$")
    digits = distinct.filter(pa.array(valid))
    divisor = np.where(matching(digits, "%"), 100.0, 1.0)
    divisor[matching(digits, r"^\(|-$")] *= -1
    digits = pc.replace_substring(digits, "−", "-")
    digits = pc.replace_substring_regex(digits, f"[^-0-9e{decimal}]|-$", "")
    values = np.full(len(distinct), np.nan)
    values[valid] = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy() / divisor
    for word, value in (("true", 1.0), ("false", 0.0)):
        values[as_mask(pc.equal(distinct, word))] = value
    return values[codes], (np.isnan(values) & ~gaps(distinct))[codes]
