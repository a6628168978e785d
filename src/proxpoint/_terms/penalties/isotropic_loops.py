"""The fused primal-dual loop for total variation. Importing this file loads Numba.

Arrays are taken line by line along their last axis. `strides` counts the lines to a neighbour
along each other axis, and `lengths` holds the lengths of those axes.
"""

import math

import numpy as np

from proxpoint._linalg.arrays import Array, Indices
from proxpoint._linalg.compiled import compiled


@compiled
def sweep(
    separable: tuple[Array, Array, Array, Array],
    x: Array,
    q: Array,
    steps: Array,
    together: int,
    weight: float,
    strides: Indices,
    lengths: Indices,
) -> None:
    """Steps pass `together`, each one neighbour behind the last, whose lines are still in cache."""
    lines, lag = len(x), strides[0]
    ahead, spare = np.empty_like(x), np.empty(x.shape[1])
    for first in range(0, len(steps), together):
        own = steps[first : first + together]
        for front in range(lines + lag * len(own)):
            for k in range(len(own)):
                line = front - k * lag
                if 0 <= line < lines:
                    _pull(q, line, strides, lengths, spare)
                    _move(separable, x[line], ahead[line], line, spare, own[k, 0], own[k, 1])
                if 0 <= line - lag < lines:
                    _rise(q, ahead, line - lag, strides, lengths, own[k, 2])
                    _clip(q, line - lag, weight, spare)


@compiled
def _pull(q: Array, line: int, strides: Indices, lengths: Indices, pull: Array) -> None:
    """Dᵀq. The entries of q at the far edges stay at zero."""
    along = q[-1, line]
    before, after, rest = along[:-1], along[1:], pull[1:]
    pull[0] = -along[0]
    for i in range(rest.size):
        rest[i] = before[i] - after[i]
    for axis in range(strides.size):
        own = q[axis, line]
        is_first = line // strides[axis] % lengths[axis] == 0
        behind, share = (own, 0.0) if is_first else (q[axis, line - strides[axis]], 1.0)
        for i in range(pull.size):
            pull[i] += share * behind[i] - own[i]


@compiled
def _move(
    separable: tuple[Array, Array, Array, Array],
    x: Array,
    ahead: Array,
    line: int,
    pull: Array,
    step: float,
    momentum: float,
) -> None:
    # An array of one line stands for all.
    curvatures, linear = (
        separable[0][line % len(separable[0])],
        separable[1][line % len(separable[1])],
    )
    lower, upper = separable[2][line % len(separable[2])], separable[3][line % len(separable[3])]
    for i in range(x.size):
        pull[i] = (x[i] - step * (pull[i] + linear[i])) / (1 + step * curvatures[i])
    for i in range(x.size):
        pull[i] = min(max(pull[i], lower[i]), upper[i])
    for i in range(x.size):
        ahead[i] = pull[i] + momentum * (pull[i] - x[i])
        x[i] = pull[i]


@compiled
def _rise(
    q: Array, ahead: Array, line: int, strides: Indices, lengths: Indices, step: float
) -> None:
    here, along = ahead[line], q[-1, line]
    following = here[1:]
    for i in range(following.size):
        along[i] += step * (following[i] - here[i])
    for axis in range(strides.size):
        if line // strides[axis] % lengths[axis] < lengths[axis] - 1:
            own, beyond = q[axis, line], ahead[line + strides[axis]]
            for i in range(here.size):
                own[i] += step * (beyond[i] - here[i])


@compiled
def _clip(q: Array, line: int, weight: float, shares: Array) -> None:
    """Project each point's vector onto the ball of radius `weight`."""
    shares[:] = 0.0
    for axis in range(len(q)):
        own = q[axis, line]
        for i in range(shares.size):
            shares[i] += own[i] * own[i]
    for i in range(shares.size):
        shares[i] = weight / max(math.sqrt(shares[i]), weight)
    for axis in range(len(q)):
        own = q[axis, line]
        for i in range(shares.size):
            own[i] *= shares[i]
