"""What `estimate_energy` returns."""

from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING

from sandwich_cirq.reporting.files import FilePath, write_csv
from sandwich_cirq.reporting.summary import Summary
from sandwich_cirq.reporting.text import with_error
from sandwich_cirq.results.base import Result
from sandwich_cirq.results.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas

ENERGY = "those of H"
HARTREE = "hartree"
EIGENPHASE = "radians, with U = exp(−iE)"


@dataclass(frozen=True, kw_only=True)
class Level:
    """A level and the state's weight on it, which for a degenerate level is the whole weight."""

    energy: float
    error: float
    weight: float
    weight_error: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EnergyResult(Result):
    """The lowest level of H that the state overlaps. For a bare U, E is in U = exp(−iE).

    Attributes:
        energy: The estimate for H itself, with the Trotter bias removed.
        energy_error: One standard error: shots, unresolved neighbours, what is left of the bias,
            and a simulator's truncation.
        trotter_bias: The level of the product formula at `dt`, less `energy`.
        noise_bias: How far a device's noise may still shift the energy, apart from its error.
        levels: In ascending order; the first is `energy`.
        unlisted_weight: The state's weight that `levels` does not account for.
        missed_weight: The most weight that a lower level could have had and still been missed,
            if it lies further below than `resolution`.
        resolution: Within this distance a heavier level may have been missed too: the two then
            pass for one, at their weighted mean.
        state: The letters of a product state, site 0 first, or a few words.
        dt: The finest time step. None for a bare U.
        time_steps: Those from which the energy was extrapolated.
        longest_time: Of any circuit behind the estimate; in steps for a bare U.
        spectrum: The filtered spectrum and its cumulative distribution, at `dt`.
    """

    energy: float
    energy_error: float
    trotter_bias: float = 0.0
    noise_bias: float = 0.0
    levels: tuple[Level, ...] = ()
    unlisted_weight: float = 0.0
    missed_weight: float = 0.0
    resolution: float = 0.0
    state: str
    dt: float | None = None
    time_steps: tuple[float, ...] = ()
    longest_time: float = 0.0
    units: str = ENERGY
    spectrum: Spectrum | None = None
    _unit: str = ""  # the name of those of H, where it is known

    def _error_and_noise(self) -> tuple[float, float]:
        return self.energy_error, self.noise_bias

    def summary(self) -> Summary:
        bare = self.units == EIGENPHASE
        name = "eigenphase" if bare else "energy"
        units = self._unit or self.units
        facts = [(name, with_error(self.energy, self.energy_error)), ("units", units)]
        if self.noise_bias:
            facts.append(("noise bias", f"up to {self.noise_bias:.2g} more"))
        facts.append(("state", self.state))
        if len(self.time_steps) > 1:
            facts.append(("Trotter bias", f"{self.trotter_bias:+.2g} at the finest step, removed"))
        if self.time_steps:
            steps = ", ".join(f"{dt:.3g}" for dt in self.time_steps)
            facts.append(("dt", f"{steps}; up to a time of {self.longest_time:.3g}"))
        if self.spectrum is not None:
            facts += [
                ("could be missed", f"a lower level of weight under {self.missed_weight:.2g}"),
                ("could be merged", f"a heavier one, if closer than {self.resolution:.2g}"),
                ("not listed", f"a weight of {self.unlisted_weight:.2g}"),
            ]
        rows = [
            (str(index), with_error(x.energy, x.error), with_error(x.weight, x.weight_error))
            for index, x in enumerate(self.levels)
        ]
        title = f"The lowest {'eigenphase' if bare else 'level'} that the state overlaps"
        return self._summary(title, facts, ("level", name, "weight"), rows)

    def plot(self, path: FilePath | None = None, *, ax: "Canvas" = None) -> "Figure":
        """Draws the spectrum, the levels and the cumulative weight, and saves it given a path.

        Args:
            path: Where to save the figure, if anywhere. Its suffix gives the format.
            ax: Your own axes, in place of a new figure.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> result = sw.estimate_energy(problem, 0.2, method="hadamard", seed=1)
            >>> figure = result.plot("energy.png")
        """
        from sandwich_cirq.reporting.plots import save_figure
        from sandwich_cirq.results.plots import plot_energy

        figure = plot_energy(
            self.energy,
            self.energy_error,
            [astuple(level) for level in self.levels],
            self.spectrum,
            label="eigenphase $E$ (rad)" if self.units == EIGENPHASE else "energy $E$",
            converged=self.converged,
            ax=ax,
        )
        return save_figure(figure, path)

    def to_csv(self, path: FilePath) -> None:
        """Writes a row for each level.

        Args:
            path: Of the CSV file.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> result = sw.estimate_energy(problem, 0.2, method="hadamard", seed=1)
            >>> result.to_csv("energy.csv")
        """
        write_csv(path, ("energy", "error", "weight", "weight_error"), map(astuple, self.levels))
