"""What a later file must match in the file that a model was trained on."""

from dataclasses import dataclass, field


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

    def as_read(self) -> "Schema":
        """The schema whose features are the file's own columns."""
        return self

    @property
    def is_named_by_place(self) -> bool:
        """Whether the file had no header, so that each feature has its column's number."""
        places = zip(self.layout, numbered_names(len(self.layout)), strict=True)
        return bool(self.layout) and all(name in (place, "", "label") for name, place in places)


@dataclass(frozen=True)
class PreparedSchema(Schema):
    """A schema for --fill or --encode. A category's feature is named column=category.

    Attributes:
        numeric: The names of the numeric columns, which are the first features.
        fills: What a gap in each of them becomes; None if gaps are refused.
        categories: Each text column's categories, in the order of their features.
    """

    numeric: tuple[str, ...] = ()
    fills: dict[str, float] | None = None
    categories: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def as_read(self) -> Schema:
        columns = sorted((*self.numeric, *self.categories), key=self.layout.index)
        return Schema(tuple(columns), self.label, self.classes, self.layout)


def numbered_names(count: int, first: int = 1) -> tuple[str, ...]:
    """The names of features that have none."""
    return tuple(f"x{number}" for number in range(first, first + count))
