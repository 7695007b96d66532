"""`sandwich circuit`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sandwich_cirq.cli import flags
from sandwich_cirq.cli.output import say, show
from sandwich_cirq.cli.values import read_values
from sandwich_cirq.errors import InputError, located

if TYPE_CHECKING:
    import cirq

_SUFFIXES = (".qasm", ".json", ".svg", ".txt")
_MOST_DRAWN = 5000  # gates; a limit on time, and on what a terminal can show


def command(
    *,
    source: flags.ProblemFlags,
    powers: Annotated[str, typer.Option(help="The powers of U as they act, such as `3,4`.")],
    angles: Annotated[
        str | None,
        typer.Option(help="Of the selective phases between them, in radians.", show_default="π/4"),
    ] = None,
    layout: Annotated[str, typer.Option(help="line, grid, or given for the file's own.")] = "line",
    output: Annotated[
        Path | None,
        typer.Option(help=f"Save it, and do not draw it: {', '.join(_SUFFIXES)}.", metavar="FILE"),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Draw or save one sandwich, with its depth and two-qubit gates. Takes no shot."""
    from sandwich_cirq.circuits.circuit_cost import circuit_cost
    from sandwich_cirq.experiments import SandwichTest
    from sandwich_cirq.reporting.files import check_writable, write_whole

    if output and check_writable(output).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{output} names no format. End it in one of {', '.join(_SUFFIXES)}.")
    with located("--powers"):
        steps = tuple(read_values(powers, as_text=False))
    with located("--angles"):
        turns = read_values(angles, as_text=False) if angles else [math.pi / 4] * (len(steps) - 1)
    cost = circuit_cost(source.load(), SandwichTest(steps, tuple(turns)), layout=layout)
    if not (as_json or output):
        if _is_small(cost.circuit):
            show(cost.circuit.to_text_diagram(transpose=True, precision=2) + "\n", as_json=False)
        else:
            say("The circuit is too long to draw. Save it with --output FILE.qasm.")
    show(cost, as_json=as_json)
    if output:
        write_whole(output, _text(cost.circuit, output.suffix.lower()))


def _is_small(circuit: "cirq.Circuit") -> bool:
    return sum(map(len, circuit)) <= _MOST_DRAWN


def _text(circuit: "cirq.Circuit", suffix: str) -> str:
    import cirq
    from cirq.contrib.svg import circuit_to_svg

    from sandwich_cirq.exchange.qasm import to_qasm

    if suffix in (".svg", ".txt") and not _is_small(circuit):
        raise InputError(f"A drawing has at most {_MOST_DRAWN:,} gates. Save it as .qasm or .json.")
    writers = {".qasm": to_qasm, ".json": cirq.to_json, ".svg": circuit_to_svg, ".txt": str}
    return writers[suffix](circuit)  # type: ignore[operator]
