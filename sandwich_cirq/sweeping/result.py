"""What `sweep` returns."""

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sandwich_cirq.reporting.files import FilePath, write_csv, write_whole
from sandwich_cirq.reporting.plain import to_plain
from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.reporting.text import count_text, counted, value_text, with_error
from sandwich_cirq.results import AmplitudeResult, Cost, Result, SeriesResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas

AMPLITUDE_COLUMNS = ("k", "real", "imag", "phase", "phase_error", "modulus", "modulus_error")
STEP_COLUMNS = ("step", "step_time")
FURTHER_COLUMNS = ("log_modulus", "unwrapped_phase", "total_error", "trotter_bias", "order", "dt")
"""Of an amplitude or a series. A parameter may have one of these names, and then has the column."""
ENERGY_COLUMNS = ("energy", "energy_error", "trotter_bias")
COST_COLUMNS = tuple(field.name for field in dataclasses.fields(Cost))
RUN_COLUMNS = ("noise_bias", "converged", *COST_COLUMNS, "method", "backend", "warnings", "error")

_PRINTED_ROWS = 200
_PRINTED_REMARKS = 10


def make_rows(
    values: dict[str, Any], columns: tuple[str, ...], outcome: Result | str
) -> list[dict[str, Any]]:
    """A point's lines of the table, from its result or the cause of its failure."""
    found: dict[str, Any] = {"converged": False, "error": outcome}
    if isinstance(outcome, Result):
        found = vars(outcome) | vars(outcome.cost) | {"warnings": " ".join(outcome.warnings)}
    if isinstance(outcome, AmplitudeResult):
        found |= {"real": outcome.amplitude.real, "imag": outcome.amplitude.imag}
    lines = [found | x for x in _steps(outcome)] if isinstance(outcome, SeriesResult) else [found]
    labels = {name: _label(value) for name, value in values.items()}
    names = [name for name in columns + RUN_COLUMNS if name not in labels]
    return [labels | {name: _known(line.get(name)) for name in names} for line in lines]


def _steps(series: SeriesResult) -> list[dict[str, Any]]:
    """The figures that differ from step to step. The Trotter bias is that of the phase."""
    z, biases = series.values, np.full(series.k + 1, np.nan)
    if series.largest_trotter_bias is not None and math.isfinite(series.largest_trotter_bias):
        biases = np.angle(z * np.conj(z - series.trotter_bias().values))
    columns = {
        "step": np.arange(series.k + 1),
        "step_time": series.times,
        "real": z.real,
        "imag": z.imag,
        "phase": series.phases,
        "phase_error": series.phase_errors,
        "modulus": np.abs(z),
        "modulus_error": series.modulus_errors,
        "log_modulus": series.log_modulus,
        "unwrapped_phase": series.unwrapped_phase,
        "total_error": series.total_error,
        "trotter_bias": np.where(series.has_phase, biases, np.nan),
        "noise_bias": series.noise_bias,
    }
    return [{name: x[m].item() for name, x in columns.items()} for m in range(series.k + 1)]


def _known(value: Any) -> Any:
    """NaN would not equal itself, and no two tables that hold it would be equal."""
    return None if isinstance(value, float) and math.isnan(value) else value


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
        results: The whole result behind each row, or None where its point failed.
        is_series: Whether a point has a row for each step. Each of them has the point's whole cost.
    """

    parameters: tuple[str, ...]
    rows: tuple[dict[str, Any], ...]
    results: tuple[Result | None, ...]
    is_series: bool = False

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

        Examples:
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

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> table = sw.sweep(problem, {"k": [1, 2]}, seed=1, workers=1)
            >>> table.to_json("sweep.json")
        """
        write_whole(path, json.dumps(self.to_plain(), indent=1, allow_nan=False) + "\n")

    def to_csv(self, path: FilePath) -> None:
        """Writes a row for each point.

        Args:
            path: The file, which is replaced if it exists.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> table = sw.sweep(problem, {"k": [1, 2]}, seed=1, workers=1)
            >>> table.to_csv("sweep.csv")
        """
        cells = (
            [json.dumps(x) if isinstance(x, list) else x for x in row.values()] for row in self.rows
        )
        write_csv(path, list(self.rows[0]), cells)

    def plot(self, path: FilePath | None = None, *, ax: "Canvas" = None) -> "Figure":
        """Draws the estimates against the first parameter, or series against time.

        Args:
            path: Where to save the figure, if anywhere.
            ax: Your own axes: one for each panel, or one for the main panel alone.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> table = sw.sweep(problem, {"k": [1, 2]}, seed=1, workers=1)
            >>> figure = table.plot()
        """
        from sandwich_cirq.sweeping.plot import plot_sweep

        parameters = ("step_time",) * self.is_series + self.parameters
        return plot_sweep(parameters, self.quantities, self.rows, path, ax)

    def summary(self) -> Summary:
        """What `print` and a notebook show: the table, and the warnings of its points.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
            >>> table = sw.sweep(problem, {"k": [1, 2]}, seed=1, workers=1)
            >>> table.summary().header[:3]
            ('k', 'seed', 'phase')
        """
        names = (*self.parameters, "seed")
        columns = names + ("step",) * self.is_series
        points = [row for row in self.rows if not (self.is_series and row["step"])]
        table, remarks = [], []
        for row in self.rows:
            figures = ["-"] * (len(self.quantities) + 1)
            if row["error"] is None:
                figures = [
                    "-" if row[x] is None else with_error(row[x], row[f"{x}_error"])
                    for x in self.quantities
                ]
                figures.append(count_text(row["shots"]))
            status = "FAILED" if row["error"] else "" if row["converged"] else "NOT CONVERGED"
            table.append([*(value_text(row[name]) for name in columns), *figures, status])
        for row in points:
            if remark := row["error"] or row["warnings"]:
                place = ", ".join(f"{name} = {value_text(row[name])}" for name in names)
                remarks.append(f"{'Failed' if row['error'] else 'Warning'} at {place}: {remark}")
        remarks += [f"Note: {note}" for note in self.notes]
        if len(table) > _PRINTED_ROWS or len(remarks) > _PRINTED_REMARKS:
            remarks[_PRINTED_REMARKS:] = ["This is only the start; the CSV and the JSON hold all."]
        missing = sum(not row["converged"] for row in points)
        title = f"A sweep of {counted(len(points), 'point')}"
        return Summary(
            title=f"{title}: {missing:,} NOT CONVERGED" if missing else title,
            header=(*columns, *self.quantities, "shots", ""),
            rows=table[:_PRINTED_ROWS],
            remarks=remarks,
        )
