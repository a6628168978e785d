"""What happened, and what to do next."""

from proxpoint._problem.goal import Goal
from proxpoint._problem.objective import Iterate
from proxpoint._solve.result import Status

_GO_ON = "Pass warm_start=result to go on."


def describe(status: Status, best: Iterate, goal: Goal, iterations: int, seconds: float) -> str:
    reached = f"stationarity {best.stationarity:.1e} (asked: {goal.tol:.1e})"
    if goal.model.rows:
        reached += f" and infeasibility {best.infeasibility:.1e} (asked: {goal.feas_tol:.1e})"
    message = {
        Status.CONVERGED: f"Converged to a stationary point, with {reached}. "
        "It need not be a global minimum.",
        Status.INFEASIBLE: "No point meets the constraints (to within rounding in A): the "
        f"nearest found is {best.infeasibility:.3g} away. The multipliers hold a separating "
        "vector, whose largest entries mark the rows that conflict.",
        Status.UNBOUNDED: "The objective is unbounded below: it falls without end from x along "
        "result.direction. A bound or a constraint may be missing.",
        Status.MAX_ITER: f"Stopped after {iterations} iterations with {reached}. {_GO_ON}",
        Status.MAX_TIME: f"Stopped after {seconds:.3g} s with {reached}. {_GO_ON}",
        Status.STOPPED: f"Stopped on request with {reached}. {_GO_ON}",
        Status.STALLED: f"Progress ended with {reached}. Rounding is the usual limit: accept this "
        "accuracy, or rescale the variables. Otherwise check that f is smooth, and that a static "
        "penalty is large enough.",
        Status.FAILED: "The gradient disagrees with f: finite differences give another slope near "
        "x. Check jac, and that f is smooth there.",
    }[status]
    if goal.model.smooth.difference_calls:
        message += " The gradient came from finite differences; pass jac for speed and accuracy."
    return message
