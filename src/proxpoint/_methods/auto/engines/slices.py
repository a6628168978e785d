"""Newton steps where h treats short slices one by one, and f turns out to do so too.

One difference of gradients then gives a column of every slice's Hessian at once (Curtis, Powell
and Reid, 1974), and the term solves all the small models together.
"""

import math
from functools import cached_property, partial

import numpy as np

from proxpoint._linalg.arrays import Array, Indices, Vector, generic_vector, norm
from proxpoint._methods.auto.descent.line_search import cubic_minimum
from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.quadratic.estimate import Progress
from proxpoint._methods.method import Steps
from proxpoint._methods.prox_gradient import adaptive_step
from proxpoint._problem.oracle.objective import Iterate, Objective

# Differences are taken this share of the way inside dom h, and this share of that distance wide.
_INSIDE, _WIDTH = 1e-2, 1e-2
# f is not separable if the slices' Hessians miss this share of a change in its gradient.
_MISS = 0.1
# The Hessians are kept for as long as each step leaves less than this share of the residual.
_KEPT = 0.1
# No curvature is less than this share of a slice's mean one: differences cannot tell.
_SOFTEST = 1e-10
_SUFFICIENT_DECREASE, _MOST_TRIALS, _PATIENCE = 1e-4, 20, 5

_TOPIC = "Hessians of the slices"


class Slices(Engine):
    """For a problem with no rows. It descends, by Armijo's rule."""

    @cached_property
    def _entries(self) -> Indices | None:
        model = self.run.model
        block, *others = model.regularizer.blocks
        if others or model.rows or model.smooth.difference_calls:
            return None
        entries = block.term.slices(block.shape)
        return entries if entries is not None and len(entries) >= entries.shape[1] else None

    @property
    def gradients(self) -> float:
        """Those that it takes to find the Hessians."""
        return math.inf if self._entries is None else self._entries.shape[1]

    def step_cost(self, enough: float = 0.0) -> float | None:
        return None if self._entries is None else self._entries.size * self.gradients**2

    def iterates(self) -> Steps[None]:
        run, objective, progress = self.run, Objective(self.run.model), Progress()
        here, hessians = run.current, (inherited := self._inherited())
        while progress.idle < _PATIENCE:
            if hessians is None and (hessians := (yield from self._hessians(here))) is None:
                break
            run.state.lessons.offer(_TOPIC, partial(dict, hessians=hessians))
            if (there := self._step(objective, here, hessians)) is None:
                if hessians is not inherited:
                    break
                hessians = None
                continue
            own = run.model.regularizer.weighted_subgradient(there.point, there.gradient)
            there = (
                adaptive_step(objective, there, run.state) if own is None else there.certify(own)
            )
            if there.stationarity > _KEPT * min(here.stationarity, here.slope):
                hessians = None
            progress.note(there.stationarity)
            if there.fun < here.fun - objective.rounding(here):
                progress.idle = 0
            run.advance(here := there)
            yield here
        return None

    def _inherited(self) -> Array | None:
        assert self._entries is not None
        lesson, (count, length) = self.run.state.lessons.take(_TOPIC), self._entries.shape
        fits = lesson is not None and lesson["hessians"].shape == (count, length, length)
        return lesson["hessians"] if lesson and fits else None

    def _step(self, objective: Objective, here: Iterate, hessians: Array) -> Iterate | None:
        block = self.run.model.regularizer.blocks[0]
        self.run.model.counts.proxes += 1
        x, gradient = block.of(here.point), block.of(here.loss_gradient)
        answer = block.term.minimize_on_slices(x, gradient, hessians)
        return None if answer is None else _search(objective, here, answer.ravel())

    def _hessians(self, at: Iterate) -> Steps[Array | None]:
        """Positive definite ones. Probes stay in dom h, so they see only the directions it has."""
        model, entries = self.run.model, self._entries
        assert entries is not None
        objective, domain, (count, length) = Objective(model), model.regularizer, entries.shape
        center = domain.project(np.zeros(at.point.size))
        width = _INSIDE * _WIDTH * (max(norm(center), at.size) or 1.0) / math.sqrt(center.size)
        if not np.array_equal(center, at.point):
            at = objective.evaluate(at.point + _INSIDE * (center - at.point))

        def probe(push: Vector) -> tuple[Array, Array]:
            end = objective.evaluate(domain.project(at.point + width * push))
            change = end.loss_gradient - at.loss_gradient if end.loss < math.inf else push * np.nan
            return (end.point - at.point)[entries] / width, change[entries] / width

        moves, changes = np.empty((2, count, length, length))
        for column in range(length):
            push = np.zeros(center.size)
            push[entries[:, column]] = 1.0
            moves[:, column], changes[:, column] = probe(push)
            yield None
        move, change = probe(generic_vector(center.size))
        if not norm(change - np.einsum("ki,kij->kj", move, changes)) <= _MISS * norm(change):
            return None
        return _definite(moves @ changes.swapaxes(1, 2), moves)


def _definite(hessians: Array, projectors: Array) -> Array | None:
    """With each curvature taken as positive, and a usual one where the domain allows no move."""
    hessians = 0.5 * (hessians + hessians.swapaxes(1, 2))
    identity, sizes = np.eye(hessians.shape[1]), np.abs(np.einsum("kii->ki", hessians)).mean(axis=1)
    if not 0 < sizes.max() < math.inf:
        return None
    sizes = np.where(sizes > 0, sizes, _SOFTEST * sizes.max())[:, None, None]
    hessians += sizes * ((1 + _SOFTEST) * identity - 0.5 * (projectors + projectors.swapaxes(1, 2)))
    try:
        np.linalg.cholesky(hessians)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(hessians)
        values = np.maximum(np.abs(values), _SOFTEST * sizes[:, 0])
        hessians = (vectors * values[:, None]) @ vectors.swapaxes(1, 2)
    return hessians


def _search(objective: Objective, here: Iterate, answer: Vector) -> Iterate | None:
    move, length, point = answer - here.point, 1.0, answer
    slope = float(here.gradient.dot(move))
    for _ in range(_MOST_TRIALS):
        change = (there := objective.evaluate(point)).fun - here.fun
        if change <= max(
            _SUFFICIENT_DECREASE * length * slope, objective.rounding(here) * (length == 1)
        ):
            return there
        end_slope = float(there.gradient.dot(move)) if change < math.inf else change
        length *= cubic_minimum(length * slope, change, length * end_slope)
        point = objective.model.regularizer.project(here.point + length * move)
    return None
