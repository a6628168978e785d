"""Which engine is tried when. Each goes on from where the one before it gave up."""

import math
from collections.abc import Iterator
from functools import partial

from proxpoint._methods.auto.engines.dual.ascent import DualAscent
from proxpoint._methods.auto.engines.dual.primal_dual import PrimalDual
from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.engines.first_order import FirstOrder
from proxpoint._methods.auto.engines.interior import Interior
from proxpoint._methods.auto.engines.natural_units import NaturalUnits
from proxpoint._methods.auto.engines.nonlinear.restoring import Restoring
from proxpoint._methods.auto.engines.nonlinear.stabilised import Stabilised
from proxpoint._methods.auto.engines.sequential.newton import Newton
from proxpoint._methods.auto.engines.sequential.quasi_newton import CURVATURE, QuasiNewton
from proxpoint._methods.auto.engines.slices import Slices
from proxpoint._methods.auto.quadratic.program import has_programs, has_spectra
from proxpoint._methods.auto.run import Run
from proxpoint._problem.oracle.objective import Objective

# Gradients alone are slow to meet rows, so these steps come first if they cost no more than this:
# some seconds for a known Hessian, and a millisecond where f's own cost is unknown.
_QUICK_FACTORISATION, _QUICK_MODEL = 2e10, 1e6
# A warm start allows the least that semismooth Newton can cost.
_QUICK_SEQUEL = 2e6
# Gradients are slower still on a penalty's kinks, so there a model may take a tenth of a second.
_QUICK_LIFT = 2e8
# On a semidefinite cone they are often quick, so they yield only to steps of some milliseconds.
_QUICK_SEMIDEFINITE = 1e7
# Otherwise descent gets this many gradients, or the cost of this many of the dearer steps.
_LEAST_GRADIENTS, _DEARER_STEPS = 200, 20
# Beside its factorisation, an interior step costs this much, and this for each variable and row.
_STEP_OVERHEAD, _PER_ROW = 5e5, 500
# A forecast is believed up to this many times the work that it rests on.
_HORIZON = 20
# Where no such step can be taken, cheap ones may go on for this many times as long.
_NO_RIVAL = 100
# With more variables and rows than this, merely to state the program would take gigabytes.
_LARGEST_RIVAL = 3e6
# Nonlinear rows are met again at most this many times, before multipliers take over.
_RESTORATIONS = 3


def engines(run: Run) -> Iterator[Engine]:
    if run.model.nonlinear is not None:
        yield NaturalUnits(run, _for_nonlinear_rows)
        return
    model, interior = run.model, Interior(run)
    # An image can be too large even to price a factorisation, so cheap steps go first.
    stepwise = PrimalDual(run, partial(_outweighs, interior))
    if model.has_penalties and stepwise.step_cost() is not None:
        yield stepwise
    quick = _QUICK_SEMIDEFINITE if has_spectra(model) else _QUICK_FACTORISATION
    has_tried = bool(model.rows) and _costs_at_most(interior, quick)
    if has_tried:
        yield interior  # It finds its own units.
    elif (ascent := DualAscent(run)).step_cost() is not None:
        yield ascent
    if (slices := Slices(run)).gradients <= _LEAST_GRADIENTS:
        yield slices
    yield NaturalUnits(run, lambda scaled: _in_natural_units(scaled, has_tried))


def _in_natural_units(run: Run, has_tried_interior: bool) -> Iterator[Engine]:
    model = run.model
    candidates: list[Engine] = [Newton(run), QuasiNewton(run)]
    if not has_tried_interior:
        candidates.insert(0, Interior(run))
    effort = model.smooth.effort(model.layout.size)
    is_boxed = bool(model.rows) and (model.has_boxes or model.has_penalties) and has_programs(model)
    quick = _QUICK_LIFT if model.has_penalties else _QUICK_MODEL
    is_first = (effort is not None and effort.is_given) or (
        is_boxed and any(_costs_at_most(engine, quick) for engine in candidates)
    )
    if model.rows and run.state.is_sequel and not is_first:
        # Near an answer a model needs few steps, and what it learns serves the next problem too.
        is_first = run.state.lessons.has(CURVATURE) or any(
            _costs_at_most(engine, _QUICK_SEQUEL) for engine in candidates
        )
    if not is_first:
        # Pricing the others is not free, and many problems end within these gradients.
        yield FirstOrder(run, _LEAST_GRADIENTS)
    for engine in candidates:
        if (cost := engine.step_cost(_QUICK_MODEL)) is None or cost > run.state.most_work:
            continue
        gradients = _DEARER_STEPS * cost / FirstOrder(run).step_cost() - _LEAST_GRADIENTS
        if gradients > 0 and not is_first:
            yield FirstOrder(run, gradients)
        yield engine
    yield FirstOrder(run)  # Where its phases fail, R-AIPP takes the step.


def _for_nonlinear_rows(run: Run) -> Iterator[Engine]:
    funnel = math.inf
    for _ in range(_RESTORATIONS):
        if not _costs_at_most(stabilised := Stabilised(run, funnel), _QUICK_FACTORISATION):
            break
        yield stabilised
        if (restoring := Restoring(run)).step_cost() is None:
            break
        # The objective would only lead back to where the rows were lost.
        funnel = 0.5 * Objective(run.model).adopt(run.current).infeasibility
        yield restoring
    yield FirstOrder(run)


def _outweighs(interior: Interior, left: float, spent: float) -> bool:
    """Whether the work that is left is more than the interior point method would need."""
    order = interior.run.model.layout.size + interior.run.model.rows
    least = _DEARER_STEPS * (_STEP_OVERHEAD + _PER_ROW * order)
    if left <= least:
        return False
    cost = None if order > _LARGEST_RIVAL else interior.step_cost(least / _DEARER_STEPS)
    if cost is None or cost > interior.run.state.most_work:
        return left > _NO_RIVAL * least
    return min(left, _HORIZON * spent) > least + _DEARER_STEPS * cost


def _costs_at_most(engine: Engine, most: float) -> bool:
    most = min(most, engine.run.state.most_work)
    return (cost := engine.step_cost(most)) is not None and cost <= most
