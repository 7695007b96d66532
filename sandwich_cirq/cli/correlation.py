"""`sandwich correlation`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.frame import Hidden
from sandwich_cirq.cli.output import show
from sandwich_cirq.cli.views import ViewFlags
from sandwich_cirq.errors import InputError, located
from sandwich_cirq.reporting.summary import Summary
from sandwich_cirq.reporting.text import counted

_OPERATOR = "{}: a file, or text such as `Z0`, `X0 + 1j Y0`, or a fermion's `3^` and `[3]`."


def command(
    *,
    source: flags.ProblemFlags,
    left: Annotated[str | None, typer.Option(help=_OPERATOR.format("A"))] = None,
    right: Annotated[str | None, typer.Option(help=_OPERATOR.format("B"))] = None,
    final: Annotated[
        str | None, typer.Option(help="φ: letters as for --state, or a circuit's file.")
    ] = None,
    steps: flags.StepFlags,
    epsilon: flags.Epsilon = flags.EPSILON,
    run_dir: flags.RunDir = None,
    wait: flags.Wait = True,
    export: Annotated[
        bool, typer.Option("--export", help="Write the circuits into --run-dir, for any device.")
    ] = False,
    backend_flags: flags.BackendFlags,
    options: Annotated[flags.OptionFlags, Hidden(*flags.OF_ONE_AMPLITUDE)],
    view: ViewFlags,
    as_json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Estimate ⟨φ|A U^m B|ψ⟩ for m = 0 to k: a correlation, or a transition amplitude."""
    from sandwich_cirq.api.correlation import CorrelationPlan, estimate_correlation

    problem, k, time = source.load(), steps.k, steps.time
    factors = flags.file_or_text(left), flags.file_or_text(right), _state(final)
    if export:
        if run_dir is None:
            raise InputError("--export writes into a run directory. Give --run-dir.")
        device = None if backend_flags.backend == "auto" else backend_flags.backend
        plan = CorrelationPlan(
            problem, k, time, factors, epsilon, device, run_dir, options.keywords()
        )
        _export(plan, device, run_dir, as_json=as_json)
        return
    result = estimate_correlation(
        problem,
        k,
        left=factors[0],
        right=factors[1],
        final=factors[2],
        epsilon=epsilon,
        time=time,
        backend=backend_flags.make(problem),
        run_dir=run_dir,
        progress=True,
        wait=wait,
        **options.keywords(),
    )
    view.finish(result, as_json=as_json, plot=plot, csv=csv)


def _state(given: str | None) -> object:
    from sandwich_cirq.formats.detect import read_content
    from sandwich_cirq.formats.readers import read_circuit

    if not isinstance(path := flags.file_or_text(given), Path):
        return given
    with located(f"final, {path}"):
        return read_circuit("The final state", read_content(path))


def _export(plan: Any, device: str | None, run_dir: Path, *, as_json: bool) -> None:
    """Each part is a run by hand. They do not wait for each other, so they can share a turn."""
    from sandwich_cirq.exchange.manual import ManualRun

    waiting = []
    with plan.stored():
        for part, task, options, directory in plan.runs():
            settings = {"epsilon": task.accuracy, "device": device, "run_dir": directory}
            run = ManualRun(part.problem, task.k, series=True, **settings, **vars(options))
            if jobs := run.export(progress=True):
                shots = sum(job.shots for job in jobs)
                waiting.append({"run_dir": str(directory), "circuits": len(jobs), "shots": shots})
    facts = [("then", "sandwich import PART RESULTS...")] * bool(waiting)
    summary = Summary(
        title=f"The correlation waits for {counted(len(waiting), 'part')}",
        facts=[*facts, ("at the end", f"sandwich analyze {run_dir}")],
        header=("part", "circuits", "shots"),
        rows=[[str(value) for value in row.values()] for row in waiting],
    )
    show({"done": not waiting, "parts": waiting} if as_json else summary, as_json=as_json)
