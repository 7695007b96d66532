"""`sandwich plan`."""

import dataclasses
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
    run_dir: flags.RunDir = None,
    backend_flags: flags.BackendFlags,
    options: Annotated[
        flags.OptionFlags,
        Without("method", "max_layers", "plan_from", "control", "reference", "x_min", "q"),
    ],
    as_json: flags.Json = False,
    plot: flags.Plot = None,
) -> None:
    """Measure a pilot, and show the best sum tree with its shots and its deepest circuit.

    With --run-dir the pilot is kept, and `sandwich estimate --method tree` goes on from it.
    """
    from sandwich_cirq.api.tree_forecast import forecast_tree
    from sandwich_cirq.options import Options
    from sandwich_cirq.planning.steps import Circumstances, resolve_task

    problem = source.load()
    asked = Options.of(dataclasses.replace(options, method="tree").keywords())
    given = Circumstances(asked, backend_flags.make(problem), run_dir)
    problem, task = resolve_task(problem, given, k=steps.k, time=steps.time, epsilon=epsilon)
    forecast = forecast_tree(
        problem,
        task,
        asked,
        given.backend,
        objective=objective,
        run_dir=run_dir,
        progress=True,
    )
    finish(forecast, as_json=as_json, plot=plot)
