"""`sandwich analyze`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.output import finish
from sandwich_cirq.cli.views import ViewFlags
from sandwich_cirq.errors import InputError


def _flag(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Levels", **settings)


def command(
    *,
    run_dir: Annotated[
        Path, typer.Argument(help="A run directory, or a CSV file of a series.", metavar="PATH")
    ],
    levels: Annotated[bool, _flag("Fit levels to a stored series.", "--levels")] = False,
    decay: Annotated[bool, _flag("Fit a common decay too.", "--decay")] = False,
    energy_range: Annotated[
        tuple[float, float] | None, _flag("Where to look for levels.", metavar="LOW HIGH")
    ] = None,
    min_weight: Annotated[float | None, _flag("The lightest level to list.")] = None,
    dt: Annotated[float | None, _flag("The time of one unit in a file's times.")] = None,
    view: ViewFlags,
    as_json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Refit a run from its files, or fit levels to your own series or Hadamard counts.

    No shot is taken, and no file there changes.
    """
    from sandwich_cirq.api.given_series import MIN_WEIGHT, fit_file, fit_levels

    path, weight = run_dir.expanduser(), MIN_WEIGHT if min_weight is None else min_weight
    is_table = path.is_file() or (not path.exists() and path.suffix.lower() in (".csv", ".tsv"))
    if not (is_table or levels or decay or energy_range or min_weight is not None or dt):
        view.finish(_stored(path), as_json=as_json, plot=plot, csv=csv)
        return
    if view.asked:
        raise InputError(
            f"{view.asked[0]} is for a stored series, not for its levels. Leave it out."
        )
    if is_table:
        if csv is not None and csv.resolve() == path.resolve():
            raise InputError(f"--csv would write over {path}. Name another file.")
        fitted = fit_file(path, dt, decay, energy_range, weight)
    elif dt is not None:
        raise InputError("--dt is for a CSV file; a stored run knows its own. Leave it out.")
    elif hasattr(series := _stored(path), "per_site"):
        fitted = fit_levels(series, decay=decay, energy_range=energy_range, min_weight=weight)
    else:
        raise InputError(f"Levels are fitted to a series, and {run_dir} holds none.")
    finish(fitted, as_json=as_json, plot=plot, csv=csv)


def _stored(path: Path) -> Any:
    from sandwich_cirq.api.correlation import stored_correlation
    from sandwich_cirq.api.observables import stored_observable
    from sandwich_cirq.exchange.manual import ManualRun
    from sandwich_cirq.storage.correlation_directory import HEADER
    from sandwich_cirq.storage.ratio_directory import RatioDirectory

    if (path / RatioDirectory.header).exists():
        return stored_observable(path)
    return stored_correlation(path) if (path / HEADER).exists() else ManualRun.open(path).result()
