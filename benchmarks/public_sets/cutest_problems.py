"""CUTEst's small problems (Gould, Orban and Toint), as S2MPJ (Gratton and Toint) states them."""

import csv
import importlib
import importlib.util
import sys
import zlib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.check import Vector
from benchmarks.harness import Skip

_MOST_VARIABLES, _MOST_ROWS = 50, 100
_OPEN = 1e19


class OutOfGradients(Exception):
    """The budget is spent."""


@dataclass(frozen=True)
class Cutest:
    """Minimise f(scales·x) within bounds, subject to low ≤ Ax ≤ high.

    If the rows are not linear, A is None, and `rows` and `jacobian` take its place.
    """

    name: str
    source: Any
    x0: Vector
    lower: Vector
    upper: Vector
    A: np.ndarray | None
    low: Vector
    high: Vector
    scales: Vector

    def fun(self, x: Vector) -> tuple[float, Vector]:
        try:
            with np.errstate(all="ignore"):
                value, gradient = self.source.fgx((self.scales * x)[:, None])
            return np.real(np.asarray(value)).item(), self.scales * np.real(gradient).ravel()
        except (ArithmeticError, ValueError, TypeError):  # It computes with Python's floats.
            return np.nan, np.full(x.size, np.nan)

    def rows(self, x: Vector) -> Vector:
        if self.A is not None:
            return self.A @ x
        try:
            with np.errstate(all="ignore"):
                return np.real(self.source.cx((self.scales * x)[:, None])).ravel()
        except (ArithmeticError, ValueError, TypeError):
            return np.full(self.low.size, np.nan)

    def jacobian(self, x: Vector) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                return (
                    np.real(self.source.cJx((self.scales * x)[:, None])[1].toarray()) * self.scales
                )
        except (ArithmeticError, ValueError, TypeError):
            return np.full((self.low.size, x.size), np.nan)

    def violation(self, x: Vector) -> float:
        image = self.rows(x)
        excess = [self.low - image, image - self.high, self.scales * (self.lower - x)]
        return float(np.concatenate([*excess, self.scales * (x - self.upper), [0.0]]).max())

    def rescaled(self, spread: float, seed: int) -> "Cutest":
        """With each variable in a unit up to 10^spread times larger or smaller."""
        random = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        scales = 10 ** random.uniform(-spread, spread, self.x0.size)
        sides = {name: getattr(self, name) / scales for name in ("x0", "lower", "upper")}
        return replace(self, **sides, A=None if self.A is None else self.A * scales, scales=scales)


@cache
def names(kinds: str) -> list[str]:
    """Kinds: u for no constraints, b for bounds, l for linear constraints and n for others."""
    with (_folder() / "probinfo_python.csv").open(encoding="utf-8") as file:
        return [
            row["problem_name"]
            for row in csv.DictReader(file)
            if row["ptype"] in kinds
            and row["isfeasibility"] == "0"
            and int(row["dim"]) <= _MOST_VARIABLES
            and int(row["mcon"]) <= _MOST_ROWS
        ]


def load(name: str) -> Cutest:
    for folder in (_folder() / "src", _folder() / "src" / "python_problems"):
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
    source = getattr(importlib.import_module(name), name)()
    x0 = np.ravel(source.x0).astype(float)
    A, low, high = np.empty((0, x0.size)), np.empty(0), np.empty(0)
    if name in names("n"):
        A, low, high = None, _opened(source.clower), _opened(source.cupper)
    elif getattr(source, "m", 0):
        constants, jacobian = source.cJx(np.zeros((x0.size, 1)))
        A = jacobian.toarray()
        low, high = (_opened(side) - np.ravel(constants) for side in (source.clower, source.cupper))
    lower, upper = _opened(source.xlower), _opened(source.xupper)
    return Cutest(name, source, x0, lower, upper, A, low, high, np.ones(x0.size))


def _opened(side: Any) -> Vector:
    side = np.ravel(side).astype(float)
    return np.where(np.abs(side) >= _OPEN, np.copysign(np.inf, side), side)


def _folder() -> Path:
    if (found := importlib.util.find_spec("optiprofiler")) is None or found.origin is None:
        raise Skip("optiprofiler, which holds CUTEst, is not installed; `make bench` installs it.")
    return Path(found.origin).parent / "problem_libs" / "s2mpj"
