"""Every name that is taken from CVXPY. Most are internal to it, and a version may lack them."""

from collections.abc import Iterator
from contextlib import contextmanager

from proxpoint._extras import import_extra

_version = import_extra("cvxpy", "cvxpy").__version__

try:
    from cvxpy import Maximize, Problem, settings
    from cvxpy.atoms.affine.affine_atom import AffAtom
    from cvxpy.atoms.affine.binary_operators import DivExpression
    from cvxpy.constraints import SOC, Equality, Inequality, NonNeg, NonPos, SvecPSD, Zero
    from cvxpy.error import DNLPError, ParameterError, SolverError
    from cvxpy.expressions.expression import Expression
    from cvxpy.problems.problem import SolverStats
    from cvxpy.problems.problem_form import ProblemForm
    from cvxpy.reductions.chain import Chain
    from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr, lower_value
    from cvxpy.reductions.dnlp2smooth.dnlp2smooth import Dnlp2Smooth
    from cvxpy.reductions.flip_objective import FlipObjective
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
    from cvxpy.reductions.solvers.nlp_solvers.diff_engine import C_problem
    from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
    from cvxpy.utilities.psd_utils import TriangleKind
except ImportError as error:
    raise ImportError(
        f"proxpoint.cvxpy is built on CVXPY 1.9, and CVXPY {_version} lacks a part that it needs "
        f'({error}). Run: pip install "cvxpy>=1.9,<1.10"'
    ) from error

__all__ = [
    "SOC",
    "AffAtom",
    "C_problem",
    "Chain",
    "ConicSolver",
    "CvxAttr2Constr",
    "DNLPError",
    "DivExpression",
    "Dnlp2Smooth",
    "Equality",
    "Expression",
    "FlipObjective",
    "Inequality",
    "Maximize",
    "NonNeg",
    "NonPos",
    "ParameterError",
    "Problem",
    "ProblemForm",
    "Solution",
    "SolverError",
    "SolverStats",
    "SvecPSD",
    "TriangleKind",
    "Zero",
    "extract_dual_value",
    "failure_solution",
    "get_dual_values",
    "known_by_name",
    "lower_value",
    "memory",
    "set_stats",
    "settings",
]


@contextmanager
def known_by_name(solver: ConicSolver) -> Iterator[None]:
    """To compile a `perspective`, CVXPY looks its target up by name."""
    SOLVER_MAP_CONIC[solver.name()] = solver
    try:
        yield
    finally:
        SOLVER_MAP_CONIC.pop(solver.name(), None)


def memory(model: Problem) -> dict[str, object]:
    """What CVXPY keeps for solvers from one solve of this model to the next."""
    kept: dict[str, object] = model._solver_cache
    return kept


def set_stats(model: Problem, stats: SolverStats) -> None:
    model._solver_stats = stats
