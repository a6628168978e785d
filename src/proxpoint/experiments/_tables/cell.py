"""One method on one instance: its run, and the record that is kept of it."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxpoint._solve.solve import solve
from proxpoint._solve.verify import verify
from proxpoint.experiments._problems.instance import Instance

_CURVE_POINTS = 300


@dataclass(frozen=True)
class Cell:
    status: str
    verified: bool
    iterations: int
    gradients: int
    objective: float
    stationarity: float
    infeasibility: float
    tol: float
    feas_tol: float
    seconds: float
    cpu_seconds: float
    time_limit: float
    curve: dict[str, list[float]]
    """A sample of the history: "njev", "stationarity" and "infeasibility"."""

    @property
    def is_solved(self) -> bool:
        return self.status == "converged" and self.verified

    @property
    def is_cut_off(self) -> bool:
        return self.status == "max_time"


def run_cell(instance: Instance, method: Any, time_limit: float) -> Cell:
    """Solve to the paper's tolerances, and check the answer. The check is not timed."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = solve(
        instance.problem,
        instance.x0,
        method=method,
        tol=instance.tol,
        feas_tol=instance.feas_tol,
        max_time=time_limit,
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    if result.status == "stopped":
        raise KeyboardInterrupt  # `solve` took the Ctrl-C, and half a cell must not be kept.
    report = verify(instance.problem, result)
    return Cell(
        status=str(result.status.value),
        verified=bool(report.ok),
        iterations=int(result.nit),
        gradients=int(result.njev),
        objective=float(result.fun),
        stationarity=float(report.stationarity),
        infeasibility=float(report.infeasibility),
        tol=instance.tol,
        feas_tol=instance.feas_tol,
        seconds=wall,
        cpu_seconds=cpu,
        time_limit=time_limit,
        curve=_thinned(result.history),
    )


def _thinned(history: dict[str, Any]) -> dict[str, list[float]]:
    """Evenly spread on a logarithmic axis, with the first and last residuals kept."""
    kept = np.flatnonzero(np.isfinite(history["stationarity"]))
    if len(kept) > _CURVE_POINTS:
        kept = kept[np.unique(np.geomspace(1, len(kept), _CURVE_POINTS).round().astype(int)) - 1]
    return {
        name: history[name][kept].tolist() for name in ("njev", "stationarity", "infeasibility")
    }
