"""Elimination on a symmetric pattern, with no numbers. Importing this file loads Numba.

The ordering is the approximate minimum degree of Amestoy, Davis and Duff (1996). A node starts as
a variable. Once eliminated it is an element, which stands for the clique of the variables that it
lists. A variable lists its elements first, and then the variables that no element joins it to.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxpoint._linalg.arrays import Indices, Mask
from proxpoint._linalg.compiled import compiled
from proxpoint._linalg.operators import Matrix

# List entries that the search may read for each entry of the matrix, and in any case (a second
# or two). Meshes and the Netlib models finish within this, and it keeps the time linear.
_READS_PER_ENTRY, _FREE_READS = 30, 200_000_000
# Elements' lists are never moved, so they get this many times the room of the matrix.
_ROOM_PER_ENTRY = 4
# A row this many times longer than the mean would be eliminated late in any case.
_HUB = 10.0
# Multiplications that take qdldl minutes. Past them, a better order would change no decision.
_HOPELESS = 1e11

_NONE = -1
# One record fits a cache line, since nodes are visited in no order.
_NODE = np.dtype(
    [
        ("start", np.int64),  # of its list in the pool
        ("compared", np.int64),  # the last comparison of lists that marked it
        ("length", np.int32),  # of its list
        ("elements", np.int32),  # how many of that list are elements
        ("weight", np.int32),  # how many alike variables it stands for; 0 if it is not a variable
        ("degree", np.int32),  # for an element, its variables' weight; 0 once it is absorbed
        ("pivot", np.int32),  # the last pivot that reached it
        ("outside", np.int32),  # an element's weight outside that pivot; a variable's hash
        ("next", np.int32),  # of the same degree, or of the same hash
        ("previous", np.int32),
        ("follower", np.int32),  # the next of the variables that are eliminated together
        ("last", np.int32),  # the end of that chain
    ]
)
Nodes = Any
Links = NDArray[np.int32]


def minimum_degree(graph: Matrix, is_dense: Mask) -> tuple[Indices, bool]:
    """An order with the dense rows last, and whether the search for it was finished.

    If it was not, the nodes that were left come in the order of their degrees at that time.
    """
    size, stored = graph.shape[0], int(graph.indptr[-1])
    budget = _FREE_READS + _READS_PER_ENTRY * stored
    is_last = is_dense | _dear_hubs(np.diff(graph.indptr) * ~is_dense, _READS_PER_ENTRY * stored)
    nodes = np.zeros(size, dtype=_NODE)
    nodes["weight"] = ~is_last
    pool = np.empty((1 + _ROOM_PER_ENTRY) * stored + size, dtype=np.int32)
    pool[:stored] = graph.indices[:stored]
    by_degree, by_hash = np.full((2, size + 1), _NONE, dtype=np.int32)
    last = np.flatnonzero(is_last)
    order = np.empty(size - last.size, dtype=np.intp)
    _begin(nodes, pool, graph.indptr.astype(np.intp), by_degree)
    is_finished = _eliminate(nodes, pool, stored, by_degree, by_hash, budget, order)
    return np.concatenate([order, last]), is_finished


def column_counts(graph: Matrix, order: Indices) -> Indices:
    """The entries below the diagonal in each column of L, in time near-linear in the graph's."""
    size = order.size
    places = np.empty(size, dtype=np.int32)
    places[order] = np.arange(size)
    rows = graph[order]
    starts, neighbours = rows.indptr.astype(np.intp), places[rows.indices]
    parents, ancestors, latest, leaves = np.full((4, size), _NONE, dtype=np.int32)
    _find_parents(starts, neighbours, parents, ancestors)
    spans, firsts, visits = np.ones((3, size), dtype=np.int32)
    _postorder(parents, spans, firsts, visits)
    counts = (spans == 1).astype(np.intp)
    ancestors[:] = np.arange(size)
    _count(starts, neighbours, parents, firsts, visits, ancestors, latest, leaves, counts)
    return np.asarray(counts - 1)


def _dear_hubs(lengths: Indices, budget: int) -> Mask:
    """The long rows that would exceed the budget: each is read once for each of its entries."""
    hubs = np.sort(lengths[lengths > _HUB * lengths.mean()]).astype(np.float64)
    dear = hubs[np.cumsum(hubs * hubs) > budget]
    return np.asarray(lengths >= dear.min(initial=np.inf))


