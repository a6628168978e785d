"""The paper's tables: the instances in their rows, and the figures that it reports."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from proxpoint.experiments._problems.completion import matrix_completion
from proxpoint.experiments._problems.instance import Instance
from proxpoint.experiments._problems.quadratic_matrix import lcqm, qm
from proxpoint.experiments._problems.sparse_pca import sparse_pca
from proxpoint.experiments._problems.svm import svm

COMPARED = ("upfag", "nc-fista", "ag", "r-aipp-c", "r-aipp-v1", "r-aipp-v2")

CUT_OFF = None
"""In place of a published count: the run reached the paper's limit of 4000 s."""


@dataclass(frozen=True)
class Row:
    """The generator's arguments, with the published count of each method and the objective."""

    arguments: Mapping[str, float]
    iterations: tuple[int | None, ...]
    objective: float | None = None
    small: Mapping[str, float] | None = None
    """The arguments at the small size, where the row itself sets the size."""


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    generator: Callable[..., Instance]
    tau: float
    rows: tuple[Row, ...]
    common: Mapping[str, Any] = field(default_factory=dict)
    """What every row adds to its arguments."""
    small: Mapping[str, Any] = field(default_factory=dict)
    """What it adds at the small size. The generators' default sizes are the paper's."""
    small_tolerances: Mapping[str, float] = field(default_factory=dict)
    """Looser `rho` and `feas_tol` for the small size: a smaller instance saves few iterations."""
    published_methods: tuple[str, ...] = COMPARED

    @property
    def methods(self) -> tuple[str, ...]:
        return (*self.published_methods, "auto")


def shown(argument: Any) -> str:
    if not isinstance(argument, float):
        return str(argument)
    return f"{argument:.{3 if argument < 10 else 4}g}".replace("e+0", "e")


def listed(arguments: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in arguments.items())


_SMALL_QM = {"l": 4, "n": 10, "density": 0.3}

_TABLES = (
    Table(
        "qm",
        "Quadratic matrix problem",
        qm,
        tau=1e4,
        rows=(
            Row({"M": 1e2, "m": 1}, (3892, 2045, 8670, 8266, 7627, 1093), -1.74e-2),
            Row({"M": 1e4, "m": 1}, (9809, 8642, 7064, 3250, 3691, 1185), 3.67e-1),
            Row({"M": 1e6, "m": 1}, (23388, 11861, 7039, 1270, 1268, 1174), 3.84e1),
            Row({"M": 1e2, "m": 1e2}, (18, 38, 79, 161, 10, 20), -2.06e1),
            Row({"M": 1e4, "m": 1e4}, (19, 39, 80, 217, 7, 21), -2.06e3),
            Row({"M": 1e6, "m": 1e6}, (19, 39, 80, 175, 8, 20), -2.06e5),
        ),
        small=_SMALL_QM,
        small_tolerances={"rho": 1e-3},
    ),
    Table(
        "svm",
        "Support vector machine",
        svm,
        tau=5e3,
        rows=(
            Row({"n": 1000, "k": 500}, (82, 3025, 783, 8234, 889, 57), 0.237, {"n": 20, "k": 10}),
            Row(
                {"n": 2000, "k": 1000},
                (197, 8361, 1192, 22706, 1227, 85),
                0.161,
                {"n": 40, "k": 20},
            ),
            Row(
                {"n": 4000, "k": 2000},
                (1128, CUT_OFF, 1347, CUT_OFF, 1651, 97),
                0.105,
                {"n": 80, "k": 40},
            ),
            Row(
                {"n": 8000, "k": 4000},
                (372, CUT_OFF, 1647, CUT_OFF, CUT_OFF, 148),
                0.0667,
                {"n": 160, "k": 80},
            ),
        ),
    ),
    Table(
        "lcqm",
        "Linearly constrained quadratic matrix problem",
        lcqm,
        tau=5e3,
        rows=(
            Row({"M": 1e1, "m": 1}, (2148, 12758, 8739, 1797, 1675, 998)),
            Row({"M": 1e2, "m": 1}, (1615, 8957, 5253, 1206, 1103, 1153)),
            Row({"M": 1e3, "m": 1}, (3967, 26383, 5926, 1570, 1489, 1555)),
        ),
        small=_SMALL_QM,
        small_tolerances={"rho": 3e-2, "feas_tol": 1e-2},
    ),
    Table(
        "spca",
        "Sparse principal component analysis",
        sparse_pca,
        tau=1e5,
        rows=(
            Row({"s": 5, "k": 1}, (CUT_OFF, 21979, 34584, 4511, 5735, 6071)),
            Row({"s": 10, "k": 1}, (CUT_OFF, 23574, 34712, 4954, 5960, 5745)),
            Row({"s": 15, "k": 1}, (CUT_OFF, 27944, 32560, 5197, 5867, 5822)),
        ),
        common={"orthogonal": False},
        small={"n": 16},
        small_tolerances={"rho": 1e-1, "feas_tol": 1e-1},
    ),
    Table(
        "bmc",
        "Bounded matrix completion",
        matrix_completion,
        tau=1e3,
        rows=(
            Row({"beta": 0.5, "mu": math.sqrt(2), "theta": 2}, (73, CUT_OFF, 229, 21, 16, 131)),
            Row({"beta": 1, "mu": math.sqrt(2), "theta": 2}, (132, CUT_OFF, 324, 73, 77, 70)),
            Row({"beta": 2, "mu": math.sqrt(2), "theta": 2}, (76, CUT_OFF, CUT_OFF, 210, 356, 83)),
        ),
        small={"shape": (12, 20), "density": 0.3},
    ),
    Table(
        "aipp",
        "AIPP against R-AIPPc on the quadratic matrix problem",
        qm,
        tau=1e4,
        rows=(
            Row({"M": 1e1, "m": 1}, (CUT_OFF, 8920), -3.65e-2),
            Row({"M": 1e2, "m": 1}, (53276, 8317), -1.74e-2),
            Row({"M": 1e3, "m": 1}, (23645, 4424), 2.05e-2),
            Row({"M": 1e4, "m": 1}, (7797, 3250), 3.67e-1),
            Row({"M": 1e5, "m": 1}, (2791, 1420), 3.82),
            Row({"M": 1e6, "m": 1}, (3475, 1270), 3.84e1),
        ),
        small=_SMALL_QM,
        small_tolerances={"rho": 1e-3},
        published_methods=("aipp", "r-aipp-c"),
    ),
)

TABLES = {table.name: table for table in _TABLES}
