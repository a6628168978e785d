"""Problems built backwards: f gets the gradient that makes a chosen point the minimum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from benchmarks.units import blocks, limits, losses
from benchmarks.units.blocks import Block
from benchmarks.units.draw import Array, Draw
from benchmarks.units.limits import Limit
from benchmarks.units.losses import Loss
from benchmarks.units.model import Model, flatten
from benchmarks.units.references import minimise_with_l1

# Makes a convex f, given the answer and the gradient that it must have there.
PlantLoss = Callable[[Draw, Array, Array], Loss]

_NOISE = 0.4


def least_squares(draw: Draw, answer: Array, gradient: Array) -> Loss:
    residual = _NOISE * draw.rng.normal(size=2 * len(answer) + 10)
    A = _design_with(draw, residual, gradient)
    return losses.least_squares(A, A @ answer - residual)


def huber(draw: Draw, answer: Array, gradient: Array) -> Loss:
    residual, width = _NOISE * draw.rng.standard_t(3, size=3 * len(answer) + 10), 1.345 * _NOISE
    A = _design_with(draw, np.clip(residual, -width, width), gradient)
    return losses.huber(A, A @ answer - residual, width)


def dense_quadratic(draw: Draw, answer: Array, gradient: Array) -> Loss:
    n = len(answer)
    V = np.linalg.qr(draw.rng.normal(size=(n, n)))[0]
    Q = (V * np.geomspace(3, 3 / draw.pick(10, 100, 1000), n)) @ V.T
    return _quadratic_with((Q + Q.T) / 2, answer, gradient)


def sparse_quadratic(draw: Draw, answer: Array, gradient: Array) -> Loss:
    """A weighted graph's Laplacian, on a path with some chords, plus a small diagonal."""
    n = len(answer)
    identity = sparse.eye_array(n, format="csr")
    first, second = draw.rng.integers(n, size=(2, n // 2))
    edges = identity[np.r_[0 : n - 1, first]] - identity[np.r_[1:n, second]]
    Q = edges.T @ sparse.diags_array(draw.moderate(edges.shape[0]) / 2) @ edges
    return _quadratic_with(sparse.csr_array(Q + draw.pick(0.01, 0.3) * identity), answer, gradient)


def any_loss(draw: Draw, answer: Array, gradient: Array) -> Loss:
    kind = draw.pick(least_squares, least_squares, huber, dense_quadratic, sparse_quadratic)
    return kind(draw, answer, gradient)


def plant(
    draw: Draw, parts: Sequence[Block], held: Sequence[Limit] = (), loss: PlantLoss = any_loss
) -> Model:
    """The model in which ∇f + subgradient + normals is zero at the blocks' answer."""
    answer = flatten([part.answer for part in parts])
    gradient = -flatten([part.subgradient for part in parts]) - sum(each.normal for each in held)
    return Model(loss(draw, answer, gradient), parts, answer, held)


def family(
    block: Callable[[Draw, int], Block],
    *kinds: Callable[[Draw, Array], Limit],
    loss: PlantLoss = any_loss,
) -> Callable[[Draw], Model]:
    """The family with one block, under limits of these kinds."""

    def build(draw: Draw) -> Model:
        part = block(draw, draw.size)
        return plant(draw, [part], [kind(draw, part.answer.ravel()) for kind in kinds], loss)

    return build


def several_blocks(draw: Draw) -> list[Block]:
    kinds = (
        blocks.free, blocks.l1, blocks.total_variation, blocks.ball, blocks.simplex,
        blocks.psd_cone, blocks.nuclear,
    )  # fmt: skip
    count = max(2, min(draw.pick(2, 3, 4), draw.size // 4))
    return [draw.pick(*kinds)(draw, max(2, draw.size // count)) for _ in range(count)]


def mixed_blocks(draw: Draw) -> Model:
    return plant(draw, several_blocks(draw))


def coupled_blocks(draw: Draw) -> Model:
    parts = several_blocks(draw)
    answer = flatten([part.answer for part in parts])
    return plant(draw, parts, [limits.equations(draw, answer, max(1, len(answer) // 10))])


def mcp(draw: Draw) -> Model:
    weight, gamma = draw.rng.uniform(0.2, 0.5), 3.0
    count = min(draw.pick(1, 2, 3), draw.size // 2)
    parts = [blocks.mcp(draw, draw.size // count, weight, gamma) for _ in range(count)]
    model = plant(draw, parts, loss=least_squares)

    def without_l1(z: Array) -> tuple[float, Array]:
        value, gradient = model.loss.evaluate(z)
        clipped = np.clip(z, -gamma * weight, gamma * weight)
        return value - clipped @ (z - clipped / 2) / gamma, gradient - clipped / gamma

    return replace(model, descend=lambda z: minimise_with_l1(without_l1, weight, z))


def stiff_simplex(draw: Draw) -> Model:
    """The set ties the entries to one unit, so their natural sizes show in f alone."""
    sizes, orthant = _natural_sizes(draw), blocks.nonnegative(draw, draw.size)
    # The largest entry is in use, or its distance from the target would swamp the objective.
    sizes = np.roll(sizes, orthant.answer.argmax() - sizes.argmax())
    answer, multiplier = sizes * orthant.answer, draw.signed(1)
    normal = np.where(
        answer > 0, multiplier, np.minimum(multiplier, 0) + orthant.subgradient / sizes
    )
    return _nearest(draw, blocks.simplex_through(draw, answer, normal), sizes)


def stiff_ball(draw: Draw) -> Model:
    sizes = _natural_sizes(draw)
    outward, multiplier = sizes * draw.signed(draw.size), draw.rng.uniform(0.5, 2)
    return _nearest(draw, blocks.ball_through(draw, 0 * sizes, outward, multiplier), sizes)


def _natural_sizes(draw: Draw) -> Array:
    sizes = draw.scales(draw.size)
    return sizes / sizes.max()


def _nearest(draw: Draw, block: Block, sizes: Array) -> Model:
    """½ Σ ((z − target)/size)², with the target that puts the minimum at the block's answer."""
    b = block.answer / sizes + sizes * block.subgradient
    loss = losses.least_squares(sparse.diags_array(1 / sizes, format="csr"), b)
    start = sizes * draw.moderate(draw.size) * draw.chance(0.5)
    return Model(loss, [block], block.answer, start=start)


def _design_with(draw: Draw, slopes: Array, gradient: Array) -> Array:
    """Random columns of length near 1, changed by rank one so that Aᵀ·slopes is the gradient."""
    A = losses.design(draw, len(slopes), len(gradient)) / math.sqrt(len(slopes))
    return A + np.outer(slopes, gradient - A.T @ slopes) / (slopes @ slopes)


def _quadratic_with(Q: Array, answer: Array, gradient: Array) -> Loss:
    # The constant makes f positive at the answer. So is every h, and the two cannot cancel.
    product = Q @ answer
    level = (answer @ product + abs(gradient) @ abs(answer)) / 4
    return losses.quadratic(Q, gradient - product, level + answer @ (product / 2 - gradient))
