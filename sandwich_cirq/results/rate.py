"""A series for each site: the rate function of the Loschmidt echo, and the phase."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.reporting.files import FilePath, write_csv
from sandwich_cirq.reporting.summary import Summary
from sandwich_cirq.reporting.text import with_error
from sandwich_cirq.results.base import PRINTED_ROWS, Result
from sandwich_cirq.results.spectrum import Reals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RateFunction(Result):
    """What stays finite as the chain grows, for m = 0 to k.

    Attributes:
        rates: −ln |z_m|² / n.
        is_lower_bound: True where |z_m| is below the noise floor, and `rates` holds a bound.
        phases: The unwrapped phase over n; NaN where it is not known.
    """

    sites: int
    rates: Reals
    rate_errors: Reals
    phases: Reals
    phase_errors: Reals
    dt: float | None = None
    is_lower_bound: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(1, bool))
    _noise_bias: Reals | float = 0.0
    _times: Reals | None = None  # of different steps

    def __post_init__(self) -> None:
        flags = np.broadcast_to(self.is_lower_bound, len(self.rates)).copy()
        object.__setattr__(self, "is_lower_bound", flags)
        super().__post_init__()

    def _error_and_noise(self) -> tuple[Reals, Reals | float]:
        return self.rate_errors, self._noise_bias

    def summary(self) -> Summary:
        k, stride = len(self.rates) - 1, math.ceil(len(self.rates) / PRINTED_ROWS)
        rows = [
            (
                str(m),
                f"≥ {rate:.3g}" if is_bound else with_error(rate, error),
                "" if math.isnan(phase) else with_error(phase, spread),
            )
            for m, rate, error, phase, spread, is_bound in self._table()
            if m % stride == 0 or m == k
        ]
        title = f"z_m for each of {self.sites} sites, for m = 0 to {k}"
        return self._summary(title, [], ("m", "−ln |z|² / n", "phase / n (rad)"), rows)

    def plot(self, path: FilePath | None = None, *, ax: "Canvas" = None) -> "Figure":
        """Draws the rate function and the phase against time, and saves the figure given a path.

        Args:
            path: Where to save the figure, if anywhere. Its suffix gives the format.
            ax: Your own axes, in place of a new figure.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> figure = series.per_site().plot("rate.png")
        """
        from sandwich_cirq.reporting.plots import save_figure
        from sandwich_cirq.results.plots import plot_rates

        columns = self.rates, self.rate_errors, self.phases, self.phase_errors, self.is_lower_bound
        times = self.dt * np.arange(len(self.rates), dtype=float) if self.dt else self._times
        figure = plot_rates(*columns, times=times, converged=self.converged, ax=ax)
        return save_figure(figure, path)

    def to_csv(self, path: FilePath) -> None:
        """Writes a row for each m.

        Args:
            path: Of the CSV file.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> series.per_site().to_csv("rate.csv")
        """
        header = "m", "rate", "rate_error", "phase", "phase_error", "is_lower_bound"
        write_csv(path, header, self._table())

    def _table(self) -> list[tuple[float, ...]]:
        steps = np.arange(len(self.rates))
        columns = steps, self.rates, self.rate_errors, self.phases, self.phase_errors
        return list(zip(*(x.tolist() for x in (*columns, self.is_lower_bound)), strict=True))
