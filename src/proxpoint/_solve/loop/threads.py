"""BLAS threads, which cost a small problem more than they give."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any


class _SharedLimit:
    """The setting is the whole process's: the first solve sets it, and the last restores it."""

    def __init__(self) -> None:
        self._lock, self._holders, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._undo.close()


_LIMIT = _SharedLimit()


def one_blas_thread() -> AbstractContextManager[Any]:
    return _LIMIT.held()


def blas_threads(size: int, seconds_per_gradient: float) -> AbstractContextManager[Any]:
    """Leave the threads alone if the variable is large or f is heavy, or if BLAS would use none."""
    if 50 < size < 1_000_000 and seconds_per_gradient < 0.005:
        return one_blas_thread()
    return nullcontext()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
