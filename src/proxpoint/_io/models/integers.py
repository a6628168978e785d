"""Integer variables in their usual spellings, found without parsing a file that may be huge.

The parsers refuse every other spelling, so each pattern here errs towards finding nothing.
"""

import re

from proxpoint._io.models.highs import unsupported
from proxpoint._io.models.text import line_at, quoted

_NAME = r"(?P<name>[A-Za-z_][\w.#(),\[\]]*+)"
_VALUE = r" +[-+.\deE]+"
_LP_KEYWORD = (
    r"(?:end|gen(?:erals?)?|bin(?:ary|aries)?|integers?|semis?|sos|bounds?|s\.?t|subject|such)\b"
)
IN_LP = (rf"\n(?i:(?:generals?|binary|binaries) *\n\s*(?!{_LP_KEYWORD})){_NAME}\s+[A-Za-z_]",)
IN_MPS = (
    rf"\n +\w+ +'MARKER' +'INTORG' *\n +{_NAME}(?: +\S+{_VALUE}){{1,2}} *\n",
    rf"\nBOUNDS *\n(?: (?:LO|UP|FX|FR|MI|PL) .*\n)*+ (?:BV|LI|UI) +\S+ +{_NAME}(?:{_VALUE})? *\n",
)


def refuse_integers(text: str, patterns: tuple[str, ...]) -> None:
    for pattern in patterns:
        if found := re.search(pattern, text):
            line = line_at(text, found.start("name"))
            raise unsupported(f"variable {quoted(found['name'])} is integer", line)
