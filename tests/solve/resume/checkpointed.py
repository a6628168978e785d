"""A problem with no `jac`, whose checkpoints the first release wrote.

The files are evidence, so never remake them to make a test pass. They came from running this
file with the source of commit 4bb9414 on the path.
"""

from pathlib import Path

import numpy as np

import proxpoint as pp

# With a constant, or in small units, the release's differences were far from today's.
CASES = {"plain": (1.0, 0.0), "offset": (1.0, 1e9), "small": (1e-9, 0.0)}


def stored(name):
    return Path(__file__).with_name(f"differences_{name}_v1.npz")


def problem(name, tilt=0.0):
    unit, constant = CASES[name]

    def fun(x):
        a, b = x / unit
        return constant + np.log1p(10 * (b - a * a) ** 2 + (a - 1) ** 2) + tilt * a

    return pp.Problem(pp.Smooth(fun), shape=2)


if __name__ == "__main__":
    for name, (unit, _) in CASES.items():
        pp.solve(problem(name), unit * np.array([-1.2, 1]), max_iter=3, checkpoint=stored(name))
