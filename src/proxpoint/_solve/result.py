"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from proxpoint._linalg.arrays import Array


class Status(StrEnum):
    """How a solve ended. Each member equals its lower-case name."""

    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    MAX_ITER = "max_iter"
    MAX_TIME = "max_time"
    STALLED = "stalled"
    STOPPED = "stopped"
    FAILED = "failed"
    LOCALLY_INFEASIBLE = "locally_infeasible"


@dataclass(repr=False, eq=False)
class Result:
    """The best point found, its certificate (x, v, s, q), and the verdict.

    Attributes:
        x: The point, in the shape of the variable.
        fun: f(x) + h(x), plus the penalties at x.
        status: How the solve ended.
        message: What happened, and what to do next.
        residual: v ∈ ∇f(x) + ∂h(x) + Aᵀq, in the shape of the variable.
        multipliers: q, one array for each constraint, and then one for each penalty. If the
            status is `infeasible`, this is the separating vector; if `locally_infeasible`, it is
            the weighted violation.
        slacks: s, likewise: a point of S, or one where q is a subgradient of the penalty.
        stationarity: ‖v‖₂.
        infeasibility: ‖Ax − b − s‖₂, over constraints and penalties.
        tol: The bound on `stationarity`: the one given, or else one that goes with `rtol`.
        feas_tol: The bound that applied to `infeasibility`.
        nit: Iterations, those of inner descents included.
        nfev: Evaluations of f.
        njev: Evaluations of the gradient.
        nprox: Evaluations of the prox of h.
        time: Seconds.
        history: Arrays "fun", "stationarity", "infeasibility", "njev" and "time", with one
            entry for each iterate shown. Stationarity is NaN where it was not known.
        direction: If the status is `unbounded`, a direction from x along which the objective
            falls without end.
        start_values: With several starts, the objective of each one that converged.
        distinct_values: How many different values those are.
        rtol: The relative accuracy that applied; None if `tol` was given.
        tol_given: Whether `tol` was given. If not, `verify` ignores the field `tol`.
        feas_tol_given: Likewise for `feas_tol`.
        rtol_given: Whether `rtol` was given.
    """

    x: Any
    fun: float
    status: Status
    message: str
    residual: Any
    multipliers: list[Array]
    slacks: list[Array]
    stationarity: float
    infeasibility: float
    tol: float
    feas_tol: float
    nit: int
    nfev: int
    njev: int
    nprox: int
    time: float
    history: dict[str, Array]
    direction: Any = None
    start_values: list[float] = field(default_factory=list)
    distinct_values: int = 0
    _step_sizes: dict[str, float | None] = field(default_factory=dict)
    # The defaults describe a result of the first release.
    rtol: float | None = None
    tol_given: bool = True
    feas_tol_given: bool = True
    rtol_given: bool = False
    _value_error: float | None = None
    _lessons: dict[str, dict[str, Array]] | None = None

    @property
    def success(self) -> bool:
        """Whether the status is `converged`."""
        return self.status == Status.CONVERGED

    def __repr__(self) -> str:
        return (
            f"Result(status={str(self.status)!r}, fun={self.fun:.10g}, "
            f"stationarity={self.stationarity:.1e}, infeasibility={self.infeasibility:.1e}, "
            f"nit={self.nit}, time={self.time:.3g})\n{self.message}"
        )


@dataclass(frozen=True)
class Snapshot:
    """What a callback gets. `x` is a copy, and `stationarity` is NaN where it is not known."""

    x: Any
    fun: float
    nit: int
    stationarity: float
    infeasibility: float
