import math
from collections import Counter
from contextlib import closing
from types import SimpleNamespace

import pytest

import proxpoint as pp
from proxpoint._methods.auto import order
from proxpoint._methods.auto.engines import interior
from proxpoint._methods.auto.engines.dual.ascent import DualAscent
from proxpoint._methods.auto.engines.dual.primal_dual import PrimalDual
from proxpoint._methods.auto.engines.first_order import FirstOrder
from proxpoint._methods.auto.engines.interior import Interior
from proxpoint._methods.auto.engines.nonlinear.restoring import Restoring
from proxpoint._methods.auto.engines.nonlinear.stabilised import Stabilised
from proxpoint._methods.auto.engines.sequential.newton import Newton
from proxpoint._methods.auto.engines.sequential.quasi_newton import QuasiNewton
from proxpoint._methods.auto.engines.slices import Slices
from proxpoint._methods.auto.quadratic.semismooth import SemismoothNewton
from proxpoint._solve.loop import driver
from proxpoint._terms.blocks import Blocks


class Trace:
    """What the engines did, by their classes' names."""

    def __init__(self):
        self.clear()

    def clear(self):
        self.steps = Counter()  # each time that an engine handed control to the driver
        self.shown = Counter()  # those of the steps that came with a point
        self.last = None  # the engine that is at work, or that ended the solve
        self.begun = set()
        self.is_semismooth = False

    def watching(self, name, iterates):
        def watched(engine):
            self.last = name
            self.begun.add(name)
            with closing(iterates(engine)) as steps:
                while True:
                    try:
                        step = next(steps)
                    except StopIteration as stop:
                        return stop.value
                    self.steps[name] += 1
                    self.shown[name] += step is not None
                    yield step

        return watched


@pytest.fixture
def trace(monkeypatch):
    found, estimates = Trace(), SemismoothNewton.estimates
    linear = Interior, Newton, QuasiNewton, DualAscent, PrimalDual, Slices
    for engine in (FirstOrder, *linear, Stabilised, Restoring):
        monkeypatch.setattr(engine, "iterates", found.watching(engine.__name__, engine.iterates))

    def noted(*given):
        found.is_semismooth = True
        return estimates(*given)

    monkeypatch.setattr(SemismoothNewton, "estimates", noted)
    return found


@pytest.fixture
def stopped_by(trace, monkeypatch):
    """A run that a limit ends, and its twin with a callback. A second passes for each point."""
    clock = SimpleNamespace(perf_counter=lambda: float(trace.shown.total()))
    monkeypatch.setattr(driver, "time", clock)

    def runs(limit, steps, problem):
        watched = pp.solve(problem, callback=lambda snapshot: None, max_iter=steps)
        return pp.solve(problem, **{limit: steps}), watched

    return runs


@pytest.fixture
def brief_descent(monkeypatch):
    """Cuts descent's head start to one step, so that easy problems reach the dearer engines."""

    def brief(run, gradients=math.inf):
        return FirstOrder(run, 1 if gradients < math.inf else gradients)

    monkeypatch.setattr(order, "FirstOrder", brief)


@pytest.fixture
def no_shortcut(monkeypatch):
    """Sends even a small curved program through the interior."""
    monkeypatch.setattr(interior, "_FEW_FACES", 0)


@pytest.fixture
def no_lifts(monkeypatch):
    """Hides the terms' lifts, which leaves their models to semismooth Newton."""
    build = Blocks.__init__

    def unlifted(blocks, *given):
        build(blocks, *given)
        blocks.has_lift = False

    monkeypatch.setattr(Blocks, "__init__", unlifted)


@pytest.fixture(params=["lifted", "semismooth"])
def either_model(request):
    if request.param == "semismooth":
        request.getfixturevalue("no_lifts")
    return request.param
