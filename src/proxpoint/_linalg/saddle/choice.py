"""Which form a saddle system takes."""

from proxpoint._linalg.saddle.condensed import CondensedSystem, condensed
from proxpoint._linalg.saddle.dense import DenseSystem, SmallSystem
from proxpoint._linalg.saddle.sparse import SparseSystem
from proxpoint._linalg.saddle.system import Entries, SaddleSystem

# Up to this order, a dense factorisation with pivots takes less than a sparse one's overhead.
_SMALL = 110
# Fill is looked at if the dense form is not trivial, and is at most this many times a bare factor.
_WORTH_CHECKING, _FULLEST = 1e6, 3e3
# The work on each stored entry of the sparse form, beside the elimination.
_PER_ENTRY = 30


def saddle_system(Q: Entries, A: Entries) -> SaddleSystem:
    """Nothing is factorised yet."""
    rows, size = A.shape
    if rows + size <= _SMALL:
        return SmallSystem(Q, A)
    dense: DenseSystem | CondensedSystem = DenseSystem(Q, A)
    if (lean := condensed(Q, A)) and lean.work < dense.work:
        dense = lean
    # However well it is ordered, a factor has the matrix's own entries.
    entries = A.values.size + Q.values.size / 2
    least = max(entries * entries / (rows + size), _PER_ENTRY * entries)
    if dense.work <= least:
        return dense
    return SparseSystem(Q, A, dense if _WORTH_CHECKING < dense.work < _FULLEST * least else None)
