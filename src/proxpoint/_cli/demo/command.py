"""`proxpoint demo`."""

from typing import Annotated

import typer

from proxpoint._cli.arguments.options import PlotFile
from proxpoint._cli.display.convergence import save_convergence_plot
from proxpoint._cli.display.exits import exit_with_status
from proxpoint._cli.display.figures import check_plot
from proxpoint._cli.display.output import print_facts, print_table, say, wants_progress

_ACCURACY = 1e-6


def demo(
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the synthetic data.")] = 0,
    plot: PlotFile = None,
) -> None:
    """Solve a nonconvex matrix problem, and check the answer."""
    import numpy as np

    from proxpoint._solve.solve import solve
    from proxpoint._solve.verify import verify
    from proxpoint.experiments import lcqm

    check_plot(plot)
    instance = lcqm(seed=seed)
    problem, x0, order = instance.problem, instance.x0, len(instance.x0)
    (equations,) = problem.constraints
    violation = np.linalg.norm(equations.A @ x0.ravel() - equations.S.b)
    say("The problem", style="bold underline")
    print_facts(
        {
            "Find": f"a symmetric {order} x {order} matrix X",
            "That minimises": "a nonconvex quadratic f(X), made from synthetic data",
            "Subject to": f"{equations.A.shape[0]} linear equations A(X) = b, trace 1 "
            "and no negative eigenvalue",
            "Starting from": f"a point that misses the equations by {violation:.2g}",
            "Given": "f and its gradient; no step size or penalty",
        }
    )

    tol = instance.tolerance(_ACCURACY)
    result = solve(problem, x0, tol=tol, feas_tol=_ACCURACY, progress=wants_progress())
    say()
    say("The answer", style="bold underline")
    print_facts(
        {
            "Status": result.status.value,
            "Objective": f"{result.fun:.8g}",
            "Rank of X": np.linalg.matrix_rank(result.x, tol=1e-9),
            "Work": f"{result.njev:,} gradients, {result.time:.2f} s",
        }
    )

    report = verify(problem, result)
    say()
    say("The certificate", style="bold underline")
    say("The answer carries evidence, which verify() has just rechecked from the problem alone.")
    checks = [
        ("stationarity", "the steepest slope left at X", report.stationarity, result.tol),
        ("infeasibility", "how far A(X) is from b", report.infeasibility, result.feas_tol),
    ]
    print_table(
        ("check", "meaning", "found", "allowed"),
        [(name, meaning, f"{found:.1e}", f"{limit:.1e}") for name, meaning, found, limit in checks],
    )
    say()
    if result.success and report.ok:
        say("Verified: X is feasible and stationary within these tolerances.", style="bold green")
        say("As f is not convex, a stationary point need not be the global minimum.")
        say("Next, try a model file: proxpoint solve examples/farm.lp --starts 16")
    else:
        say(f"Not verified. {report.message if result.success else result.message}", style="red")
    if plot:
        save_convergence_plot(plot, result, "A nonconvex matrix problem with linear constraints")
    exit_with_status(result.status if report.ok else "failed")
