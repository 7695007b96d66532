"""What `fit_levels` returns."""

import math
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.reporting.files import FilePath, write_csv
from sandwich_cirq.reporting.summary import Summary
from sandwich_cirq.reporting.text import with_error
from sandwich_cirq.results.base import Assessed
from sandwich_cirq.results.energy import Level

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FittedLevels(Assessed):
    """The levels of z(t) = e^{−γ|t|} Σ w e^{−iEt} that stand out of a series' noise.

    Attributes:
        energy, energy_error: Of the lowest level; NaN where there is none.
        levels: In ascending order.
        decay, decay_error: γ.
        energy_range: Where levels were sought.
        resolution: Levels much closer than this may pass for one, at their weighted mean.
        missed_weight: The most weight that a level further below could have had and been missed.
        chi_squared: For each degree of freedom; NaN where no errors were given.
        converged: Whether there is a level, and the model describes the data.
    """

    energy: float
    energy_error: float
    levels: tuple[Level, ...]
    decay: float
    decay_error: float
    energy_range: tuple[float, float]
    resolution: float
    missed_weight: float
    chi_squared: float
    _times: NDArray[np.float64]
    _values: NDArray[np.complex128]  # a part that was not measured is NaN

    def _error_and_noise(self) -> tuple[float, float]:
        return self.energy_error, 0.0

    def summary(self) -> Summary:
        facts = [("energy", with_error(self.energy, self.energy_error) if self.levels else "none")]
        if self.decay or self.decay_error:
            facts.append(("decay rate", with_error(self.decay, self.decay_error)))
        facts.append(("searched", "from {:.5g} to {:.5g}".format(*self.energy_range)))
        if self.levels:
            facts.append(
                ("could be missed", f"a lower level of weight under {self.missed_weight:.2g}")
            )
            facts.append(("could be merged", f"levels closer than {self.resolution:.2g}"))
        if not math.isnan(self.chi_squared):
            facts.append(("χ²", f"{self.chi_squared:.3g} for each degree of freedom"))
        title = f"The levels in {len(self._times):,} points"
        return Summary(
            title=title if self.converged else f"{title}: NOT CONVERGED",
            facts=facts,
            header=("level", "energy", "weight"),
            rows=[
                (str(index), with_error(x.energy, x.error), with_error(x.weight, x.weight_error))
                for index, x in enumerate(self.levels)
            ],
            remarks=self._remarks(),
        )

    def plot(self, path: FilePath | None = None, *, ax: "Canvas" = None) -> "Figure":
        """Draws the levels, and the data with the fit; and saves the figure if given a path.

        Args:
            path: Where to save the figure, if anywhere. Its suffix gives the format.
            ax: Your own axes, in place of a new figure.

        Examples:
            >>> import numpy as np
            >>> times = np.arange(20.0)
            >>> result = sw.fit_levels(times, np.exp(-0.7j * times), 0.01)
            >>> figure = result.plot("fitted_levels.png")
        """
        from sandwich_cirq.reporting.plots import save_figure
        from sandwich_cirq.results.plots import plot_fit

        levels = [astuple(level) for level in self.levels]
        figure = plot_fit(
            self._times, self._values, levels, self.decay, converged=self.converged, ax=ax
        )
        return save_figure(figure, path)

    def to_csv(self, path: FilePath) -> None:
        """Writes a row for each level.

        Args:
            path: Of the CSV file.

        Examples:
            >>> import numpy as np
            >>> times = np.arange(20.0)
            >>> result = sw.fit_levels(times, np.exp(-0.7j * times), 0.01)
            >>> result.to_csv("fitted_levels.csv")
        """
        write_csv(path, ("energy", "error", "weight", "weight_error"), map(astuple, self.levels))
