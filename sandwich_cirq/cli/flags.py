"""The flags that verbs share, each declared once.

A verb names a single flag by its alias (`epsilon: Epsilon = EPSILON`) and a group by its class
(`options: OptionFlags`). The library checks the values, so both ways in give the same messages.
"""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sandwich_cirq.cli.values import read_values
from sandwich_cirq.errors import InputError, located
from sandwich_cirq.methods.registry import METHODS
from sandwich_cirq.options import AUTO, COSTS, EPSILON, LEAVES, MIN_WEIGHT, Options

if TYPE_CHECKING:
    from sandwich_cirq.backend.protocol import Backend
    from sandwich_cirq.problem import Problem

__all__ = [
    "EPSILON",
    "BackendFlags",
    "Csv",
    "Epsilon",
    "Json",
    "Levels",
    "MinWeight",
    "OptionFlags",
    "PerSite",
    "Plot",
    "ProblemFlags",
    "RunDir",
    "StepFlags",
    "StoredRun",
    "Wait",
]


def _flag(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


def _writable(path: Path | None) -> Path | None:
    """Refuses an output file as the command line is read, before any shot is spent."""
    from sandwich_cirq.reporting.files import check_writable

    try:
        return path and check_writable(path)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def _plottable(path: Path | None) -> Path | None:
    if path is not None:
        from sandwich_cirq.reporting.plots import plot_format

        try:
            plot_format(path)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
    return _writable(path)


def _count(text: str) -> int:
    """A whole number, also written as 1e9 or 1_000_000."""
    try:
        return int(text)
    except ValueError:
        if float(text).is_integer():
            return int(float(text))
        raise


def file_or_text(given: str | None) -> Path | str | None:
    """A name that ends as a file's does is one, so that a missing file is called that."""
    if given is None:
        return None
    suffix = given.rpartition(".")[2] if "." in given else ""
    return Path(given) if os.path.isfile(given) or (suffix.isalpha() and len(suffix) > 2) else given


def energies(text: str) -> Any:
    """One number; or a list, written as the values of a sweep are."""
    with located("--energy"):
        values = read_values(text, as_text=False)
    return values if len(values) > 1 else values[0]


OBSERVABLE = "A: a file, or text such as `Z3 Z4`."
ENERGIES = "One energy, a list as `-4,-2,0`, or a range as `-4:0:9`."
WIDTH = "The standard deviation of the Gaussian that selects an energy."
OF_ONE_AMPLITUDE = ("control", "tree", "x_min", "q")
NOT_OF_A_MEAN = ("plan_from", *OF_ONE_AMPLITUDE)

MeanEpsilon = Annotated[float, typer.Option(help="The standard error asked of the mean.")]
Epsilon = Annotated[
    float, typer.Option(help="The standard error asked of the phase, or of each z_m of a series.")
]
MinWeight = Annotated[
    float | None,
    typer.Option(
        help="For an energy: how light a level must still be found.", show_default=str(MIN_WEIGHT)
    ),
]
Levels = Annotated[
    int, typer.Option(help="For an energy: how many levels are brought to the precision.")
]
RunDir = Annotated[
    Path | None,
    _flag("Backend", "Keep every shot here. The same command resumes.", metavar="DIR"),
]
Wait = Annotated[
    bool,
    _flag("Backend", "Wait for jobs in a queue; or collect what has ended, submit, and return."),
]
StoredRun = Annotated[Path, typer.Argument(help="A run directory.", metavar="DIR")]
Json = Annotated[bool, _flag("Output", "Print one JSON object.", "--json")]
PerSite = Annotated[
    bool, _flag("Output", "Show the rate function and the phase for each site.", "--per-site")
]
Plot = Annotated[
    Path | None,
    _flag("Output", "Draw to this .png, .pdf or .svg file.", metavar="FILE", callback=_plottable),
]
Csv = Annotated[
    Path | None, _flag("Output", "Write a table to this file.", metavar="FILE", callback=_writable)
]


@dataclass(frozen=True, kw_only=True)
class ProblemFlags:
    """The problem's file, and what overrides it."""

    file: Annotated[
        Path, typer.Argument(help="A problem file, a Hamiltonian or a circuit.", metavar="FILE")
    ]
    state: Annotated[
        str | None,
        _flag("Problem", "One of 0 1 + - r l for all sites, or one for each; neel; or mean_field."),
    ] = None
    dt: Annotated[float | None, _flag("Problem", "The time of one step.")] = None
    order: Annotated[
        str | None,
        _flag("Problem", "The product formula: 1, 2, 4, thrift and others; auto; or exact."),
    ] = None
    qubit_order: Annotated[
        str | None, _flag("Problem", "Qubit 0 of a Pauli label such as XIZ: rightmost or leftmost.")
    ] = None
    dataset: Annotated[
        str | None, _flag("Problem", "The Hamiltonian's name in a HamLib file.", metavar="NAME")
    ] = None
    symmetry: Annotated[
        int | None, _flag("Problem", "Of an FCIDUMP: 8 for real orbitals, 4 for complex ones.")
    ] = None
    phase: Annotated[
        float | None, _flag("Problem", "The global phase that U's file has lost, in radians.")
    ] = None

    def overrides(self) -> dict[str, Any]:
        """The keywords of `load_problem` that were given."""
        order = int(self.order) if self.order and self.order.isdecimal() else self.order
        given = {
            "state": self.state,
            "dt": self.dt,
            "order": order,
            "qubit_order": self.qubit_order,
            "dataset": self.dataset,
            "symmetry": self.symmetry,
            "phase": self.phase,
        }
        return {name: value for name, value in given.items() if value is not None}

    def load(self) -> "Problem":
        from sandwich_cirq.formats import load_problem
        from sandwich_cirq.reporting.progress import Progress

        with Progress() as display:  # a ground state takes its time
            display.stage("Reading the problem and finding its state")
            return load_problem(self.file, **self.overrides())


@dataclass(frozen=True, kw_only=True)
class StepFlags:
    """How far to evolve."""

    k: Annotated[int | None, typer.Option("--k", "-k", help="The number of steps.")] = None
    time: Annotated[
        float | None,
        typer.Option(
            help="The total time. With --k it sets dt, and with dt it sets k. With neither, the "
            "formula and its steps are chosen so that the answer is that of exp(−iHt)."
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class BackendFlags:
    """Where the shots are taken."""

    backend: Annotated[
        str,
        _flag(
            "Backend",
            "auto, exact, mps, quimb, cirq, qsim, willow_pink, weber or rainbow; or a device of "
            "your account, as ibm:NAME, google:NAME or ionq:NAME.",
        ),
    ] = "auto"
    max_bond: Annotated[int | None, _flag("Backend", "For mps or quimb: the largest bond.")] = None
    tolerance: Annotated[
        float | None, _flag("Backend", "For mps: the truncation error allowed in each z_m.")
    ] = None
    relative_tolerance: Annotated[
        float | None, _flag("Backend", "For mps: the same as a share of each |z_m|.")
    ] = None

    def make(self, problem: "Problem") -> "Backend":
        from sandwich_cirq.backend.protocol import find_backend

        given = {"max_bond": self.max_bond, "tolerance": self.tolerance}
        given["relative_tolerance"] = self.relative_tolerance
        settings = {name: value for name, value in given.items() if value is not None}
        if self.backend == "quimb" and settings.keys() <= {"max_bond"}:
            return find_backend(self.backend, problem, **settings)
        if settings and self.backend not in ("auto", "mps"):
            raise InputError(
                f"--max-bond and the tolerances are for the mps backend, not {self.backend!r}. "
                "Leave them out, or use --backend mps."
            )
        return find_backend("mps" if settings else self.backend, problem, **settings)


def _leaf(context: typer.Context, leaf: str) -> str:
    """Typer hands a default on as a plain string, which would count as asked for."""
    source = context.get_parameter_source("leaf")
    return Options.leaf if source is not None and source.name == "DEFAULT" else leaf


@dataclass(frozen=True, kw_only=True)
class OptionFlags:
    """The fields of `Options`."""

    method: Annotated[str, _flag("Method", f"{', '.join([*METHODS, AUTO])}.")] = Options.method
    seed: Annotated[int | None, _flag("Method", "Repeats a run. By default one is drawn.")] = None
    leaf: Annotated[
        str,
        _flag(
            "Details of a method",
            f"A step's phase: {' or '.join(LEAVES)}; for local, classical unless given.",
            callback=_leaf,
        ),
    ] = Options.leaf
    max_leaf: Annotated[int, _flag("Details of a method", "The most steps under a control.")] = (
        Options.max_leaf
    )
    max_layers: Annotated[
        int, _flag("Details of a method", "The most selective phases in one circuit.")
    ] = Options.max_layers
    max_depth: Annotated[int | None, _flag("Budget", "The largest two-qubit depth.")] = None
    cost: Annotated[str | None, _flag("Budget", f"What to minimise: {', '.join(COSTS)}.")] = None
    mitigate: Annotated[
        bool | None, _flag("Method", "Correct for noise. On by default on a device.")
    ] = None
    max_shots: Annotated[
        int | None,
        _flag("Budget", "The most shots in all, such as 1e7.", parser=_count, metavar="COUNT"),
    ] = None
    max_rounds: Annotated[int | None, _flag("Budget", "The most waits for counts.")] = None
    max_circuits: Annotated[int | None, _flag("Budget", "The most different circuits.")] = None
    plan_from: Annotated[
        str | None,
        _flag("Budget", "Plan the first round from this earlier run.", metavar="DIR"),
    ] = None
    layout: Annotated[
        str | None, _flag("Method", "Of the circuits: line, grid, or given for the file's own.")
    ] = None
    control: Annotated[
        str, _flag("Details of a method", "For sequential: what it controls, a step or a gate.")
    ] = Options.control
    reference: Annotated[
        str | None,
        _flag(
            "Details of a method", "For reference: a state that U keeps. By default one is found."
        ),
    ] = None
    tree: Annotated[
        str | None, _flag("Details of a method", "Your own sum tree, as `3=1+2, 2=1+1`.")
    ] = None
    x_min: Annotated[
        float,
        _flag("Details of a method", "For paper: the least share of a node in its smaller part."),
    ] = Options.x_min
    q: Annotated[
        float,
        _flag(
            "Details of a method", "For paper: shots fall with this power of a node's value.", "--q"
        ),
    ] = Options.q

    def keywords(self) -> dict[str, Any]:
        """For `Options`, or for any of the estimates."""
        return dataclasses.asdict(self)


@dataclass(frozen=True, kw_only=True)
class MeanOptionFlags(OptionFlags):
    """A mean chooses its method unless one is named."""

    method: Annotated[str, _flag("Method", f"{', '.join([*METHODS, AUTO])}.")] = AUTO
