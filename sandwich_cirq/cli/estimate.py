"""`sandwich estimate`."""

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.output import finish


def command(
    *,
    source: flags.ProblemFlags,
    steps: flags.StepFlags,
    epsilon: flags.Epsilon = flags.EPSILON,
    run_dir: flags.RunDir = None,
    wait: flags.Wait = True,
    backend_flags: flags.BackendFlags,
    options: flags.OptionFlags,
    as_json: flags.Json = False,
) -> None:
    """Estimate z_k = ⟨ψ|U^k|ψ⟩ with its phase."""
    from sandwich_cirq.api.estimates import estimate_amplitude

    problem = source.load()
    result = estimate_amplitude(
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
    finish(result, as_json=as_json)
