"""Text from a file, made safe to show on a terminal."""

import unicodedata

# Controls, line separators, lone surrogates, and the overrides that reverse the text after them.
_UNSAFE_CATEGORIES = {"Cc", "Zl", "Zp", "Cs"}
_DIRECTION_CONTROLS = {*map(chr, range(0x202A, 0x202F)), *map(chr, range(0x2066, 0x206A))}


def printable(text: object) -> str:
    """`text` with each character that could steer a terminal spelled out, as in \\x1b."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _UNSAFE_CATEGORIES or character in _DIRECTION_CONTROLS
        else character
        for character in str(text)
    )
