"""Data in chunks of rows, and sums over the chunks."""

import functools
import operator
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

import numpy as np

Chunk = TypeVar("Chunk", covariant=True)
Answer = TypeVar("Answer")


class Chunks(ABC, Generic[Chunk]):
    """Chunks that stay where they are kept, while functions travel to them."""

    @abstractmethod
    def map(self, function: Callable[..., Answer], *arguments: Any) -> "Chunks[Answer]":
        """New chunks `function(chunk, *arguments)`, kept beside these."""

    @abstractmethod
    def ask(self, function: Callable[..., Answer], *arguments: Any) -> list[Answer]:
        """`function(chunk, *arguments)` for each chunk, in order, in one round trip."""


class LocalChunks(Chunks[Chunk]):
    """Chunks held by this process."""

    def __init__(self, chunks: Iterable[Chunk]) -> None:
        self._chunks = list(chunks)

    def map(self, function: Callable[..., Answer], *arguments: Any) -> Chunks[Answer]:
        return LocalChunks(self.ask(function, *arguments))

    def ask(self, function: Callable[..., Answer], *arguments: Any) -> list[Answer]:
        return [function(chunk, *arguments) for chunk in self._chunks]


def total(parts: Iterable[Any]) -> Any:
    """The sum from first to last, so that its rounding never depends on who answered first."""
    return functools.reduce(operator.add, parts)


def aligned(value: Any) -> Any:
    """An array from the network may start at any byte; NumPy is then slow and rounds otherwise."""
    return np.require(value, requirements="A") if isinstance(value, np.ndarray) else value


def is_dask(value: Any) -> bool:
    """Whether this is a Dask collection. Asking does not import Dask."""
    return "dask" in sys.modules and bool(sys.modules["dask"].is_dask_collection(value))
