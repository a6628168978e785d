"""BLAS threads, which cost a small problem more than they give."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from proxpoint._terms.adapters.shared_setting import SharedSetting


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    # A limit puts back every pool that its controller knows, even one that f has set since.
    return ThreadpoolController().select(user_api="blas")


_LIMIT = SharedSetting(lambda: _controller().limit(limits=1))


def one_blas_thread() -> AbstractContextManager[Any]:
    return _LIMIT.held()


def blas_threads(size: int, seconds_per_gradient: float) -> AbstractContextManager[Any]:
    """Leave the threads alone if the variable is large or f is heavy, or if BLAS would use none."""
    if 50 < size < 1_000_000 and seconds_per_gradient < 0.005:
        return one_blas_thread()
    return nullcontext()
