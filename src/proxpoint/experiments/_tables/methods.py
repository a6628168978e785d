"""The methods with the parameters of the paper's experiments."""

from dataclasses import replace
from typing import Any

from proxpoint._methods.catalogue import as_method
from proxpoint._methods.method import Method
from proxpoint._problem.flatten import flatten
from proxpoint._terms.contracts.layout import Layout
from proxpoint.experiments._problems.instance import Instance


def paper_method(name: str, instance: Instance, tau: float) -> Method:
    """The named method with θ = 4, this τ and the paper's c₀. `auto` is given none of them."""
    method: Any = as_method(name)
    if name.startswith("r-aipp"):
        method = replace(method, theta=4.0, tau=tau)
    if name != "auto" and instance.problem.constraints:
        method = replace(method, penalty=first_penalty(instance))
    return as_method(method)


def first_penalty(instance: Instance) -> float:
    """c₀ = max(10⁻¹⁰, (1000m − L)/‖A‖²), which starts the ratio M/m at 1000 or more."""
    model = flatten(instance.problem, Layout.of(instance.x0, "x0"))
    m, lipschitz = model.smooth.weak_convexity, model.smooth.lipschitz
    assert m is not None and lipschitz is not None and model.operator is not None
    return max(1e-10, (1000 * m - lipschitz) / model.operator.norm**2)
