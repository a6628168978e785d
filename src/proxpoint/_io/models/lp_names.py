"""Arithmetic that the LP format would take for a variable's name.

A name may hold brackets and most punctuation, so "2 (x + y)" parses, as 2·"(x" + "y)".
"""

import re
import unicodedata
from collections.abc import Collection

_INDEX = re.compile(r"\([^()\[\]{}]*\)|\[[^()\[\]{}]*\]|\{[^()\[\]{}]*\}")
_CALL = re.compile(r"(?i)(abs|sqrt|exp|log|log2|log10|ln|sin|cos|tan|pow|min|max|sum)\((.*)\)")
_NUMBER_LIKE = re.compile(r"(?i)^(nan$|%|\d|[$€£¥][0-9.])")
# A unit of area or volume within a longer name, as in area_m² or kg/m³.
_UNIT = re.compile(r"(?:(?<=[_/.])|^(?=\w+_))(?:[kdcmµμ]?m|ft|in|yd|mi)[²³](?=$|[_/.])")
_DIVIDED = re.compile(r"/[0-9.]+$")


def misreading(name: str, names: Collection[str]) -> str | None:
    """Advice, if `name` was hardly meant as the name of one of the variables `names`."""
    if name.isascii() and name.isidentifier() and name.lower() != "nan":
        return None
    stem, removed = name, 1
    while removed:
        stem, removed = _INDEX.subn("", stem)
    if name[0] in "([{" or set(stem) & set("()[]{}"):
        return "Brackets do not group terms in an LP file: multiply them out"
    call = _CALL.fullmatch(name)
    is_call = call and (call[1].lower() in ("abs", "sqrt") or _any_in(call[2].split(","), names))
    if is_call or (name[0] == name[-1] == "|"):
        return "An LP file has no functions"
    if _DIVIDED.search(stem) or ("/" in stem and _any_in(name.split("/"), names)):
        return "An LP file has no division: write a decimal coefficient before the variable"
    if stem.endswith((";", ",")) or ("," in stem and _any_in(name.split(","), names)):
        return "An LP file has no lists, and no mark at the end of a line"
    if re.sub("[²³]", "", name) not in names:
        stem = _UNIT.sub("", stem)
    if _NUMBER_LIKE.match(name) or any(map(_is_notation, stem)):
        return "Write plain numbers, + and -, and a square as [ x ^ 2 ]"
    return None


def _any_in(parts: list[str], names: Collection[str]) -> bool:
    return any(part in names for part in parts)


def _is_notation(character: str) -> bool:
    """Whether it is a typeset operator, dash, power or fraction, or cannot be seen."""
    return not character.isascii() and (
        character in "·•"
        or unicodedata.category(character) in ("Sm", "Pd", "Cf")
        or unicodedata.decomposition(character).startswith(("<super> 003", "<fraction>"))
    )
