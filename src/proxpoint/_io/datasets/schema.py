"""What a later file must match in the file that a model was trained on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Schema:
    """The columns of a training file. A saved model can hold one as a fitted attribute.

    Attributes:
        features: The features' names in order; x1, x2, ... where the file gave none.
        label: The name of the label's column, if there is one.
        classes: The distinct labels as written, in numeric order if all are numbers, so that
            "-1" comes before "+1", and otherwise in alphabetical order.
        layout: The names of all the file's columns in order, to read a file with no header.
    """

    features: tuple[str, ...]
    label: str | None = None
    classes: tuple[str, ...] = ()
    layout: tuple[str, ...] = ()


def numbered_names(count: int, first: int = 1) -> tuple[str, ...]:
    """The names of features that have none."""
    return tuple(f"x{number}" for number in range(first, first + count))
