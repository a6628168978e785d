"""Where the classes in users' pickles have gone. A pickle names each class by its module."""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A released module, and those that now hold its names. A move changes the right side, or adds a
# row; no row is ever taken out.
MOVED = {
    "_io.model_file": "_io.models.reader",
    "_io.schema": "_io.datasets.schema",
    "_methods.ag": "_methods.rivals.ag",
    "_methods.aipp": "_methods.paper.aipp",
    "_methods.general_descent": "_methods.paper.general_descent",
    "_methods.nc_fista": "_methods.rivals.nc_fista",
    "_methods.penalty": "_methods.paper.penalty",
    "_methods.prox_step": "_methods.paper.prox_step",
    "_methods.r_acg": "_methods.paper.r_acg",
    "_methods.r_aipp": "_methods.paper.r_aipp",
    "_methods.refinement": "_methods.paper.refinement",
    "_methods.upfag": "_methods.rivals.upfag",
    "_problem.certificate": "_problem.verdicts.certificate",
    "_problem.model": "_problem.oracle.model",
    "_problem.objective": "_problem.oracle.objective",
    "_terms.affine": "_terms.sets.affine",
    "_terms.autodiff": "_terms.adapters.autodiff",
    "_terms.balls": "_terms.sets.balls",
    "_terms.bounded": "_terms.penalties.bounded",
    "_terms.box": "_terms.sets.box",
    "_terms.callback": "_terms.smooth.callback",
    "_terms.chart": "_terms.contracts.chart",
    "_terms.chunked_rows": "_terms.smooth.chunked_rows",
    "_terms.chunks": "_terms.adapters.chunks",
    "_terms.clipped": "_terms.penalties.clipped",
    "_terms.clipped_line": "_terms.sets.clipped_line",
    "_terms.cluster": "_terms.adapters.cluster",
    "_terms.concave": "_terms.penalties.concave",
    "_terms.cones": "_terms.sets.cones",
    "_terms.dask_arrays": "_terms.adapters.dask_arrays",
    "_terms.foreign": "_terms.adapters.foreign",
    "_terms.groups": "_terms.penalties.groups",
    "_terms.interior_chart": "_terms.sets.interior_chart",
    "_terms.layout": "_terms.contracts.layout",
    "_terms.linear_model": "_terms.smooth.linear_model _terms.smooth.rows",
    "_terms.losses": "_terms.smooth.losses",
    "_terms.norms": "_terms.penalties.norms",
    "_terms.psd": "_terms.sets.psd",
    "_terms.psd_charts": "_terms.sets.psd_charts",
    "_terms.pyproximal_operator": "_terms.adapters.pyproximal_operator",
    "_terms.quadratic": "_terms.smooth.quadratic",
    "_terms.regularizer": "_terms.contracts.regularizer",
    "_terms.simplex": "_terms.sets.simplex",
    "_terms.smooth": "_terms.contracts.smooth",
    "_terms.spectral": "_terms.penalties.spectral",
    "_terms.spectral_charts": "_terms.penalties.spectral_charts",
    "_terms.total_variation": "_terms.penalties.total_variation",
    "_terms.weights": "_terms.contracts.weights",
    "estimators._class_scores": "estimators._classifier.scores",
    "estimators._coefficient_limits": "estimators._classifier.limits",
    "estimators._covariance": "estimators._pca.covariance",
    "estimators._labelled": "estimators._classifier.labelled",
    "estimators._samples": "estimators._classifier.samples",
    "estimators._sigmoid_classifier": "estimators._classifier.estimator",
    "estimators._sparse_pca": "estimators._pca.estimator",
    "estimators._sparse_pca_model": "estimators._pca.model",
    "estimators._sparse_pca_search": "estimators._pca.search",
    "experiments._completion": "experiments._problems.completion",
    "experiments._instance": "experiments._problems.instance",
    "experiments._quadratic_matrix": "experiments._problems.quadratic_matrix",
    "experiments._sampling": "experiments._problems.sampling",
    "experiments._sparse_pca": "experiments._problems.sparse_pca",
    "experiments._svm": "experiments._problems.svm",
}


def keep_old_names() -> None:
    sys.meta_path.append(_OldModules())
    for old in MOVED:
        # A folder may have taken the old module's name.
        if (package := sys.modules.get(f"proxpoint.{old}")) is not None:
            _forward(package)


def publish(module: str, names: Sequence[str]) -> None:
    """Make the module's public classes pickle under its name, which no move will change."""
    for name in names:
        if isinstance(member := getattr(sys.modules[module], name), type):
            member.__module__ = module


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, old = fullname.partition(".")
        return ModuleSpec(fullname, self) if package == "proxpoint" and old in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        _forward(module)


def _forward(module: ModuleType) -> None:
    vars(module)["__getattr__"] = partial(_find, module.__name__)


def _find(old: str, name: str) -> Any:
    if not name.startswith("__"):
        for new in MOVED[old.removeprefix("proxpoint.")].split():
            if name in (members := vars(importlib.import_module(f"proxpoint.{new}"))):
                return members[name]
    raise AttributeError(f"module {old!r} has no attribute {name!r}")
