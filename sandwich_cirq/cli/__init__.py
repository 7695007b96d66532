"""The `sandwich` command. Each verb is a module with a function `command`.

A verb's module imports Cirq, NumPy and all that needs them inside its functions, so that
`sandwich --help` answers at once.
"""

import atexit
import gc
import importlib
import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from sandwich_cirq.cli.frame import as_command

VERBS = (
    "estimate",
    "series",
    "correlation",
    "energy",
    "observable",
    "thermal",
    "circuit",
    "plan",
    "compare",
    "sweep",
    "export",
    "import_",
    "analyze",
    "cancel",
)

# This affects speed alone: imports and compilation make a million lasting objects, among which
# frequent collections of garbage would search in vain.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

_HELP = """The phase of ⟨ψ|U^k|ψ⟩, and the energies behind it, without controlling U^k.

Exit status: 0 done, 2 bad input, 3 ran but did not reach the accuracy.
"""


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sandwich-cirq {version('sandwich-cirq')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Declares the flags that come before a verb."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback(help=_HELP)(_root)
    for verb in VERBS:
        module = importlib.import_module(f"{__name__}.{verb}")
        app.command(verb.rstrip("_"))(as_command(module.command))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs one command and exits with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal without Greek still gets its answer
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would search all of them once more as it ends
    try:
        build_app()(args=arguments, prog_name="sandwich")
    finally:
        gc.set_threshold(*thresholds)
