"""The families by name, and the case that a seed stands for."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.units import blocks, limits
from benchmarks.units.case import Case
from benchmarks.units.draw import Draw, Form, make_draw
from benchmarks.units.families import curves, likelihoods, planted, programs, regressions
from benchmarks.units.model import Model, state

# A form that is listed more often is drawn more often.
_ANY: tuple[Form, ...] = (*["matrix"] * 5, "operator", "jac", "jac", "no jac", "no jac")
_LINEAR: tuple[Form, ...] = (*["matrix"] * 4, "jac")
_CALLBACK: tuple[Form, ...] = ("jac", "no jac")


class Family(NamedTuple):
    build: Callable[[Draw], Model]
    forms: tuple[Form, ...] = _ANY


FAMILIES = {
    "least squares": Family(regressions.least_squares),
    "sparse least squares": Family(regressions.sparse_least_squares),
    "exact fit": Family(regressions.exact_fit),
    "timestamps": Family(regressions.timestamps),
    "huber": Family(planted.family(blocks.free, loss=planted.huber)),
    "cauchy": Family(regressions.cauchy),
    "logistic": Family(regressions.logistic),
    "raw logistic": Family(regressions.raw_logistic),
    "quadratic": Family(planted.family(blocks.free, loss=planted.dense_quadratic)),
    "sparse quadratic": Family(planted.family(blocks.free, loss=planted.sparse_quadratic)),
    "bounds": Family(planted.family(blocks.free, limits.planted_bounds)),
    "nonnegative": Family(regressions.nonnegative_least_squares),
    "bounded logistic": Family(regressions.bounded_logistic),
    "l1": Family(planted.family(blocks.l1)),
    "l1 with bounds": Family(planted.family(blocks.l1, limits.planted_bounds)),
    "l1 logistic": Family(regressions.sparse_logistic),
    "elastic net": Family(planted.family(blocks.elastic_net)),
    "group l2": Family(planted.family(blocks.group_l2)),
    "mcp": Family(planted.mcp),
    "total variation": Family(planted.family(blocks.total_variation)),
    "nuclear": Family(planted.family(blocks.nuclear)),
    "psd cone": Family(planted.family(blocks.psd_cone)),
    "ball": Family(planted.family(blocks.ball)),
    "l1 ball": Family(planted.family(blocks.l1_ball)),
    "simplex": Family(planted.family(blocks.simplex)),
    "stiff ball": Family(planted.stiff_ball),
    "stiff simplex": Family(planted.stiff_simplex),
    "halfspace": Family(planted.family(blocks.halfspace)),
    "affine": Family(planted.family(blocks.affine)),
    "mixed blocks": Family(planted.mixed_blocks),
    "coupled blocks": Family(planted.coupled_blocks),
    "equations": Family(planted.family(blocks.free, limits.equations)),
    "ranges": Family(planted.family(blocks.free, limits.ranges)),
    "ball constraint": Family(planted.family(blocks.free, limits.ball)),
    "l1 with equations": Family(planted.family(blocks.l1, limits.equations)),
    "rows and bounds": Family(
        planted.family(blocks.free, limits.equations, limits.ranges, limits.planted_bounds)
    ),
    "standard lp": Family(programs.standard, _LINEAR),
    "inequality lp": Family(programs.inequalities, _LINEAR),
    "assignment": Family(programs.assignment, _LINEAR),
    "big-m cost": Family(programs.big_cost, _LINEAR),
    "big-m simplex": Family(programs.big_cost_on_simplex, _LINEAR),
    "big-m sides": Family(programs.big_sides, _LINEAR),
    "decay": Family(curves.decay, _CALLBACK),
    "rates and amplitudes": Family(curves.rates_and_amplitudes, _CALLBACK),
    "saturation": Family(curves.saturation, _CALLBACK),
    "peaks": Family(curves.peaks, _CALLBACK),
    "exact peaks": Family(curves.exact_peaks, _CALLBACK),
    "tiny variance": Family(likelihoods.tiny_variance, _CALLBACK),
    "softmax": Family(likelihoods.softmax, ("jac",)),
    "tilted binomial": Family(likelihoods.tilted_binomial, ("jac",)),
}


def make_case(seed: int, max_size: int = 500, *, family: str | None = None) -> Case:
    """The case of that seed.

    Args:
        seed: Picks the family, by its remainder, and everything random.
        max_size: The most variables. A few families need up to 8 whatever it says.
        family: A name in `FAMILIES`, in place of the seed's own.
    """
    name = family or list(FAMILIES)[seed % len(FAMILIES)]
    build, forms = FAMILIES[name]
    draw = make_draw(seed, forms, max_size)
    return state(build(draw), draw, name, seed)
