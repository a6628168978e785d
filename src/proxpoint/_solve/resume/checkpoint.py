"""Checkpoints: the point and the method's state, tied to the problem by a fingerprint.

Version 1 is a NumPy `.npz` archive with these members:

    __header__          UTF-8 JSON: `format` ("proxpoint checkpoint"), `version`, and a `header`
                        with the problem's `sizes` and a `state` of `penalty`, `step`, `prox_step`
    point, multipliers  the flat x, and q if the method keeps one
    probe, fingerprint  a point, and measurements of f, ∇f, h, A and S taken from it

For a `LowRank`, `point` is the factor, `probe` holds the entries of X that the problem touches,
and `sizes` ends with the order and with checksums of those entries' places and of the trace.

Version 2 is for several starts; see `starts/tally.py`.

A change to the problem that shows only far from the probe can go unnoticed. The answer is still
certified for the problem that was passed.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from proxpoint._linalg.arrays import EPS, Vector, norm
from proxpoint._methods.method import State
from proxpoint._problem.oracle.model import Model
from proxpoint._solve.resume.archive import FilePath, read_archive, write_archive

_KIND = "checkpoint"
_RUN_VERSION, SEARCH_VERSION = 1, 2
_SECONDS = 1.0
# The fingerprint's rows for f at its two points.
_VALUES, _GRADIENTS = [0, 3], [1, 4]
# How far another machine's arithmetic may move a measurement, and a large constant in f.
_AGREEMENT, _ROUNDING = 1e-9, 64 * EPS


class Checkpoint:
    """A problem is recognised by how it behaves at stored points, which works for callbacks too."""

    def __init__(self, path: FilePath, model: Model, marks: list[int] | None = None) -> None:
        self.path, self.model, self._marks = Path(path), model, marks
        self._next_save = -math.inf
        self._probe: Vector = np.empty(0)
        self._fingerprint: Vector = np.empty(0)

    def load(self) -> tuple[Vector, State] | None:
        if (found := self.read(_RUN_VERSION)) is None:
            return None
        header, arrays = found
        with self.expecting_all_parts():
            return arrays["point"], State(arrays.get("multipliers"), **header["state"])

    @contextmanager
    def expecting_all_parts(self) -> Iterator[None]:
        try:
            yield
        except (KeyError, TypeError):
            raise ValueError(
                f"{self.path} is damaged: part of the checkpoint is missing."
            ) from None

    def read(self, version: int) -> tuple[dict[str, Any], dict[str, Vector]] | None:
        """The header and arrays, once they are known to belong to this problem."""
        if not self.path.exists():
            return None
        found, header, arrays = read_archive(self.path, _KIND, SEARCH_VERSION)
        if found != version:
            kind = "several starts" if found == SEARCH_VERSION else "a single start"
            raise ValueError(
                f"{self.path} is the checkpoint of {kind}. "
                "Set starts to match, delete it, or choose another path."
            )
        with self.expecting_all_parts():
            self._probe, self._fingerprint = arrays["probe"], arrays["fingerprint"]
            has_same_sizes = header["sizes"] == self._sizes()
        if not (has_same_sizes and self._behaves_the_same()):
            raise ValueError(
                f"{self.path} is the checkpoint of another problem. "
                "Delete it, or choose another path."
            )
        return header, arrays

    def is_due(self) -> bool:
        return time.perf_counter() >= self._next_save

    def save(self, point: Vector, state: State, probe: Vector | None = None) -> None:
        arrays = {"point": point}
        if state.multipliers is not None:
            arrays["multipliers"] = state.multipliers
        header = {"state": step_sizes(state)}
        self.write(_RUN_VERSION, header, arrays, point if probe is None else probe)

    def write(
        self, version: int, header: dict[str, Any], arrays: dict[str, Vector], probe: Vector
    ) -> None:
        began = time.perf_counter()
        if not self._fingerprint.size:
            self._probe, self._fingerprint = probe, self._measure(probe)
        arrays = {**arrays, "probe": self._probe, "fingerprint": self._fingerprint}
        write_archive(self.path, _KIND, version, {"sizes": self._sizes(), **header}, arrays)
        # Writing never takes more than a twentieth of the time.
        self._next_save = began + max(_SECONDS, 20 * (time.perf_counter() - began))

    def _sizes(self) -> list[list[int]]:
        sizes = [[self.model.rows], *(list(shape) for shape in self.model.layout.shapes)]
        return sizes if self._marks is None else [*sizes, self._marks]

    def _behaves_the_same(self) -> bool:
        (values, sizes), found = self._fingerprint.T, self._measure(self._probe)[:, 0]
        if found.size != values.size:
            return False
        # At a probe that is a solution, the value and the gradient may be mere rounding.
        sizes = np.concatenate([np.fmax(sizes[:3], sizes[3:6]), sizes[3:]])
        sizes = np.nan_to_num(sizes)
        agrees = np.isclose(found, values, rtol=0, atol=_AGREEMENT * sizes, equal_nan=True)
        if self.model.smooth.difference_calls:
            # Differences depend on the widths that a version chooses. The rise in f between the
            # two points does not, and like a gradient it is not drowned by a constant in f.
            rise, stored = (np.diff(column[_VALUES])[0] for column in (found, values))
            agrees[_GRADIENTS] = np.isclose(
                rise, stored, rtol=_AGREEMENT, atol=_ROUNDING * sizes[0], equal_nan=True
            )
        return bool(agrees.all())

    def _measure(self, probe: Vector) -> Vector:
        """Rows of a measurement and its scale. This recipe is part of the file format."""
        model, regularizer = self.model, self.model.regularizer
        wave, size = _wave(probe.size), max(norm(probe), 1.0)
        answers = []
        for point in (regularizer.project(probe), regularizer.project(probe + 1e-2 * size * wave)):
            value, gradient = model.smooth.evaluate(point)
            answers += [np.array([value]), gradient, np.array([regularizer.value_inside(point)])]
        reaches = [size * reach for reach in (1.0, -1.0, 1e3, -1e3)]
        answers += [regularizer.prox(probe + reach * wave, 1.0) for reach in reaches]
        answers.append(model.image(regularizer.project(probe) if model.nonlinear else wave))
        answers += [model.target.prox(reach * _wave(model.rows), 1.0) for reach in reaches]
        if model.has_penalties:
            inside = model.target.prox(size * _wave(model.rows), 1.0)
            answers.append(np.array([model.target.value_inside(inside)]))
        for side in (*regularizer.box_hull, *model.target.box_hull):
            answers.append(np.arcsinh(np.where(np.isinf(side), np.pi, side)))
        return np.array([[a @ _wave(a.size), norm(a)] for a in answers])


def step_sizes(state: State) -> dict[str, float | None]:
    return {"penalty": state.penalty, "step": state.step, "prox_step": state.prox_step}


def _wave(size: int) -> Vector:
    """An irregular vector of length about 1 that needs no random generator to stay the same."""
    return np.sin(np.arange(1.0, size + 1) * 2.399963) / math.sqrt(max(size, 1))
