"""Chunks that are kept on the workers of a Dask cluster."""

import math
import pickle
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import distributed
import numpy as np
from dask import delayed
from dask.sizeof import sizeof

from proxpoint._terms.adapters.chunks import Answer, Chunks

_REGROUP_SECONDS = 2.0


class ClusterChunks(Chunks[Any]):
    """Each chunk is a future, so the scheduler computes it again if its worker dies."""

    def __init__(self, client: Any, futures: list[Any]) -> None:
        self._client, self._futures = client, futures
        self._groups: list[list[int]] = []
        self._regroup_at = -math.inf

    @classmethod
    def computed(cls, client: Any, recipes: list[Any]) -> "ClusterChunks":
        """Start to compute a chunk from each delayed recipe."""
        return cls(client, client.compute([delayed(_hold)(recipe) for recipe in recipes]))

    def map(self, function: Callable[..., Any], *arguments: Any) -> "ClusterChunks":
        with self._connection():
            futures = self._submit(_derive, self._futures, function, arguments)
        return ClusterChunks(self._client, futures)

    def ask(self, function: Callable[..., Answer], *arguments: Any) -> list[Answer]:
        with self._connection():
            if time.monotonic() >= self._regroup_at:
                self._regroup()
            groups = self._groups
            held = [[self._futures[i] for i in group] for group in groups]
            replies = self._client.gather(self._submit(_answer, held, function, arguments))
        answers: dict[int, Answer] = {}
        for group, reply in zip(groups, replies, strict=True):
            answers.update(zip(group, reply, strict=True))
        return [answers[i] for i in range(len(answers))]

    def _submit(self, task: Any, inputs: list[Any], function: Any, arguments: Any) -> list[Any]:
        # As bytes the call is serialised once, and Dask does not search it for keys.
        call = pickle.dumps((function, arguments), protocol=5)
        keys = [f"proxpoint{task.__name__}-{uuid.uuid4().hex}" for _ in inputs]
        return list(self._client.map(task, inputs, [call] * len(inputs), key=keys))

    def _regroup(self) -> None:
        """One task for each thread, on chunks that its worker holds: tasks are the overhead."""
        holders, threads = self._client.who_has(self._futures), self._client.nthreads()
        shares: dict[str, list[int]] = defaultdict(list)
        unplaced = []
        for i, future in enumerate(self._futures):
            if workers := [worker for worker in holders.get(future.key, ()) if worker in threads]:
                shares[min(workers, key=lambda worker: len(shares[worker]))].append(i)
            else:
                unplaced.append([i])
        self._groups = unplaced + [
            share[first :: threads[worker]]
            for worker, share in shares.items()
            for first in range(min(threads[worker], len(share)))
        ]
        # Chunks move when workers come and go.
        self._regroup_at = time.monotonic() + (0.0 if unplaced else _REGROUP_SECONDS)

    @contextmanager
    def _connection(self) -> Iterator[None]:
        if self._client.status in ("closing", "closed"):
            raise ConnectionError("The Dask client that holds the data is closed.")
        try:
            if _is_worker():
                # A start that runs on a worker must free its thread for the tasks it waits for.
                with distributed.worker_client():
                    yield
            else:
                yield
        except (CancelledError, distributed.CancelledError, distributed.KilledWorker) as error:
            raise ConnectionError(f"The Dask cluster could not finish the work: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Borrowed, (self._client.scheduler.address, [f.key for f in self._futures])


@dataclass
class _Borrowed(Chunks[Any]):
    """The chunks as another process sees them, for as long as their owner keeps them.

    It connects at first use, since Dask also unpickles tasks where it must not wait.
    """

    address: str
    keys: list[Any]
    chunks: ClusterChunks | None = None

    def map(self, function: Callable[..., Any], *arguments: Any) -> ClusterChunks:
        return self._connected().map(function, *arguments)

    def ask(self, function: Callable[..., Answer], *arguments: Any) -> list[Answer]:
        return self._connected().ask(function, *arguments)

    def _connected(self) -> ClusterChunks:
        if self.chunks is None:
            client = distributed.get_client(self.address)
            self.chunks = ClusterChunks(client, [distributed.Future(k, client) for k in self.keys])
        return self.chunks


def _is_worker() -> bool:
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True


@dataclass(frozen=True, eq=False)
class _Held:
    """A chunk that tells the scheduler its size, so that work comes to it and it stays put."""

    chunk: Any
    size: int

    def __sizeof__(self) -> int:
        return self.size

    def __reduce__(self) -> tuple[Any, ...]:
        # A chunk seldom moves, and a pickle of its own keeps its arrays aligned when it does.
        return _received, (pickle.dumps(self.chunk, protocol=5), self.size)


def _received(pickled: bytes, size: int) -> _Held:
    return _Held(pickle.loads(pickled), size)


def _hold(chunk: Any) -> _Held:
    return _Held(chunk, _bytes_in(chunk))


def _bytes_in(value: Any) -> int:
    if hasattr(value, "__dict__"):
        return sum(map(_bytes_in, vars(value).values()))
    return int(sizeof(value))


def _derive(held: _Held, call: bytes) -> _Held:
    return _Held(_answer([held], call)[0], held.size)


def _answer(group: list[_Held], call: bytes) -> list[Any]:
    function, arguments = pickle.loads(call)
    # As in the solver's own process, a trial point may overflow.
    with np.errstate(all="ignore"):
        return [function(held.chunk, *arguments) for held in group]