@compiled
def _begin(nodes: Nodes, pool: Links, starts: Indices, by_degree: Links) -> None:
    """List each variable's neighbours, without itself and the dense rows."""
    for i in range(nodes.size):
        node = nodes[i]
        node.start, node.pivot, node.follower, node.last = starts[i], _NONE, _NONE, i
        if node.weight:
            for at in range(starts[i], starts[i + 1]):
                if pool[at] != i and nodes[pool[at]].weight:
                    pool[node.start + node.length] = pool[at]
                    node.length += 1
            node.degree = node.length
            _link(nodes, by_degree, i)


@compiled
def _link(nodes: Nodes, by_degree: Links, i: int) -> None:
    node = nodes[i]
    node.next, node.previous = by_degree[node.degree], _NONE
    if node.next != _NONE:
        nodes[node.next].previous = i
    by_degree[node.degree] = i


@compiled
def _eliminate(
    nodes: Nodes,
    pool: Links,
    top: int,
    by_degree: Links,
    by_hash: Links,
    budget: int,
    order: Indices,
) -> bool:
    done = least = reads = checked = 0
    is_searching = True
    while done < order.size:
        while by_degree[least] == _NONE:
            least += 1
        p = by_degree[least]
        pivot = nodes[p]
        by_degree[least] = pivot.next
        if pivot.next != _NONE:
            nodes[pivot.next].previous = _NONE
        is_searching = is_searching and reads <= budget and top + least <= pool.size
        if is_searching and reads > checked + nodes.size:  # So that checks cost less than reads.
            is_searching, checked = _least_work(nodes, order.size - done) <= _HOPELESS, reads
        if is_searching:
            _form_element(nodes, pool, p, top, by_degree)
            reads += _update_variables(nodes, pool, p, by_hash)
            reads = _merge_alike(nodes, pool, p, by_hash, reads)
        follower = pivot.follower
        while follower != _NONE:
            order[done] = follower
            done += 1
            follower = nodes[follower].follower
        order[done] = p
        done += 1
        if is_searching:
            pivot.length, stop = 0, top + pivot.length
            for at in range(top, stop):
                node = nodes[pool[at]]
                if node.weight:
                    node.degree = min(node.degree + pivot.degree, order.size - done) - node.weight
                    least = min(least, node.degree)
                    _link(nodes, by_degree, np.int64(pool[at]))
                    pool[top] = pool[at]
                    top += 1
                    pivot.length += 1
    return is_searching


@compiled
def _least_work(nodes: Nodes, left: int) -> float:
    """The work if the edges that are there now were spread evenly over the columns left."""
    edges = 0.0
    for i in range(nodes.size):
        edges += 0.5 * nodes[i].weight * nodes[i].degree
    return edges * edges / left


@compiled
def _form_element(nodes: Nodes, pool: Links, p: int, top: int, by_degree: Links) -> None:
    """List at `top` the variables that the pivot reaches, and absorb its elements."""
    pivot, end = nodes[p], top
    pivot.weight = pivot.degree = 0
    for k in range(pivot.elements + 1):
        start, stop = pivot.start + pivot.elements, pivot.start + pivot.length
        if k < pivot.elements:
            element = nodes[pool[pivot.start + k]]
            start, stop = element.start, element.start + element.length
            element.degree = element.length = 0
        for at in range(start, stop):
            node = nodes[pool[at]]
            if node.weight and node.pivot != p:
                node.pivot = p
                pivot.degree += node.weight
                pool[end] = pool[at]
                end += 1
                if node.next != _NONE:
                    nodes[node.next].previous = node.previous
                if node.previous != _NONE:
                    nodes[node.previous].next = node.next
                else:
                    by_degree[node.degree] = node.next
    pivot.start, pivot.length = top, end - top


