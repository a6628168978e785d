"""Linearly constrained problems, starts and optima from Hock and Schittkowski (1981)."""

import numpy as np
import pytest
from numpy import inf, log, pi, sin, sqrt

import proxpoint as pp

ROOT_3 = sqrt(3)
CHAIN = [[1, 3, 0, 0, 0], [0, 0, 1, 1, -2], [0, 1, 0, 0, -1]]


def hs38(a, b, c, d):
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


def hs51(a, b, c, d, e):
    return (a - b) ** 2 + (b + c - 2) ** 2 + (d - 1) ** 2 + (e - 1) ** 2


def hs62(a, b, c):
    return -32.174 * (
        255 * log((a + b + c + 0.03) / (0.09 * a + b + c + 0.03))
        + 280 * log((b + c + 0.03) / (0.07 * b + c + 0.03))
        + 290 * log((c + 0.03) / (0.13 * c + 0.03))
    )


def hs112(*x):
    c = [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179]
    return np.sum(np.array(x) * (c + log(np.array(x) / sum(x))))


# Number: f, x0, (A, lower, upper), bounds, optimum.
# fmt: off
PROBLEMS = {
    9: (lambda a, b: sin(pi * a / 12) * np.cos(pi * b / 16), [0, 0], ([[4, -3]], 0, 0), None, -0.5),
    21: (lambda a, b: 0.01 * a**2 + b**2 - 100,
         [-1, -1], ([[10, -1]], 10, inf), ([2, -50], 50), -99.96),
    24: (lambda a, b: ((a - 3) ** 2 - 9) * b**3 / (27 * ROOT_3),
         [1, 0.5], ([[1 / ROOT_3, -1], [1, ROOT_3]], 0, [inf, 6]), (0, inf), -1),
    28: (lambda a, b, c: (a + b) ** 2 + (b + c) ** 2, [-4, 1, 1], ([[1, 2, 3]], 1, 1), None, 0),
    35: (lambda a, b, c: 9 - 8*a - 6*b - 4*c + 2*a*a + 2*b*b + c*c + 2*a*b + 2*a*c,
         [0.5] * 3, ([[1, 1, 2]], -inf, 3), (0, inf), 1 / 9),
    36: (lambda a, b, c: -a * b * c, [10] * 3, ([[1, 2, 2]], -inf, 72), (0, [20, 11, 42]), -3300),
    37: (lambda a, b, c: -a * b * c, [10] * 3, ([[1, 2, 2]], 0, 72), (0, 42), -3456),
    38: (hs38, [-3, -1, -3, -1], None, (-10, 10), 0),
    41: (lambda a, b, c, d: 2 - a * b * c,
         [2] * 4, ([[1, 2, 2, -1]], 0, 0), (0, [1, 1, 1, 2]), 52 / 27),
    44: (lambda a, b, c, d: a - b - c - a * c + a * d + b * c - b * d, [0] * 4,
         (np.block([[np.array([[1, 2], [4, 1], [3, 4]]), np.zeros((3, 2))],
                    [np.zeros((3, 2)), np.array([[2, 1], [1, 2], [1, 1]])]]),
          -inf, [8, 12, 12, 8, 8, 5]), (0, inf), -15),
    45: (lambda *x: 2 - np.prod(x) / 120, [2] * 5, None, (0, [1, 2, 3, 4, 5]), 1),
    48: (lambda a, b, c, d, e: (a - 1) ** 2 + (b - c) ** 2 + (d - e) ** 2,
         [3, 5, -3, 2, -2], ([[1] * 5, [0, 0, 1, -2, -2]], [5, -3], [5, -3]), None, 0),
    49: (lambda a, b, c, d, e: (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
         [10, 7, 2, -3, 0.8], ([[1, 1, 1, 4, 0], [0, 0, 1, 0, 5]], [7, 6], [7, 6]), None, 0),
    50: (lambda a, b, c, d, e: (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 2,
         [35, -31, 11, 5, -5], ([[1, 2, 3, 0, 0], [0, 1, 2, 3, 0], [0, 0, 1, 2, 3]], 6, 6),
         None, 0),
    51: (hs51, [2.5, 0.5, 2, -1, 0.5], (CHAIN, [4, 0, 0], [4, 0, 0]), None, 0),
    52: (lambda a, b, c, d, e: hs51(4 * a, b, c, d, e), [2] * 5, (CHAIN, 0, 0), None, 1859 / 349),
    53: (hs51, [2] * 5, (CHAIN, 0, 0), (-10, 10), 176 / 43),
    62: (hs62, [0.7, 0.2, 0.1], ([[1, 1, 1]], 1, 1), (0, 1), -26272.51448),
    76: (lambda a, b, c, d: a*a + b*b/2 + c*c + d*d/2 - a*c + c*d - a - 3*b + c - d, [0.5] * 4,
         ([[1, 2, 1, 1], [3, 1, 2, -1], [0, -1, -4, 0]], -inf, [5, 4, -1.5]), (0, inf), -103 / 22),
    112: (hs112, [0.1] * 10,
          ([[1, 2, 2, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0, 1, 2, 1, 1, 0, 0, 0],
            [0, 0, 1, 0, 0, 0, 1, 1, 2, 1]], [2, 1, 1], [2, 1, 1]), (1e-6, inf), -47.76109086),
}
# fmt: on


@pytest.mark.parametrize("is_exact", [True, False], ids=["exact gradient", "differences"])
@pytest.mark.parametrize("number", PROBLEMS)
def test_known_optimum(number, is_exact):
    f, x0, rows, bounds, optimum = PROBLEMS[number]

    def complex_step(x):
        return np.array([f(*(x + 1e-30j * unit)).imag * 1e30 for unit in np.eye(len(x))])

    smooth = pp.Smooth(lambda x: f(*x), complex_step if is_exact else None)
    constraints = [] if rows is None else pp.Constraint(rows[0], pp.Box(*rows[1:]))
    problem = pp.Problem(smooth, None, constraints, bounds)
    # From its start, problem 44 descends to its other local minimum, −13.
    result = pp.solve(problem, x0, starts=8 if number == 44 else 1)
    assert result.success, result
    assert pp.verify(problem, result).ok
    assert result.fun == pytest.approx(optimum, rel=1e-5, abs=1e-5)
