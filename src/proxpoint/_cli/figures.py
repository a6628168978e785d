"""The picture that `--plot FILE` saves."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from proxpoint._cli.destinations import check_writable
from proxpoint._extras import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_plot(path: Path | None) -> None:
    """Refuse, before the work starts, a picture that could not be saved after it."""
    if path is None:
        return
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"--plot {path}: the name must end in one of {', '.join(_SUFFIXES)}.")
    check_writable(path)
    import_extra("matplotlib", "plot")


@contextmanager
def saved_figure(path: Path, size: tuple[float, float] = (9, 4)) -> Iterator["Figure"]:
    """An empty figure, `size` inches, that is saved atomically when the block ends."""
    from proxpoint._solve.archive import atomic_write

    matplotlib = import_extra("matplotlib", "plot")
    style = {
        "text.parse_math": False,  # A name with dollar signs is not a formula.
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    with matplotlib.rc_context(style):
        figure = import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
        yield figure
        with atomic_write(path) as file:
            figure.savefig(file, format=path.suffix.lower()[1:], dpi=130)
