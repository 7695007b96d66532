"""`sandwich thermal`."""

from typing import Annotated

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.frame import Without
from sandwich_cirq.cli.output import finish


def command(
    *,
    source: Annotated[flags.ProblemFlags, Without("state", "dt", "phase")],
    beta: Annotated[float, typer.Option(help="The inverse temperature.")],
    observable: Annotated[str | None, typer.Option(help=flags.OBSERVABLE, show_default="H")] = None,
    epsilon: flags.MeanEpsilon = flags.EPSILON,
    run_dir: flags.RunDir = None,
    wait: flags.Wait = True,
    backend_flags: flags.BackendFlags,
    options: Annotated[flags.MeanOptionFlags, Without(*flags.NOT_OF_A_MEAN)],
    as_json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Estimate the energy, or the mean of an observable, at a temperature."""
    from sandwich_cirq.api.observables import estimate_thermal

    problem = source.load()
    result = estimate_thermal(
        problem,
        beta,
        flags.file_or_text(observable),
        epsilon=epsilon,
        backend=backend_flags.make(problem),
        run_dir=run_dir,
        progress=True,
        wait=wait,
        **options.keywords(),
    )
    finish(result, as_json=as_json, plot=plot, csv=csv)
