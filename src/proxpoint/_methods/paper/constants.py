"""The curvatures m and M, for the methods that must be told them."""

from proxpoint._linalg.arrays import norm
from proxpoint._methods.method import State
from proxpoint._methods.prox_gradient import adaptive_step, current_step
from proxpoint._problem.oracle.model import Model
from proxpoint._problem.oracle.objective import Iterate, Objective

_SYMBOLS = {"lipschitz": "M", "weak_convexity": "m"}


def require_constants(model: Model, method: str, *names: str) -> None:
    """Raise ValueError unless f knows each of the named constants, and the rows keep them true."""
    if model.nonlinear is not None:
        raise ValueError(
            f"{method} needs bounds on the curvature, and {model.nonlinear.curves[0][1].name} has "
            'a nonlinear map, which gives none. Choose a method such as "auto" or "r-aipp".'
        )
    if missing := [name for name in names if getattr(model.smooth, name) is None]:
        symbols = " and ".join(_SYMBOLS[name] for name in missing)
        arguments = " and ".join(f"{name}=" for name in missing)
        raise ValueError(
            f"{method} needs the curvature {symbols} of f. Pass {arguments} to Smooth, "
            'or choose a method that needs no constants, such as "auto" or "r-aipp".'
        )


def estimate_lipschitz(objective: Objective, start: Iterate, state: State) -> float:
    """A first estimate of M, from one prox-gradient step unless the state already has one."""
    if state.step is None:
        adaptive_step(objective, objective.adopt(start), state)
    return 1 / current_step(start, state)


def positive_lipschitz(objective: Objective, start: Iterate) -> float:
    """The known M. Any positive number bounds a linear g; this one suits the problem's units."""
    return objective.lipschitz or (norm(start.gradient) or 1.0) / max(start.size, 1.0)


def positive_weak_convexity(objective: Objective, start: Iterate) -> float:
    """The known m. Any positive number bounds a convex f, and L/1000 keeps λ ∝ 1/m finite."""
    loss = Objective(objective.model)
    lipschitz = loss.lipschitz or estimate_lipschitz(loss, start, State())
    weak_convexity = loss.weak_convexity or 0.0
    # Computed eigenvalues of a convex f can be negative by rounding.
    return weak_convexity if weak_convexity > 1e-12 * lipschitz else 1e-3 * lipschitz
