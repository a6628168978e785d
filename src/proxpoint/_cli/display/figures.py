"""The picture that `--plot FILE` saves."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from proxpoint._cli.arguments.destinations import check_writable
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
    from proxpoint._solve.resume.archive import atomic_write

    matplotlib = import_extra("matplotlib", "plot")
    style = {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    with matplotlib.rc_context(style):
        figure = import_extra("matplotlib.figure", "plot").Figure(size, layout="constrained")
        yield figure
        _keep_text_literal(figure)
        with atomic_write(path) as file:
            figure.savefig(file, format=path.suffix.lower()[1:], dpi=130)


def _keep_text_literal(figure: "Figure") -> None:
    """A name with dollar signs is not a formula; only the ticks of logarithmic axes are."""
    from matplotlib.axis import Axis
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        text.set_parse_math(False)
    for axis in figure.findobj(Axis):
        if axis.get_scale() != "linear":
            for label in axis.get_ticklabels(which="both"):
                label.set_parse_math(True)
