"""Small problems with nonlinear maps, whose answers are known."""

import numpy as np

import proxpoint as pp

# Hock and Schittkowski (1981), problem 71.
HS71_VALUE, HS71_ANSWER = 17.0140173, [1.0, 4.7429994, 3.8211503, 1.3794082]
# On the unit circle, 3x + 4y is least at (−0.6, −0.8), where it is −5.
SLOPE = pp.Quadratic(None, [3.0, 4.0])


def hs71(units=(1, 1, 1, 1), rows=(1, 1), scale=1, form=np.asarray):
    """The problem in y = x / units, and its start. `form` wraps the Jacobians, or is None."""
    units = np.asarray(units, dtype=float)

    def objective(y):
        a, b, c, d = y * units
        gradient = np.array([d * (2 * a + b + c), a * d, a * d + 1, a * (a + b + c)])
        return scale * (a * d * (a + b + c) + c), scale * units * gradient

    product = pp.Map(
        lambda y: rows[0] * np.prod(y * units),
        form and (lambda y: form(rows[0] * np.prod(y * units) / y[None])),
    )
    squares = pp.Map(
        lambda y: rows[1] * np.sum((y * units) ** 2),
        form and (lambda y: form(2 * rows[1] * units**2 * y[None])),
    )
    constraints = [
        pp.Constraint(product, pp.Box(25 * rows[0], None)),
        pp.Constraint(squares, pp.Point(40 * rows[1])),
    ]
    problem = pp.Problem(pp.Smooth(objective, True), None, constraints, (1 / units, 5 / units))
    return problem, np.array([1, 5, 5, 1]) / units


def square_in(S, center=0.0):
    """‖x − center‖² ∈ S."""
    return pp.Constraint(pp.Map(lambda x: np.sum((x - center) ** 2), lambda x: 2 * (x - center)), S)


def entrywise(fun, slope):
    return pp.Map(fun, lambda x: np.diag(slope(x).ravel()))


def on_slope(*constraints, **more):
    return pp.Problem(SLOPE, constraints=constraints, **more)


def two_discs():
    """They are 1 apart, so no point is in both."""
    return on_slope(square_in(pp.Box(None, 1)), square_in(pp.Box(None, 1), np.array([3.0, 0.0])))
