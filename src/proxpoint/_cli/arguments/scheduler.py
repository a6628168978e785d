"""The connection that `--scheduler ADDRESS` asks for."""

from collections.abc import Iterator
from contextlib import contextmanager

from proxpoint._extras import import_extra

_PATIENCE_SECONDS = 3
_WORKER_SECONDS = 10


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Make the cluster at `address` the current one. Dask alone would wait for half a minute."""
    if address is None:
        yield
        return
    distributed = import_extra("distributed", "dask")
    if not address.rpartition(":")[2].isdecimal() or ":" not in address:
        raise ValueError(f"--scheduler is {address!r}, but must look like tcp://HOST:PORT.")
    try:
        client = distributed.Client(address, timeout=_PATIENCE_SECONDS)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"--scheduler {address}: {error}.") from None
    except OSError:
        raise ConnectionError(
            f"Cannot reach a Dask scheduler at {address} within {_PATIENCE_SECONDS} s. "
            "Check the address, and that `dask scheduler` is running there."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise ConnectionError(
                f"The Dask scheduler at {address} has no workers. "
                f"Start some with: dask worker {address}"
            ) from None
        yield
