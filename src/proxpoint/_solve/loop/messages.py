"""What happened, and what to do next."""

from dataclasses import dataclass

import numpy as np

from proxpoint._linalg.fused import distance
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate
from proxpoint._solve.result import Status

_GO_ON = "Pass warm_start=result to go on."
# A computed constant is good to this, and so is a value whose noise is no more.
_CLOSE = 1e-3
# x has run away once it is this many times as long as at the start.
_FAR = 1e20


@dataclass(frozen=True)
class Ending:
    status: Status
    best: Iterate
    fault: str | None  # why the last verdict was refused; or the map whose Jacobian is wrong
    tol: float
    rtol: float | None
    feas_tol: float
    iterations: int
    seconds: float


def describe(model: Model, start: Iterate, latest: Iterate, end: Ending) -> str:
    best = end.best
    asked = f"{end.tol:.1e}" if end.rtol is None else f"the objective to rtol = {end.rtol:.0e}"
    reached = f"stationarity {best.stationarity:.1e} (asked: {asked})"
    if model.rows:
        reached += f" and infeasibility {best.infeasibility:.1e} (asked: {end.feas_tol:.1e})"
    message = {
        Status.CONVERGED: f"Converged to a stationary point, with {reached}. "
        "It need not be a global minimum.",
        Status.INFEASIBLE: "No point meets the constraints (to within rounding in A): the "
        f"nearest found is {best.infeasibility:.3g} away. The multipliers hold a separating "
        "vector, whose largest entries mark the rows that conflict.",
        Status.UNBOUNDED: "The objective is unbounded below: it falls without end from x along "
        "result.direction. A bound or a constraint may be missing.",
        Status.MAX_ITER: f"Stopped after {end.iterations} iterations with {reached}. {_GO_ON}",
        Status.MAX_TIME: f"Stopped after {end.seconds:.3g} s with {reached}. {_GO_ON}",
        Status.STOPPED: f"Stopped on request with {reached}. {_GO_ON}",
        Status.STALLED: f"Progress ended with {reached}.",
        Status.LOCALLY_INFEASIBLE: f"The constraints are missed by {best.infeasibility:.3g}, and "
        "no small move lowers that. This is no proof: another x0, or starts=, may meet them. The "
        "largest multipliers mark the rows that conflict.",
        Status.FAILED: f"The Jacobian of {end.fault} disagrees with its map: finite differences "
        "give another slope near x. Check its jac."
        if end.fault
        else "The gradient disagrees with f: finite differences give another slope near "
        "x. Check jac, and that f is smooth there.",
    }[end.status]
    if end.status in (Status.STALLED, Status.MAX_ITER, Status.MAX_TIME):
        if cause := _too_small_lipschitz(model, start, latest):
            message += f" {cause}"
        elif end.status == Status.STALLED:
            message += f" {_runaway(model, start, end) or _cause_of_stall(model, end)}"
    if model.nonlinear is not None and model.nonlinear.is_differenced:
        message += " A Jacobian came from finite differences; pass its jac for speed."
    if model.smooth.difference_calls:
        message += " The gradient came from finite differences; pass jac for speed and accuracy."
        if (noise := model.smooth.noise(best.point)) > (end.rtol or 0) * abs(best.fun) > 0 or (
            noise > 0 == best.fun
        ):
            message += f" The noise in f, about {noise:.0e}, limits that accuracy."
    return message


def _too_small_lipschitz(model: Model, start: Iterate, latest: Iterate) -> str | None:
    """Only a run that has climbed is worth the cost of finding a term's constant."""
    if not latest.fun > start.fun or not (move := distance(latest.point, start.point)):
        return None
    known, found = (
        model.smooth.lipschitz,
        distance(latest.loss_gradient, start.loss_gradient) / move,
    )
    if known is None or not found > (1 + _CLOSE) * known:
        return None
    return (
        f"The run diverged because lipschitz is too small: it is {known:.3g}, but the gradient "
        f"changes at a rate of {found:.3g}."
    )


def _runaway(model: Model, start: Iterate, end: Ending) -> str | None:
    """No ray can be checked along a nonlinear map, so this is never the status `unbounded`."""
    best = end.best
    if model.nonlinear is None or not best.fun < start.fun:
        return None
    if not best.size > _FAR * (start.size or 1.0):
        return None
    return (
        f"The objective fell to {best.fun:.1e} as x grew, and may be unbounded below. "
        "A bound or a constraint may be missing."
    )


def _cause_of_stall(model: Model, end: Ending) -> str:
    gaps = end.best.rows.gap
    if end.best.infeasibility > end.feas_tol or (end.fault and "row" in end.fault):
        worst = int(np.argmax(np.abs(gaps) / model.row_sizes))
        index, block = next(
            (i, b) for i, b in enumerate(model.target.blocks) if worst < b.entries.stop
        )
        if not block.is_set:
            return (
                f"The slack of {model.names[index]} is {abs(gaps[worst]):.1e} from its map, in "
                f"row {worst - block.entries.start}. Check that its prox is exact, or raise rtol."
            )
        other_cause = (
            "A static penalty may be too small."
            if model.nonlinear is None
            else "A map may have a kink near x, or lose its slope there."
        )
        return (
            f"The constraints are not met: row {worst - block.entries.start} of "
            f"{model.names[index]} is off by {abs(gaps[worst]):.1e}. They may conflict, though no "
            f"proof of that was found. {other_cause}"
        )
    if end.rtol is None:
        return (
            "Rounding is the usual limit: accept this accuracy, or leave tol out. Otherwise check "
            "that f is smooth."
        )
    return f"{end.fault or ''} Check that f is smooth and has a minimum, or raise rtol.".lstrip()
