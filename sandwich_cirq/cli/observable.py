"""`sandwich observable`."""

from typing import Annotated

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.frame import Without
from sandwich_cirq.cli.output import finish


def command(
    *,
    source: Annotated[flags.ProblemFlags, Without("dt", "phase")],
    observable: Annotated[str, typer.Option(help=flags.OBSERVABLE)],
    energy: Annotated[str, typer.Option(help=flags.ENERGIES)],
    width: Annotated[float, typer.Option(help=flags.WIDTH)],
    epsilon: flags.MeanEpsilon = flags.EPSILON,
    run_dir: flags.RunDir = None,
    wait: flags.Wait = True,
    backend_flags: flags.BackendFlags,
    options: Annotated[flags.MeanOptionFlags, Without(*flags.NOT_OF_A_MEAN)],
    as_json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Estimate the mean of an observable at an energy, or a curve over many."""
    from sandwich_cirq.api.observables import estimate_observable

    problem = source.load()
    result = estimate_observable(
        problem,
        flags.file_or_text(observable),
        energy=flags.energies(energy),
        width=width,
        epsilon=epsilon,
        backend=backend_flags.make(problem),
        run_dir=run_dir,
        progress=True,
        wait=wait,
        **options.keywords(),
    )
    finish(result, as_json=as_json, plot=plot, csv=csv)
