"""The methods, by name."""

from proxpoint._methods.auto.auto import Auto
from proxpoint._methods.method import Method
from proxpoint._methods.r_aipp import RAIPP

METHODS: dict[str, Method] = {
    "auto": Auto(),
    "r-aipp": RAIPP(),
}


def as_method(given: str | Method) -> Method:
    if isinstance(given, Method):
        return given
    if isinstance(given, str) and given.lower() in METHODS:
        return METHODS[given.lower()]
    raise ValueError(
        f"method must be a method object or one of {', '.join(METHODS)}; not {given!r}."
    )
