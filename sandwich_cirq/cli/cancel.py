"""`sandwich cancel`."""

from typing import Annotated

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.output import show
from sandwich_cirq.reporting.text import counted


def command(
    *,
    run_dir: flags.StoredRun,
    backend: Annotated[
        str | None, typer.Option(help="The device that has the jobs. By default the stored one.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Cancel a run's jobs in a vendor's queue, and collect those that have ended."""
    from sandwich_cirq.api.cancelling import cancel

    count = cancel(run_dir, backend=backend)
    show(
        {"cancelled": count} if as_json else f"Cancelled {counted(count, 'job')}.", as_json=as_json
    )
