"""The user's arrays, which may change between solves.

A term either shares an array or copies it. Before each solve it checks the shared ones and its own
attributes again, forgets what it derived from them, and warns if the source of a copy has changed.
"""

import itertools
import sys
import warnings
import weakref
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import scipy.sparse as sp

from proxpoint._linalg.arrays import as_real, detached, generic_vector
from proxpoint._linalg.operators import Operator, canonical

# pandas indexes that label the same axis, under the names of their owners.
Labels = dict[str, Any]


class Watched:
    """Holds arrays that came from the user."""

    _sources: Mapping[str, "_Source"] = {}

    _arguments: ClassVar[tuple[str, ...]] = ()
    """The constructor's arguments, if it is cheap and keeps each as an attribute of that name.

    Each solve then builds the term again, so nothing that the constructor derives can go stale.
    """

    if not TYPE_CHECKING:  # mypy would allow any attribute.

        def __setattr__(self, name, value):
            if name in self._sources and value is not vars(self).get(name):
                self._unwatch(name)
            object.__setattr__(self, name, value)

    def _watch(self, name: str, given: Any, kept: Any = None) -> None:
        """Note that the argument `given` is read as `kept`. None stands for a copy."""
        if given is kept and name in self._sources:
            return  # A constructor that runs again is given the term's own array.
        is_array = isinstance(given, np.ndarray | list) or sp.issparse(given)
        if is_array or _is_pandas(given) or _is_tensor(given):
            self._sources = _Unpickled(self._sources, **{name: _Source(given, kept)})

    def _unwatch(self, name: str) -> None:
        self._sources = _Unpickled({k: v for k, v in self._sources.items() if k != name})

    def _renew(self, owner: str) -> Labels:
        """Get ready for a solve, and return the labels that the data gives to the argument."""
        with naming(owner):
            if self._arguments:
                self._rebuild()
            else:
                for name, source in self._sources.items():
                    source.check(name)
        labels = {}
        for name, source in self._sources.items():
            if source.has_unseen_change():
                warnings.warn(
                    f"{owner}: {name} has changed since it was given, but a copy was taken then, "
                    f"so the old {name} is used. Build it again to use the new one.",
                    stacklevel=2,
                )
            if source.labels is not None:
                labels[f"{name} of {owner}"] = source.labels
        return labels

    def _rebuild(self) -> None:
        # A user's subclass may have a constructor of its own.
        kind = next(kind for kind in type(self).__mro__ if "_arguments" in vars(kind))
        rebuilt = kind(**{name: getattr(self, name) for name in self._arguments})
        sources = _Unpickled({**rebuilt._sources, **self._sources})
        vars(self).update(vars(rebuilt), _sources=sources)


@contextmanager
def naming(owner: str) -> Iterator[None]:
    """Says whose data is at fault."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"{owner}: {error}") from None


def renewed(part: Any, owner: str) -> Labels:
    """Renew a part of a problem, unless it is an object of the user's own."""
    return part._renew(owner) if isinstance(part, Watched) else {}


def while_unchanged(holder: Any, key: str, A: Operator, compute: Callable[[], float]) -> float:
    """A costly constant of A, which `holder` keeps while a generic vector keeps its image."""
    checksum, known = _checksum(A.apply(generic_vector(A.shape[1]))), vars(holder).get(key)
    if known is None or known[0] != checksum:
        A.forget()
        known = vars(holder)[key] = checksum, compute()
    return float(known[1])


def current_norm(holder: Any, A: Operator) -> float:
    return while_unchanged(holder, "_known_norm", A, lambda: A.norm)


def row_labels(**arrays: Any) -> Labels:
    return {name: array.index for name, array in arrays.items() if _is_pandas(array)}


def warn_if_reordered(labels: Labels) -> None:
    for (first, these), (second, those) in itertools.combinations(labels.items(), 2):
        if len(these) == len(those) and not these.equals(those) and set(these) == set(those):
            warnings.warn(
                f"{first} and {second} have the same labels in another order, but entries are "
                "matched by position. Put them in one order, as with reindex.",
                stacklevel=2,
            )
            return


class _Unpickled(dict[str, "_Source"]):
    """A pickle or a deep copy has no tie to the user's arrays."""

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, ()


class _Source:
    def __init__(self, given: Any, kept: Any) -> None:
        self.labels = given.axes[-1] if _is_pandas(given) else None
        # A view dies while its base lives on. Anything else is not kept alive by being watched.
        is_view = isinstance(given, np.ndarray) and given.base is not None
        is_held = is_view or isinstance(given, list)
        self._given: Callable[[], Any] = (lambda: given) if is_held else weakref.ref(given)
        self._shared = kept if kept is not None and _shares(given, kept) else None
        self._checksum = _checksum(given) if self._shared is None else None

    def check(self, name: str) -> None:
        """Shared entries must still be finite."""
        if (shared := self._shared) is None:
            return
        if sp.issparse(shared):
            shared.prune()  # The user's eliminate_zeros leaves spare entries at the end of ours.
            shared = shared.data
        as_real(shared, name)

    def has_unseen_change(self) -> bool:
        if (given := self._given()) is None or given is self._shared:
            return False
        if self._shared is None:
            return _checksum(given) != self._checksum
        # SciPy and pandas make some changes by moving to new memory.
        return not _shares(given, self._shared) and _checksum(given) != _checksum(self._shared)


def _is_pandas(given: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame | pandas.Series)


def _is_tensor(given: Any) -> bool:
    return (torch := sys.modules.get("torch")) is not None and isinstance(given, torch.Tensor)


def _shares(given: Any, kept: Any) -> bool:
    if given is kept:
        return True
    if sp.issparse(given):
        is_alike = sp.issparse(kept) and given.format == kept.format
        return is_alike and np.may_share_memory(given.data, kept.data)
    return not isinstance(given, list) and np.may_share_memory(np.asarray(detached(given)), kept)


def _checksum(given: Any) -> int:
    if sp.issparse(given):
        matrix = canonical(sp.csr_array(given))
        parts = [matrix.data, matrix.indices, matrix.indptr]
    else:
        try:
            array = np.asarray(detached(given))
            parts = [array.astype(np.float64) if array.dtype.kind == "O" else array]
        except (TypeError, ValueError, RuntimeError):  # Labels, or lists of unequal lengths.
            members = given.to_numpy() if _is_pandas(given) else given
            return hash(tuple(_checksum(m) if _is_nested(m) else repr(m) for m in members))
    return hash(tuple(zlib.crc32(part.ravel(order="K").data) for part in parts))


def _is_nested(member: Any) -> bool:
    return isinstance(member, list | tuple) or np.ndim(member) > 0