@compiled
def _update_variables(nodes: Nodes, pool: Links, p: int, by_hash: Links) -> int:
    """Prune the lists of the pivot's variables, and bound their degrees outside it."""
    pivot, reads = nodes[p], 0
    for member in range(pivot.start, pivot.start + pivot.length):
        node = nodes[pool[member]]
        reads += node.length
        for at in range(node.start, node.start + node.elements):
            element = nodes[pool[at]]
            if element.pivot != p:
                element.pivot, element.outside = p, element.degree
            element.outside -= node.weight

    for member in range(pivot.start, pivot.start + pivot.length):
        i = pool[member]
        node = nodes[i]
        end, degree, total = node.start, 0, 0
        for at in range(node.start, node.start + node.elements):
            element = nodes[pool[at]]
            if element.outside > 0:
                degree += element.outside
                total += pool[at]
                pool[end] = pool[at]
                end += 1
            else:
                element.degree = element.length = 0
        boundary = end
        for at in range(node.start + node.elements, node.start + node.length):
            other = nodes[pool[at]]
            if other.weight and other.pivot != p:
                degree += other.weight
                total += pool[at]
                pool[end] = pool[at]
                end += 1
        if degree == 0:  # It makes no more fill, so it goes with the pivot.
            nodes[pivot.last].follower, pivot.last = i, node.last
            pivot.degree -= node.weight
            node.weight = 0
            continue
        # The list has lost the pivot or one of its elements, so there is room.
        pool[end] = pool[boundary]
        pool[boundary] = pool[node.start]
        pool[node.start] = p
        node.elements, node.length = boundary - node.start + 1, end - node.start + 1
        node.degree = min(node.degree, degree)
        node.outside = total % by_hash.size
        node.next, by_hash[node.outside] = by_hash[node.outside], i
    return reads


@compiled
def _merge_alike(nodes: Nodes, pool: Links, p: int, by_hash: Links, reads: int) -> int:
    """Make one variable of those with equal lists. The count of reads also serves as a mark."""
    pivot = nodes[p]
    for member in range(pivot.start, pivot.start + pivot.length):
        if not nodes[pool[member]].weight:
            continue
        key = nodes[pool[member]].outside
        i, by_hash[key] = by_hash[key], _NONE
        while i != _NONE and nodes[i].next != _NONE:
            node = nodes[i]
            mark = reads = reads + node.length
            for at in range(node.start, node.start + node.length):
                nodes[pool[at]].compared = mark
            before, j = i, node.next
            while j != _NONE:
                other, same = nodes[j], 0
                if other.length == node.length:
                    while same < node.length and nodes[pool[other.start + same]].compared == mark:
                        same += 1
                reads += same + 1
                if same == node.length:
                    nodes[node.last].follower, node.last = j, other.last
                    node.weight += other.weight
                    other.weight = 0
                    nodes[before].next = other.next
                else:
                    before = j
                j = other.next
            i = node.next
    return reads


@compiled
def _find_parents(starts: Indices, neighbours: Links, parents: Links, ancestors: Links) -> None:
    """The elimination tree (Liu, 1986)."""
    for j in range(parents.size):
        for at in range(starts[j], starts[j + 1]):
            i = neighbours[at]
            while i != _NONE and i < j:
                above, ancestors[i] = ancestors[i], j
                if above == _NONE:
                    parents[i] = j
                i = above


@compiled
def _postorder(parents: Links, spans: Links, firsts: Links, visits: Links) -> None:
    """Give each subtree a range of `visits`, from `firsts`, that ends with its root."""
    for j in range(parents.size):
        if parents[j] != _NONE:
            spans[parents[j]] += spans[j]
    taken = 0
    for j in range(parents.size - 1, -1, -1):
        # Until its children have taken their ranges from the end, this is where they stop.
        if parents[j] == _NONE:
            taken += spans[j]
            firsts[j] = taken - 1
        else:
            firsts[j] = firsts[parents[j]] - 1
            firsts[parents[j]] -= spans[j]
        visits[firsts[j]] = j


@compiled
def _count(
    starts: Indices,
    neighbours: Links,
    parents: Links,
    firsts: Links,
    visits: Links,
    ancestors: Links,
    latest: Links,
    leaves: Links,
    counts: Indices,
) -> None:
    """Each row of L is a subtree: add 1 at its leaves, and take 1 where their paths meet.

    Sums over subtrees are then the column counts (Gilbert, Ng and Peyton, 1994).
    """
    for j in visits:
        for at in range(starts[j], starts[j + 1]):
            i = neighbours[at]
            if i > j and firsts[j] > latest[i]:
                counts[j] += 1
                meeting, leaves[i], latest[i] = leaves[i], j, firsts[j]
                if meeting != _NONE:
                    while ancestors[meeting] != meeting:
                        ancestors[meeting] = ancestors[ancestors[meeting]]
                        meeting = ancestors[meeting]
                    counts[meeting] -= 1
        if parents[j] != _NONE:
            ancestors[j] = parents[j]
            counts[parents[j]] += counts[j] - 1
