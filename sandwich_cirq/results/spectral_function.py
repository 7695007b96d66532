"""The Fourier transform of a series: a density of states, or a spectral function."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.reporting.files import FilePath, write_csv
from sandwich_cirq.reporting.summary import Summary
from sandwich_cirq.reporting.text import with_error
from sandwich_cirq.results.base import PRINTED_ROWS, Result
from sandwich_cirq.results.spectrum import Reals
from sandwich_cirq.significance import BOUND_SIGMAS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas

_ROWS_AT_ONCE = 512  # more is faster, and takes more memory


def gaussian_transform(
    values: NDArray[np.complex128], covariance: Reals, dt: float, width: float, energies: Reals
) -> tuple[Reals, Reals]:
    """A(E) = Re Σ_m c_m z_m e^{iEt_m}, and its error from the covariance.

    Here c_m = (|dt| / π) exp(−σ² t_m² / 2), halved at m = 0. By Poisson's formula, a level of real
    weight w gives w times a Gaussian of unit area and standard deviation σ, at every 2π / dt.
    """
    times, taper = dt * np.arange(len(values)), gaussian_taper(len(values), dt, width)
    weights, variances = [], []
    for part in np.array_split(energies, math.ceil(len(energies) / _ROWS_AT_ONCE)):
        factors = taper * np.exp(1j * np.outer(part, times))
        rows = factors.conj().view(float)
        weights.append((factors @ values).real)
        variances.append((rows @ covariance * rows).sum(axis=1))
    return np.concatenate(weights), np.sqrt(np.concatenate(variances).clip(0))


def gaussian_taper(count: int, dt: float, width: float) -> Reals:
    """The c_m of `gaussian_transform`."""
    taper = abs(dt) / math.pi * np.exp(-((width * dt * np.arange(count)) ** 2) / 2)
    taper[0] /= 2
    return taper


def tail_error(values: NDArray[np.complex128], dt: float, width: float) -> float:
    """The most that the times beyond the series add to A(E), if |z| stays as in its later half."""
    beyond = math.erfc(width * abs(dt) * (len(values) - 0.5) / math.sqrt(2))
    return float(np.abs(values[len(values) // 2 :]).max()) * beyond / math.sqrt(math.tau) / width


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SpectralFunction(Result):
    """A(E) = Σ_n w_n g(E − E_n), where g is a Gaussian of unit area.

    Attributes:
        energies: Above `origin`; in radians for a bare U, with U = exp(−iE).
        weights: A(E) at each of `energies`.
        errors: From shots and from the end of the series. Those of nearby points are correlated.
        width: The standard deviation of g.
        noise_bias: How far a device's noise may still shift A(E), apart from `errors`.
    """

    energies: Reals
    weights: Reals
    errors: Reals
    width: float
    origin: float = 0.0
    noise_bias: float = 0.0

    def _error_and_noise(self) -> tuple[Reals, float]:
        return self.errors, self.noise_bias

    def summary(self) -> Summary:
        facts = [("width", f"{self.width:.3g}"), ("error", f"at most {self.errors.max():.2g}")]
        if self.origin:
            facts.append(("origin", f"{self.origin:.6g}"))
        if self.noise_bias:
            facts.append(("noise bias", f"up to {self.noise_bias:.2g} more"))
        facts.append(("shown", "the peaks; the CSV and the JSON hold the whole curve"))
        sizes = np.abs(self.weights)
        tops = (sizes > np.r_[0, sizes[:-1]]) & (sizes >= np.r_[sizes[1:], 0])
        rows = [
            (f"{self.energies[i]:z.6g}", with_error(self.weights[i], self.errors[i]))
            for i in np.flatnonzero(tops & (sizes > BOUND_SIGMAS * self.errors))[:PRINTED_ROWS]
        ]
        title = f"The spectrum from {self.energies.min():.4g} to {self.energies.max():.4g}"
        return self._summary(title, facts, ("energy", "A(E)"), rows)

    def plot(self, path: FilePath | None = None, *, ax: "Canvas" = None) -> "Figure":
        """Draws the curve in a band of one error, and saves the figure if given a path.

        Args:
            path: Where to save the figure, if anywhere. Its suffix gives the format.
            ax: Your own axes, in place of a new figure.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> figure = series.spectrum().plot("spectral_function.png")
        """
        from sandwich_cirq.reporting.plots import save_figure
        from sandwich_cirq.results.plots import plot_spectral_function

        curve = self.energies, self.weights, self.errors
        label = "energy $E - E_0$" if self.origin else "energy $E$"
        figure = plot_spectral_function(
            *curve, width=self.width, label=label, converged=self.converged, ax=ax
        )
        return save_figure(figure, path)

    def to_csv(self, path: FilePath) -> None:
        """Writes a row for each energy.

        Args:
            path: Of the CSV file.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> series.spectrum().to_csv("spectral_function.csv")
        """
        rows = np.column_stack([self.energies, self.weights, self.errors]).tolist()
        write_csv(path, ("energy", "weight", "error"), rows)
