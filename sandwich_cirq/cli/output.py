"""Results go to standard output and messages to standard error."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typer

from sandwich_cirq.reporting.plain import to_plain
from sandwich_cirq.reporting.text import printable

FAILED, BAD_INPUT, NOT_REACHED, INTERRUPTED = 1, 2, 3, 130


def say(message: str) -> None:
    """Writes a message to standard error, as plain text."""
    print(printable(message), file=sys.stderr)


def show(value: object, *, as_json: bool) -> None:
    """Prints `value` for a reader, or its attributes as one strict JSON object."""
    text = json.dumps(to_plain(value), allow_nan=False) if as_json else printable(str(value))
    print(text, flush=True)


def finish(
    result: Any,
    *,
    as_json: bool,
    plot: Path | None = None,
    csv: Path | None = None,
    extra: Mapping[str, object] | None = None,
) -> None:
    """Prints a result, writes its files, and exits with status 3 unless it converged.

    The result is printed first, so that a disk that has filled up cannot lose it. `extra` adds
    keys to its JSON.
    """
    show({**extra, **to_plain(result)} if as_json and extra else result, as_json=as_json)
    if csv is not None:
        result.to_csv(csv)
    if plot is not None:
        result.plot(plot)
    if not getattr(result, "converged", True):
        raise typer.Exit(NOT_REACHED)
