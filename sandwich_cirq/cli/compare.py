"""`sandwich compare`."""

from typing import Annotated

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.frame import Without
from sandwich_cirq.cli.output import finish

_NOT_COMPARED = ("method", "mitigate", "plan_from")


def command(
    *,
    source: flags.ProblemFlags,
    steps: flags.StepFlags,
    epsilon: flags.Epsilon = flags.EPSILON,
    series: Annotated[bool, typer.Option("--series", help="For all of z_0 … z_k.")] = False,
    precision: Annotated[
        float | None, typer.Option(help="For the energy, to this precision.")
    ] = None,
    min_weight: flags.MinWeight = None,
    levels: flags.Levels = 1,
    observable: Annotated[str | None, typer.Option(help=flags.OBSERVABLE)] = None,
    energy: Annotated[str | None, typer.Option(help=f"For a mean. {flags.ENERGIES}")] = None,
    width: Annotated[float | None, typer.Option(help=flags.WIDTH)] = None,
    beta: Annotated[
        float | None, typer.Option(help="For a mean at this inverse temperature.")
    ] = None,
    backend_flags: flags.BackendFlags,
    options: Annotated[flags.OptionFlags, Without(*_NOT_COMPARED)],
    as_json: flags.Json = False,
    plot: flags.Plot = None,
) -> None:
    """Forecast what each method would cost on a backend, and recommend one. Takes no shot."""
    from sandwich_cirq.planning.comparison import compare

    problem = source.load()
    given = {name: x for name, x in options.keywords().items() if name not in _NOT_COMPARED}
    comparison = compare(
        problem,
        steps.k,
        epsilon=epsilon,
        time=steps.time,
        series=series,
        precision=precision,
        levels=levels,
        observable=flags.file_or_text(observable),
        energy=energy and flags.energies(energy),
        width=width,
        beta=beta,
        min_weight=min_weight,
        backend=backend_flags.make(problem),
        progress=True,
        **given,
    )
    finish(comparison, as_json=as_json, plot=plot)
