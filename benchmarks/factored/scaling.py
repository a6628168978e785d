"""A nonconvex fit on the spectraplex, at orders where the matrix cannot be formed."""

import tracemalloc
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp

import proxpoint as pp
from benchmarks.factored.scores import adjoint, measured, top_eigenvalue
from benchmarks.harness import Options, Report, Table, in_fresh_process, peak_megabytes, race
from proxpoint._methods.factored.descent import Descent
from proxpoint._methods.factored.rank import placed
from proxpoint._problem.factored.model import FactoredModel, factored
from proxpoint._problem.oracle.objective import Objective

_MEASUREMENTS, _RTOL = 150, 1e-5
_MAX_TIME, _MOST_MEGABYTES = 600.0, 2000
_RANK, _STEPS = 5, 10


@dataclass(frozen=True)
class _Fit:
    """Minimise Σ log(1 + (⟨Aₖ, X⟩ − bₖ)²), which is concave in each misfit beyond 1."""

    A: sp.csr_array
    b: np.ndarray

    @classmethod
    def random(cls, order: int, nonzeros: int, seed: int) -> "_Fit":
        random = np.random.default_rng(seed)
        places = (
            random.integers(_MEASUREMENTS, size=nonzeros),
            random.integers(order**2, size=nonzeros),
        )
        A = sp.csr_array((random.standard_normal(nonzeros), places), (_MEASUREMENTS, order**2))
        return cls(A, random.standard_normal(_MEASUREMENTS))

    def loss(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        misfit = z - self.b
        return float(np.log1p(misfit**2).sum()), 2 * misfit / (1 + misfit**2)

    def problem(self) -> pp.Problem:
        return pp.Problem(pp.Smooth(self.loss, jac=True).of(self.A), pp.Spectraplex())

    def gap(self, Y: np.ndarray) -> float:
        """How far the linearised f can fall on the spectraplex, over f."""
        z = measured(self.A, Y)
        value, slopes = self.loss(z)
        return float(slopes @ z + top_eigenvalue(adjoint(self.A, -slopes, len(Y)))) / value


def run(options: Options) -> Report:
    order, nonzeros = (2000, 9000) if options.quick else (100_000, 450_000)
    note = (
        f"Solved once, with rtol={_RTOL:g}, in a new process. Its peak counts Python, the data and "
        "verify. The gap is the relative fall of the linearised f, from SciPy's eigsh. The aim is "
        f"a verified answer in {_MAX_TIME:g} s and {_MOST_MEGABYTES:,} MB."
    )
    row = in_fresh_process(_solve, order, nonzeros, options)[0]
    title = f"A nonconvex f of {_MEASUREMENTS} measurements on the spectraplex"
    return Report([Table(title, [row], [note]), growth(order, nonzeros, options)])


def _solve(order: int, nonzeros: int, options: Options) -> dict[str, Any]:
    fit = _Fit.random(order, nonzeros, options.seed)
    problem, began = fit.problem(), options.clock()
    result = pp.solve(problem, pp.LowRank(np.ones(order)), rtol=_RTOL, max_time=_MAX_TIME)
    seconds = options.clock() - began
    is_verified, peak = pp.verify(problem, result).ok, peak_megabytes()
    return {
        "order": order,
        "nonzeros": fit.A.nnz,
        "status": result.status.value,
        "verified": is_verified,
        "gap": f"{fit.gap(result.x.factor):.0e}",
        "rank": result.x.factor.shape[1],
        "gradients": result.njev,
        "seconds": seconds,
        "process, MB": peak,
        "reached": result.success and is_verified and peak < _MOST_MEGABYTES,
    }


def growth(order: int, nonzeros: int, options: Options) -> Table:
    sizes = [(n, count) for n in (order // 10, order) for count in (nonzeros // 10, nonzeros)]
    descents = {}
    for n, count in sizes:
        model = factored(_Fit.random(n, count, options.seed).problem(), n)
        factor = np.random.default_rng(options.seed).standard_normal((n, _RANK))
        descents[n, count] = partial(_descend, model, factor)
    rows = []
    for (n, count), timing in race(descents, options).items():
        tracemalloc.start()
        steps = descents[n, count]()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        cost = {"ms an iteration": 1e3 * timing.seconds / steps, "MB": peak}
        rows.append({"order": n, "nonzeros": count} | cost)
    for row in rows:
        row["time's growth"] = row["ms an iteration"] / rows[0]["ms an iteration"]
        row["memory's growth"] = row["MB"] / rows[0]["MB"]
    note = (
        f"The first {_STEPS} iterations of the solver's descent, with no search for new columns. "
        "Memory is the peak that they allocate. Growth is over the first row, and is at most 10 "
        "if the cost is linear in the order and the nonzeros."
    )
    return Table(f"An iteration at rank {_RANK}", rows, [note])


def _descend(model: FactoredModel, factor: np.ndarray) -> int:
    """`solve` would change the rank, so this runs its inner descent alone."""
    objective = Objective(model.flat)
    descent = Descent(model, objective, placed(model, objective, factor))
    return sum(1 for _ in islice(descent.steps(), _STEPS))
