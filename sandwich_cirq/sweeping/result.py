"""What `sweep` returns."""

import dataclasses
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sandwich_cirq.reporting.files import FilePath, write_csv, write_whole
from sandwich_cirq.reporting.plain import to_plain
from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.reporting.text import count_text, counted, value_text, with_error
from sandwich_cirq.results import AmplitudeResult, Cost, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas

AMPLITUDE_COLUMNS = ("k", "real", "imag", "phase", "phase_error", "modulus", "modulus_error")
ENERGY_COLUMNS = ("energy", "energy_error", "trotter_bias")
COST_COLUMNS = tuple(field.name for field in dataclasses.fields(Cost))
RUN_COLUMNS = ("noise_bias", "converged", *COST_COLUMNS, "method", "backend", "warnings", "error")

_PRINTED_ROWS = 200
_PRINTED_REMARKS = 10


def make_row(
    values: dict[str, Any], columns: tuple[str, ...], outcome: Result | str
) -> dict[str, Any]:
    """A point's line of the table, from its result or the cause of its failure."""
    found: dict[str, Any] = {"converged": False, "error": outcome}
    if isinstance(outcome, Result):
        found = vars(outcome) | vars(outcome.cost) | {"warnings": " ".join(outcome.warnings)}
    if isinstance(outcome, AmplitudeResult):
        found |= {"real": outcome.amplitude.real, "imag": outcome.amplitude.imag}
    labels = {name: _label(value) for name, value in values.items()}
    return labels | {name: found.get(name) for name in columns + RUN_COLUMNS if name not in labels}


def _label(value: Any) -> Any:
    """A parameter's value as plain data; an object such as a backend goes by its name."""
    if isinstance(value, list | tuple):
        return [_label(item) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    return str(getattr(value, "name", value))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SweepResult(Summarised):
    """The table of a sweep, in the order of its grid.

    Attributes:
        parameters: The names that were varied, apart from the seed.
        rows: One flat dictionary for each point, ready for `pandas.DataFrame`. Where a point
            failed, "error" gives the cause and its figures are None.
        results: The whole result of each point, or None where it failed.
    """

    parameters: tuple[str, ...]
    rows: tuple[dict[str, Any], ...]
    results: tuple[Result | None, ...]

    @property
    def converged(self) -> bool:
        """Whether every point reached its accuracy."""
        return all(row["converged"] for row in self.rows)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed at any point, each once."""
        return tuple(dict.fromkeys(note for x in self.results if x for note in x.notes))

    @property
    def quantities(self) -> tuple[str, ...]:
        """The columns that were estimated; each has its error in the column `<name>_error`."""
        return tuple(x for x in ("energy", "phase", "modulus") if f"{x}_error" in self.rows[0])

    def to_plain(self) -> dict[str, Any]:
        """The parameters, notes and rows as lists and dictionaries that JSON can hold.

        Example:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> table = sw.sweep(problem, {"k": [1, 2]}, seed=1, workers=1)
            >>> [row["k"] for row in table.to_plain()["rows"]]
            [1, 2]
        """
        names = ("parameters", "converged", "notes", "rows")
        return {name: to_plain(getattr(self, name)) for name in names}

    def to_json(self, path: FilePath) -> None:
        """Writes the object that `sandwich sweep --json` prints.

        Args:
            path: The file, which is replaced if it exists.

        Example:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> table = sw.sweep(problem, {"k": [1, 2]}, seed=1, workers=1)
            >>> table.to_json("sweep.json")
        """
        write_whole(path, json.dumps(self.to_plain(), indent=1, allow_nan=False) + "\n")

    def to_csv(self, path: FilePath) -> None:
        """Writes a row for each point.

        Args:
            path: The file, which is replaced if it exists.

        Example:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> table = sw.sweep(problem, {"k": [1, 2]}, seed=1, workers=1)
            >>> table.to_csv("sweep.csv")
        """
        cells = (
            [json.dumps(x) if isinstance(x, list) else x for x in row.values()] for row in self.rows
        )
        write_csv(path, list(self.rows[0]), cells)

    def plot(self, path: FilePath | None = None, *, ax: "Canvas" = None) -> "Figure":
        """Draws the estimates against the first parameter.

        Args:
            path: Where to save the figure, if anywhere.
            ax: Your own axes: one for each panel, or one for the main panel alone.

        Example:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> table = sw.sweep(problem, {"k": [1, 2]}, seed=1, workers=1)
            >>> figure = table.plot()
        """
        from sandwich_cirq.sweeping.plot import plot_sweep

        return plot_sweep(self.parameters, self.quantities, self.rows, path, ax)

    def summary(self) -> Summary:
        """What `print` and a notebook show: the table, and the warnings of its points.

        Example:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> table = sw.sweep(problem, {"k": [1, 2]}, seed=1, workers=1)
            >>> table.summary().header[:3]
            ('k', 'seed', 'phase')
        """
        names = (*self.parameters, "seed")
        table, remarks = [], []
        for row in self.rows:
            figures = ["-"] * (len(self.quantities) + 1)
            if row["error"] is None:
                figures = [with_error(row[x], row[f"{x}_error"]) for x in self.quantities]
                figures.append(count_text(row["shots"]))
            status = "FAILED" if row["error"] else "" if row["converged"] else "NOT CONVERGED"
            table.append([*(value_text(row[name]) for name in names), *figures, status])
            if remark := row["error"] or row["warnings"]:
                place = ", ".join(f"{name} = {value_text(row[name])}" for name in names)
                remarks.append(f"{'Failed' if row['error'] else 'Warning'} at {place}: {remark}")
        remarks += [f"Note: {note}" for note in self.notes]
        if len(table) > _PRINTED_ROWS or len(remarks) > _PRINTED_REMARKS:
            remarks[_PRINTED_REMARKS:] = ["This is only the start; the CSV and the JSON hold all."]
        missing = sum(not row["converged"] for row in self.rows)
        title = f"A sweep of {counted(len(self.rows), 'point')}"
        return Summary(
            title=f"{title}: {missing:,} NOT CONVERGED" if missing else title,
            header=(*names, *self.quantities, "shots", ""),
            rows=table[:_PRINTED_ROWS],
            remarks=remarks,
        )
