"""Public sets whose keywords, such as `axis`, hand their work to another set."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from proxpoint._linalg.arrays import Array, Indices, Shape
from proxpoint._terms.contracts.regularizer import AnyScales, ConvexSet

Method = TypeVar("Method", bound=Callable[..., Any])


def unless_other_form(method: Method) -> Method:
    """The method as written serves the plain set. Any other form answers for itself."""

    @wraps(method)
    def dispatch(self: "SetWithForms", *arguments: Any, **keywords: Any) -> Any:
        if self._form is None:
            return method(self, *arguments, **keywords)
        return getattr(self._form, method.__name__)(*arguments, **keywords)

    return cast(Method, dispatch)


class SetWithForms(AnyScales, ConvexSet):
    # Objects that the first release stored have neither attribute.
    axis: int | tuple[int, ...] | None = None
    _form: ConvexSet | None = None

    @unless_other_form
    def check(self, shape: Shape) -> None:
        pass

    @unless_other_form
    def scale_groups(self, shape: Shape) -> Indices | None:
        return super().scale_groups(shape)

    @unless_other_form
    def nearest_subgradient(self, x: Array, gradient: Array) -> Array | None:
        return None

    @unless_other_form
    def slices(self, shape: Shape) -> Indices | None:
        return None

    @unless_other_form
    def minimize_on_slices(self, x: Array, gradient: Array, hessians: Array) -> Array | None:
        return None
