"""Solve one component's model on working sets, from several screened starts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from operator import attrgetter
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import Indices, Vector, norm
from proxpoint._methods.auto.auto import Auto
from proxpoint._methods.auto.descent.phases.momentum import MomentumPhase
from proxpoint._problem.problem import Problem
from proxpoint._solve.result import Result, Status
from proxpoint._solve.solve import solve
from proxpoint.estimators._pca.covariance import Covariance
from proxpoint.estimators._pca.model import Deviation, Sparsity

# Stationarity, relative to ‖v‖, that ranks the starts and that settles the winner's support.
_ROUGH, _FINE = 1e-3, 1e-8

# Entries of Σ that screening holds at once, and that it looks at in all.
_BLOCK, _SCREENED = 250_000, 100_000_000

# By turns, a seed must be far from the scores seen so far, or merely not close to them.
_NOVELTY = 0.5, 0.8

# f is concave, so steps may grow without limit, and curvature pairs only mislead.
_METHOD = Auto(phases=lambda model: [MomentumPhase()])

_SPARE_VARIABLES = 50
_MAX_ROUNDS, _MAX_ITER = 50, 2000


def solve_model(problem: Problem, start: Any, tol: float) -> Result:
    result = solve(problem, start, method=_METHOD, tol=tol, max_iter=_MAX_ITER)
    if result.status == Status.STOPPED:
        # The solver absorbs Ctrl-C, but the user means the whole fit.
        raise KeyboardInterrupt
    return result


@dataclass(frozen=True)
class Candidate:
    """A stationary point v of the model, and the model's value there."""

    loadings: Vector
    value: float


@dataclass(frozen=True)
class Search:
    """The search for one component. Some variable must still vary."""

    covariance: Covariance
    sparsity: Sparsity

    def best_so_far(self, starts: int, random: np.random.RandomState) -> Iterator[Candidate]:
        """The lowest stationary point after each start."""
        return accumulate(self._candidates(starts, random), partial(min, key=attrgetter("value")))

    def _candidates(self, starts: int, random: np.random.RandomState) -> Iterator[Candidate]:
        """One from the ordinary principal component, and one from each of `starts` variables."""
        covariance = self.covariance
        seeds = self._ranked_seeds(random)
        guess = random.standard_normal(covariance.size)
        direction = covariance.leading_vector(guess, tol=1e-2)
        # How much of each variable the best-matched of the scores seen so far explains.
        covered = np.zeros(covariance.size)
        for number in range(starts + 1):
            explained = self._explained(direction)
            covered = np.maximum(covered, explained**2)
            if (start := self.sparsity.kept(explained)).any():
                found = self._descend(start, _ROUGH)
                covered = np.maximum(covered, self._explained(found.loadings) ** 2)
                yield found
            if not seeds.size:
                return
            is_new = covered[seeds] < _NOVELTY[number % 2] * covariance.variances[seeds]
            at = int(is_new.argmax())
            direction = np.zeros(covariance.size)
            direction[seeds[at]], seeds = 1.0, np.delete(seeds, at)

    def refined(self, loadings: Vector) -> Vector:
        """Unit loadings, refitted on their support until the model leaves that support alone."""
        for _ in range(_MAX_ROUNDS):
            support = np.flatnonzero(self.sparsity.kept(loadings))
            refitted = np.zeros_like(loadings)
            refitted[support] = self.covariance.restricted(support).leading_vector(
                loadings[support]
            )
            variance = float(refitted @ self.covariance.times(refitted))
            value = variance * (self.sparsity.in_units(variance).value(refitted) - 2)
            found = self._descend(math.sqrt(variance) * refitted, _FINE)
            if found.value >= value - 1e-12 * variance:
                break
            loadings = found.loadings
        return np.asarray(refitted * np.sign(refitted[np.abs(refitted).argmax()]) + 0.0)

    def _descend(self, loadings: Vector, accuracy: float) -> Candidate:
        """Solve on the variables that the scores explain best, until no other wants to enter."""
        explained = self._explained(loadings)
        for _ in range(_MAX_ROUNDS):
            working = self._working_set(loadings, explained)
            length = norm(loadings)
            smooth = Deviation(self.covariance.restricted(working), length**2)
            problem = Problem(smooth, self.sparsity.in_units(length**2))
            result = solve_model(problem, loadings[working] / length, accuracy)
            loadings = np.zeros_like(loadings)
            loadings[working] = length * result.x
            explained = self._explained(loadings)
            if not np.delete(self.sparsity.kept(explained), working).any():
                break
        return Candidate(loadings, result.fun * length**2)

    def _working_set(self, loadings: Vector, explained: Vector) -> Indices:
        size = 2 * np.count_nonzero(self.sparsity.kept(explained)) + _SPARE_VARIABLES
        best = np.argsort(-np.abs(explained), kind="stable")[:size]
        return np.union1d(best[self.covariance.is_live[best]], np.flatnonzero(loadings))

    def _explained(self, loadings: Vector) -> Vector:
        """Each variable's covariance with the standardised scores."""
        product = self.covariance.times(loadings / norm(loadings))
        return product / math.sqrt(loadings @ product / norm(loadings))

    def _ranked_seeds(self, random: np.random.RandomState) -> Indices:
        """Variables, by how good a component each would give as the scores themselves."""
        covariance = self.covariance
        seeds = np.flatnonzero(covariance.is_live)
        half = max(_SCREENED // covariance.size, 200) // 2
        if seeds.size > 2 * half:
            seeds = seeds[np.argsort(-covariance.variances[seeds], kind="stable")]
            seeds = np.append(seeds[:half], random.choice(seeds[half:], half, replace=False))
        merits, height = [], max(_BLOCK // covariance.size, 32)
        for block in np.array_split(seeds, math.ceil(seeds.size / height)):
            rows = covariance.rows(block)
            rows /= np.sqrt(covariance.variances[block])[:, None]
            merits.append(self.sparsity.merits(np.square(rows, out=rows)))
        return seeds[np.argsort(-np.concatenate(merits), kind="stable")]
