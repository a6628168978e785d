"""Run a step of your own in the descent framework, on a synthetic nonconvex problem."""

import numpy as np

import proxpoint as pp


def barzilai_borwein(center, step, smooth, prox):
    """Ten spectral prox-gradient steps on g + h + ‖x − center‖²/(2 step), with no line search."""
    x, gradient, length = center, smooth(center)[1], step
    for _ in range(10):
        new_x = prox(x - length * gradient, length)
        new_gradient = smooth(new_x)[1] + (new_x - center) / step
        move, change = new_x - x, new_gradient - gradient
        x, gradient = new_x, new_gradient
        if np.vdot(move, change) <= 0:
            break
        length = np.vdot(move, move) / np.vdot(move, change)
    return x


rng = np.random.default_rng(0)
basis = np.linalg.qr(rng.standard_normal((30, 30)))[0]
hessian = basis @ np.diag(np.linspace(-1, 50, 30)) @ basis.T
problem = pp.Problem(pp.Quadratic(hessian, rng.standard_normal(30)), regularizer=pp.Simplex())

result = pp.solve(problem, method=pp.GeneralDescent(barzilai_borwein))
print(result.message)
print(pp.verify(problem, result).message)
