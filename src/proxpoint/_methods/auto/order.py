"""Which engine is tried when. One that does not apply is passed over."""

from collections.abc import Iterator

from proxpoint._methods.auto.engines.engine import Engine
from proxpoint._methods.auto.engines.multipliers.rounds import Multipliers
from proxpoint._methods.auto.engines.newton import Newton
from proxpoint._methods.auto.engines.unconstrained import Unconstrained
from proxpoint._methods.auto.run import Run

# With bounds alone, L-BFGS often ends before a factorisation would have paid for itself.
_ITERATIONS_BEFORE_NEWTON = 200


def engines(run: Run) -> Iterator[Engine]:
    yield Unconstrained(run, _ITERATIONS_BEFORE_NEWTON)
    yield Newton(run)
    # The last resorts take any problem. Where their phases fail, R-AIPP takes the step.
    yield Unconstrained(run)
    yield Multipliers(run)
