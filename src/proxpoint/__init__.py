"""Minimise f(x) + h(x) + Σ g(C(x)) subject to C(x) ∈ S, with a verdict that can be checked."""

from proxpoint import maps as maps
from proxpoint._io.models.reader import read_problem
from proxpoint._methods.paper.aipp import AIPP
from proxpoint._methods.paper.general_descent import GeneralDescent
from proxpoint._methods.paper.r_aipp import RAIPP
from proxpoint._methods.rivals.ag import AG
from proxpoint._methods.rivals.nc_fista import NCFISTA
from proxpoint._methods.rivals.upfag import UPFAG
from proxpoint._old_names import keep_old_names, publish
from proxpoint._problem.problem import Constraint, Penalty, Problem
from proxpoint._solve.result import Result, Status
from proxpoint._solve.scipy_method import scipy_method
from proxpoint._solve.solve import minimize, solve
from proxpoint._solve.verify import verify
from proxpoint._terms.contracts.low_rank import LowRank
from proxpoint._terms.maps.smooth import Map
from proxpoint._terms.penalties.concave import MCP, SCAD, LogSum
from proxpoint._terms.penalties.entropy import Entropy
from proxpoint._terms.penalties.groups import L2, GroupL2
from proxpoint._terms.penalties.isotropic import TotalVariation
from proxpoint._terms.penalties.kinked import Hinge, Pinball
from proxpoint._terms.penalties.largest import LInf, Max
from proxpoint._terms.penalties.log_det import LogDet
from proxpoint._terms.penalties.norms import L1, ElasticNet
from proxpoint._terms.penalties.spectral import Nuclear, Spectral
from proxpoint._terms.penalties.total_variation import TotalVariation1D
from proxpoint._terms.sets.affine import Affine, Halfspace
from proxpoint._terms.sets.balls import Ball, L1Ball
from proxpoint._terms.sets.box import Box, NonNegative, Point
from proxpoint._terms.sets.cones import SecondOrderCone
from proxpoint._terms.sets.psd import Fantope, PSDCone, Spectraplex
from proxpoint._terms.sets.simplex import Simplex
from proxpoint._terms.smooth.callback import Smooth
from proxpoint._terms.smooth.losses import (
    Cauchy,
    Huber,
    LeastSquares,
    Logistic,
    Poisson,
    Sigmoid,
    Tukey,
)
from proxpoint._terms.smooth.quadratic import Quadratic

__version__ = "0.1.0"

__all__ = [
    "AG",
    "AIPP",
    "L1",
    "L2",
    "MCP",
    "NCFISTA",
    "RAIPP",
    "SCAD",
    "UPFAG",
    "Affine",
    "Ball",
    "Box",
    "Cauchy",
    "Constraint",
    "ElasticNet",
    "Entropy",
    "Fantope",
    "GeneralDescent",
    "GroupL2",
    "Halfspace",
    "Hinge",
    "Huber",
    "L1Ball",
    "LInf",
    "LeastSquares",
    "LogDet",
    "LogSum",
    "Logistic",
    "LowRank",
    "Map",
    "Max",
    "NonNegative",
    "Nuclear",
    "PSDCone",
    "Penalty",
    "Pinball",
    "Point",
    "Poisson",
    "Problem",
    "Quadratic",
    "Result",
    "SecondOrderCone",
    "Sigmoid",
    "Simplex",
    "Smooth",
    "Spectral",
    "Spectraplex",
    "Status",
    "TotalVariation",
    "TotalVariation1D",
    "Tukey",
    "minimize",
    "read_problem",
    "scipy_method",
    "solve",
    "verify",
]

publish(__name__, __all__)
keep_old_names()
del keep_old_names, publish
