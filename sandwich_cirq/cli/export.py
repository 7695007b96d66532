"""`sandwich export`."""

from pathlib import Path
from typing import Annotated

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.next_round import export_or_finish


def command(
    *,
    source: flags.ProblemFlags,
    run_dir: Annotated[Path, typer.Option(help="Where the run is kept.", metavar="DIR")],
    steps: flags.StepFlags,
    epsilon: flags.Epsilon = flags.EPSILON,
    series: Annotated[bool, typer.Option("--series", help="Estimate all of z_0 … z_k.")] = False,
    precision: Annotated[
        float | None, typer.Option(help="Estimate the energy, to this precision.")
    ] = None,
    min_weight: flags.MinWeight = None,
    levels: flags.Levels = 1,
    backend: Annotated[
        str, typer.Option(help="Plan and compile for willow_pink, weber, rainbow or ibm:NAME.")
    ] = "auto",
    options: flags.OptionFlags,
    as_json: flags.Json = False,
) -> None:
    """Write the next round's circuits, to run on any device."""
    from sandwich_cirq.exchange.manual import ManualRun

    run = ManualRun(
        source.load(),
        steps.k,
        epsilon=epsilon,
        time=steps.time,
        series=series,
        precision=precision,
        levels=levels,
        min_weight=min_weight,
        device=None if backend == "auto" else backend,
        run_dir=run_dir,
        **options.keywords(),
    )
    export_or_finish(run, run_dir, as_json=as_json)
