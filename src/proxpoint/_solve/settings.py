"""The settings of one solve, validated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from proxpoint._linalg.arrays import as_count, as_positive
from proxpoint._methods.method import Method
from proxpoint._problem.verdicts.converged import Request
from proxpoint._solve.result import Result, Snapshot
from proxpoint._solve.resume.archive import FilePath


@dataclass(frozen=True)
class Settings:
    method: Method
    tol: float | None
    rtol: float | None
    feas_tol: float | None
    max_iter: float | None
    max_time: float | None
    callback: Callable[[Snapshot], Any] | None
    progress: bool
    warm_start: Result | None
    checkpoint: FilePath | None
    display_sign: float  # −1 shows the objective of a maximisation in its own sense

    def __post_init__(self) -> None:
        for name in ("tol", "rtol", "feas_tol"):
            if (value := getattr(self, name)) is not None:
                as_positive(value, name)
        if self.tol is not None and self.rtol is not None:
            raise ValueError(
                "Give tol or rtol, not both: tol bounds ‖v‖ in your units, and rtol is a relative "
                "accuracy in any units."
            )
        if self.rtol is not None and self.rtol >= 1:
            raise ValueError(f"rtol is a share, so it must be below 1, but is {self.rtol:g}.")
        if self.max_iter not in (None, math.inf):
            as_count(self.max_iter, "max_iter", least=0)
        if self.max_time not in (None, math.inf):
            as_positive(self.max_time, "max_time", allow_zero=True)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function, not {type(self.callback).__name__}.")
        if self.warm_start is not None and not isinstance(self.warm_start, Result):
            raise TypeError(
                f"warm_start must be an earlier Result, not {type(self.warm_start).__name__}. "
                "Pass a bare point as x0."
            )

    @property
    def request(self) -> Request:
        rtol = float(self.rtol or self.method.accuracy)
        return Request(self.tol, self.feas_tol, rtol, self.rtol is not None)
