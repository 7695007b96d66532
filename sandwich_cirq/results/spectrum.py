"""The spectrum that an energy's result holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.significance import BOUND_SIGMAS, SIGNIFICANCE

Reals = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The state's weight over energy, smoothed by a Fourier filter. It assumes no model.

    Attributes:
        weights: At each of `energies`. A lone level is a peak as high as its weight.
        cumulative: The weight below each of `energies`, which rises from 0 to 1.
    """

    energies: Reals
    weights: Reals
    errors: Reals
    cumulative: Reals
    cumulative_errors: Reals

    def stands_out(self, floor: float) -> NDArray[np.bool_]:
        """Where the weight exceeds both `floor` and its noise.

        Args:
            floor: The least weight that counts.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> result = sw.estimate_energy(problem, 0.2, method="hadamard", seed=1)
            >>> spectrum = result.spectrum
            >>> bool(spectrum.stands_out(0.5).any())
            True
        """
        return self.weights > np.maximum(floor, SIGNIFICANCE * self.errors)

    def most_weight(self, points: NDArray[np.intp]) -> float:
        """An upper bound on the weight of a level at any of these points.

        Args:
            points: Indices into `energies`.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> result = sw.estimate_energy(problem, 0.2, method="hadamard", seed=1)
            >>> spectrum = result.spectrum
            >>> spectrum.most_weight(spectrum.weights.argsort()[-1:]) > 0.9
            True
        """
        return float((self.weights.clip(0) + BOUND_SIGMAS * self.errors)[points].max(initial=0.0))

    def peaks(self, floor: float) -> Reals:
        """The energies of the maxima that stand out, the highest first.

        Args:
            floor: The least weight of a peak.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> result = sw.estimate_energy(problem, 0.2, method="hadamard", seed=1)
            >>> spectrum = result.spectrum
            >>> round(float(spectrum.peaks(0.5)[0]))
            -4
        """
        ring = self.weights[:-1]
        tops = (ring > np.roll(ring, 1)) & (ring >= np.roll(ring, -1))
        found = np.flatnonzero(tops & self.stands_out(floor)[:-1])
        return self.energies[found[np.argsort(-ring[found])]]
