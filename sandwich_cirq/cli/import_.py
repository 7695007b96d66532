"""`sandwich import`."""

from pathlib import Path
from typing import Annotated

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.next_round import export_or_finish
from sandwich_cirq.cli.output import say
from sandwich_cirq.reporting.text import counted


def command(
    *,
    run_dir: flags.StoredRun,
    results: Annotated[
        list[Path],
        typer.Argument(help="Cirq results, Qiskit's as JSON, or CSV.", metavar="RESULTS..."),
    ],
    bit_order: Annotated[
        str | None,
        typer.Option(help="Bit 0 of a string, if the shots do not show it: cirq (left) or qiskit."),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Take in a device's results, then finish or write the next round."""
    from sandwich_cirq.exchange.manual import ManualRun

    run = ManualRun.open(run_dir)
    receipt = run.tell(results, bit_order=bit_order)
    say(f"Imported {counted(receipt.new_shots, 'new shot')}.")
    for note in receipt.notes:
        say(note)
    if receipt.repeated_shots:
        say(
            f"Passed over {counted(receipt.repeated_shots, 'shot')} already imported. "
            "To add a new batch that came out the same, end its circuit's name in #2."
        )
    export_or_finish(run, run_dir, as_json=as_json)
