"""`sandwich plan`."""

from typing import Annotated

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.frame import Without
from sandwich_cirq.cli.output import finish


def command(
    *,
    source: flags.ProblemFlags,
    steps: flags.StepFlags,
    epsilon: flags.Epsilon = flags.EPSILON,
    objective: Annotated[
        str, typer.Option(help="cost for the cheapest tree, or s_min for the largest s_min.")
    ] = "cost",
    machine: flags.BackendFlags,
    options: Annotated[flags.OptionFlags, Without("method", "max_layers", "x_min", "q")],
    as_json: flags.Json = False,
    plot: flags.Plot = None,
) -> None:
    """Measure a pilot, and show the best sum tree with its shots and its deepest circuit."""
    from sandwich_cirq.running.options import Options
    from sandwich_cirq.running.task import Task, resolve_steps
    from sandwich_cirq.running.tree_forecast import forecast_tree

    problem, k = resolve_steps(source.load(), steps.k, steps.time)
    forecast = forecast_tree(
        problem,
        Task("amplitude", epsilon, k),
        Options(**options.keywords()),
        machine.make(problem),
        objective=objective,
        progress=True,
    )
    finish(forecast, as_json=as_json, plot=plot)
