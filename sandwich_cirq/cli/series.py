"""`sandwich series`."""

from typing import Annotated

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.frame import Hidden
from sandwich_cirq.cli.views import ViewFlags


def command(
    *,
    source: flags.ProblemFlags,
    steps: flags.StepFlags,
    epsilon: flags.Epsilon = flags.EPSILON,
    run_dir: flags.RunDir = None,
    wait: flags.Wait = True,
    backend_flags: flags.BackendFlags,
    options: Annotated[flags.OptionFlags, Hidden(*flags.OF_ONE_AMPLITUDE)],
    view: ViewFlags,
    as_json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Estimate all of z_0 … z_k from one shared set of counts."""
    from sandwich_cirq.api.estimates import estimate_series

    problem = source.load()
    result = estimate_series(
        problem,
        steps.k,
        epsilon=epsilon,
        time=steps.time,
        backend=backend_flags.make(problem),
        run_dir=run_dir,
        progress=True,
        wait=wait,
        **options.keywords(),
    )
    view.finish(result, as_json=as_json, plot=plot, csv=csv)
