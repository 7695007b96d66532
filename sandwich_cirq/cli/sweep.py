"""`sandwich sweep`."""

from typing import Annotated, Any

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.output import finish
from sandwich_cirq.cli.values import read_values
from sandwich_cirq.errors import InputError, located, shown

_TEXTS = ("state", "product", "file", "circuit", "dataset")  # here 0011 is not a number


def _flag(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Sweep", **settings)


def command(
    *,
    source: flags.ProblemFlags,
    vary: Annotated[
        list[str] | None,
        _flag(
            "A key of the file or a flag, and its values: h=0.5,1,2, or h=0:2:9 for nine from 0 "
            "to 2. Repeat it for a grid.",
            metavar="NAME=VALUES",
        ),
    ] = None,
    seeds: Annotated[int, _flag("How many seeds to run at each point, from --seed on.")] = 1,
    workers: Annotated[int | None, _flag("Local processes. By default one for each core.")] = None,
    scheduler: Annotated[
        str | None, _flag("Run on the Dask scheduler at this address.", metavar="ADDRESS")
    ] = None,
    steps: flags.StepFlags,
    epsilon: Annotated[
        float | None,
        typer.Option(
            help="The standard error asked of each phase.", show_default=str(flags.EPSILON)
        ),
    ] = None,
    precision: Annotated[
        float | None, typer.Option(help="Estimate the energy, to this precision.")
    ] = None,
    series: Annotated[
        bool, _flag("Estimate z_0 … z_k at each point, with a row for each.", "--series")
    ] = False,
    min_weight: flags.MinWeight = None,
    levels: flags.Levels = 1,
    run_dir: flags.RunDir = None,
    backend_flags: flags.BackendFlags,
    options: flags.OptionFlags,
    as_json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Estimate z_k, a series or the energy, over a grid of parameters and seeds."""
    axes = read_axes(vary or [])

    from sandwich_cirq.formats.problem_file import ProblemFile
    from sandwich_cirq.sweeping.api import sweep

    result = sweep(
        ProblemFile.read(source.file).overridden(**source.overrides()),
        axes,
        k=steps.k,
        time=steps.time,
        epsilon=epsilon,
        precision=precision,
        series=series,
        min_weight=min_weight,
        levels=None if levels == 1 else levels,
        seeds=seeds,
        workers=workers,
        scheduler=scheduler,
        run_dir=run_dir,
        progress=True,
        **vars(backend_flags),
        **options.keywords(),
    )
    finish(result, as_json=as_json, plot=plot, csv=csv)


def read_axes(texts: list[str]) -> dict[str, list[Any]]:
    """The values of each parameter, from texts such as "h=0.5,1,2" and "k=10:40:4"."""
    axes: dict[str, list[Any]] = {}
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        name = name.lstrip("-").replace("-", "_")
        with located(f"--vary {shown(text)}"):
            if not (name and equals and values):
                raise InputError("Write a name and its values, as in h=0.5,1,2.")
            if name in axes:
                raise InputError("This parameter is varied twice. Give all its values at once.")
            axes[name] = read_values(values, as_text=name.rpartition(".")[2] in _TEXTS)
    return axes
