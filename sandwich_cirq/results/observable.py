"""What `estimate_observable` and `estimate_thermal` return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sandwich_cirq.reporting.files import FilePath, write_csv
from sandwich_cirq.reporting.summary import Summary
from sandwich_cirq.reporting.text import counted, with_error
from sandwich_cirq.results.base import PRINTED_ROWS, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ObservableResult(Result):
    """The mean of an observable. For a list of energies, its figures are arrays over them.

    Attributes:
        value: The estimate, for H itself.
        error: One standard error: shots, the filter, the sampling of states and the formula.
        noise_bias: How far a device's noise may still shift the value, apart from its error.
        observable: Its name, or its first terms.
        beta: The inverse temperature; None for a mean at an energy.
        energy, width: Of the Gaussian; None for a thermal mean.
        density: <ψ|g(H − E)|ψ>, the state's density of states. A mean is dear where it is small.
        states: The number of series behind the value, each of `k` steps of `dt`.
    """

    value: Any
    error: Any
    noise_bias: Any = 0.0
    observable: str
    beta: float | None = None
    energy: Any = None
    width: float | None = None
    density: Any = None
    states: int
    k: int
    dt: float

    def _error_and_noise(self) -> tuple[Any, Any]:
        return self.error, self.noise_bias

    def summary(self) -> Summary:
        facts, rows = [], []
        if np.ndim(self.value):
            place = f"against energy, at the width {self.width:.3g}"
            rows = [
                (f"{energy:z.6g}", with_error(value, error), f"{density:z.2g}")
                for energy, value, error, _, density in self._rows()[:PRINTED_ROWS]
            ]
        else:
            place = f"at β = {self.beta:g}" if self.beta is not None else ""
            place = place or f"at the energy {self.energy:g} and the width {self.width:.3g}"
            facts.append(("value", with_error(self.value, self.error)))
        if np.any(self.noise_bias):
            facts.append(("noise bias", f"up to {np.max(self.noise_bias):.2g} more"))
        facts.append(("series", f"of {counted(self.states, 'state')}, {self.k} × {self.dt:.3g}"))
        title = f"The mean of {self.observable} {place}"
        return self._summary(title, facts, ("energy", "value", "density") if rows else (), rows)

    def plot(self, path: FilePath | None = None, *, ax: "Canvas" = None) -> "Figure":
        """Draws each value with its total error, and saves the figure if given a path.

        Args:
            path: Where to save the figure, if anywhere. Its suffix gives the format.
            ax: Your own axes, in place of a new figure. Several temperatures can share them.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+")
            >>> figure = sw.estimate_thermal(problem, beta=0.1, epsilon=0.5).plot("thermal.png")
        """
        from sandwich_cirq.reporting.plots import panels, plot_text, save_figure

        figure, (axes,) = panels(ax, (7.0, 4.0))
        places, values, _, errors, *_ = zip(*self._rows(), strict=True)
        axes.errorbar(places, values, errors, fmt="o", capsize=3)
        axes.set_xlabel("energy $E$" if self.beta is None else r"inverse temperature $\beta$")
        axes.set_ylabel(f"mean of {plot_text(self.observable)}")
        axes.set_title(plot_text(self.summary().title))
        return save_figure(figure, path)

    def to_csv(self, path: FilePath) -> None:
        """Writes a row for each energy, or one for the temperature.

        Args:
            path: Of the CSV file.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+")
            >>> sw.estimate_thermal(problem, beta=0.1, epsilon=0.5).to_csv("thermal.csv")
        """
        figures = ("value", "error", "total_error")
        header = ("energy", *figures, "density") if self.beta is None else ("beta", *figures)
        write_csv(path, header, self._rows())

    def _rows(self) -> list[list[float]]:
        figures = self.value, self.error, self.total_error
        columns = (
            (self.energy, *figures, self.density) if self.beta is None else (self.beta, *figures)
        )
        return np.column_stack(columns).tolist()
