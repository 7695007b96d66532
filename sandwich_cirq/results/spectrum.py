"""The spectrum that an energy's result holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.results.significance import BOUND_SIGMAS, SIGNIFICANCE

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
        """Where the weight exceeds both `floor` and its noise."""
        return self.weights > np.maximum(floor, SIGNIFICANCE * self.errors)

    def most_weight(self, points: NDArray[np.intp]) -> float:
        """An upper bound on the weight of a level at any of these points."""
        return float((self.weights.clip(0) + BOUND_SIGMAS * self.errors)[points].max(initial=0.0))

    def peaks(self, floor: float) -> Reals:
        """The energies of the maxima that stand out, the highest first."""
        ring = self.weights[:-1]
        tops = (ring > np.roll(ring, 1)) & (ring >= np.roll(ring, -1))
        found = np.flatnonzero(tops & self.stands_out(floor)[:-1])
        return self.energies[found[np.argsort(-ring[found])]]
