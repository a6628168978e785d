"""Every name that is taken from CVXPY. Most are internal to it, and a version may lack them."""

from collections.abc import Iterator
from contextlib import contextmanager

from proxpoint._extras import import_extra

_version = import_extra("cvxpy", "cvxpy").__version__

try:
    from cvxpy import Maximize, Problem, settings
    from cvxpy.atoms.affine.affine_atom import AffAtom
    from cvxpy.atoms.affine.binary_operators import DivExpression
    from cvxpy.atoms.elementwise.power import Power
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
    "smoothing",
]


@contextmanager
def known_by_name(solver: ConicSolver) -> Iterator[None]:
    """To compile a `perspective`, CVXPY looks its target up by name."""
    SOLVER_MAP_CONIC[solver.name()] = solver
    try:
        yield
    finally:
        SOLVER_MAP_CONIC.pop(solver.name(), None)


def smoothing() -> Dnlp2Smooth:
    """CVXPY's own would confine x to x ≥ 0 in `power(x, 2, approx=False)` and its like."""
    reduction = Dnlp2Smooth()
    usual = reduction.smooth_canon_methods

    def power(atom: Power, arguments: list[Expression]) -> object:
        is_everywhere = atom.p_used > 1 and not atom._domain()
        return (atom.copy(arguments), []) if is_everywhere else usual[Power](atom, arguments)

    reduction.smooth_canon_methods = usual | {Power: power}
    return reduction


def memory(model: Problem) -> dict[str, object]:
    """What CVXPY keeps for solvers from one solve of this model to the next."""
    kept: dict[str, object] = model._solver_cache
    return kept


def set_stats(model: Problem, stats: SolverStats) -> None:
    model._solver_stats = stats
