"""`sandwich energy`."""

from typing import Annotated

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.frame import Hidden
from sandwich_cirq.cli.output import finish
from sandwich_cirq.options import MIN_WEIGHT, PRECISION


def command(
    *,
    source: flags.ProblemFlags,
    precision: Annotated[
        float,
        typer.Option(help="The miss to stay within, in the units of H: three standard errors."),
    ] = PRECISION,
    min_weight: flags.MinWeight = None,
    levels: flags.Levels = 1,
    run_dir: flags.RunDir = None,
    wait: flags.Wait = True,
    backend_flags: flags.BackendFlags,
    options: Annotated[flags.OptionFlags, Hidden(*flags.OF_ONE_AMPLITUDE)],
    as_json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Estimate the lowest level that the state overlaps, and the other levels."""
    from sandwich_cirq.api.estimates import estimate_energy

    problem = source.load()
    result = estimate_energy(
        problem,
        precision=precision,
        levels=levels,
        min_weight=MIN_WEIGHT if min_weight is None else min_weight,
        backend=backend_flags.make(problem),
        run_dir=run_dir,
        progress=True,
        wait=wait,
        **options.keywords(),
    )
    finish(result, as_json=as_json, plot=plot, csv=csv)
