"""The methods, by name."""

from proxpoint._methods.auto.auto import Auto
from proxpoint._methods.method import Method
from proxpoint._methods.paper.aipp import AIPP
from proxpoint._methods.paper.r_aipp import RAIPP
from proxpoint._methods.rivals.ag import AG
from proxpoint._methods.rivals.nc_fista import NCFISTA
from proxpoint._methods.rivals.upfag import UPFAG

METHODS: dict[str, Method] = {
    "auto": Auto(),
    "r-aipp": RAIPP(),
    "r-aipp-c": RAIPP(variant="c"),
    "r-aipp-v1": RAIPP(variant="v1"),
    "r-aipp-v2": RAIPP(variant="v2"),
    "aipp": AIPP(),
    "ag": AG(),
    "nc-fista": NCFISTA(),
    "upfag": UPFAG(),
}


def as_method(given: str | Method) -> Method:
    if isinstance(given, Method):
        return given
    if isinstance(given, str) and given.lower() in METHODS:
        return METHODS[given.lower()]
    raise ValueError(
        f"method must be a method object or one of {', '.join(METHODS)}; not {given!r}."
    )
