"""What the data allow close below a line.

A level of weight w at a distance d below a heavy one, with dT ≪ 1, shows only as a width: it lowers
|z(T)| by w d² T² / 2. So the weight that can hide grows as 1/d², and no one figure bounds it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.significance import BOUND_SIGMAS, sigmas
from sandwich_cirq.tuning.levels import WINDOW_CELLS

# The lightest level that a run promises to seek close below a line. The shots of that search grow
# as the inverse square of this weight.
CLOSE_WEIGHT = 0.02

# Standard errors from which a hint is reported. A fit has one independent place for a lower level
# in each cell of its window.
_CLEAR_HINT = sigmas(WINDOW_CELLS)

# A limit on classical effort: the distances at which the weight is bounded lie 9% apart.
_DISTANCES_AN_OCTAVE = 8


@dataclass(frozen=True, eq=False)
class HiddenWeight:
    """To first order, the weight of one further level at each of some distances below a line.

    Attributes:
        distances: In ascending order, up to the end of the fit's window.
        gradients: A row for each weight, in (Re z_0, Im z_0, Re z_1, …).
    """

    distances: Reals
    weights: Reals
    errors: Reals
    gradients: Reals

    def at(self, distance: float) -> tuple[float, float, Reals]:
        """The weight, its error and its gradient, at the nearest of the distances."""
        index = int(np.argmin(np.abs(np.log(self.distances / distance))))
        return float(self.weights[index]), float(self.errors[index]), self.gradients[index]

    def least_ruled_out(self, nearest: float, farthest: float) -> float:
        """The distance in a range at which the most weight could hide."""
        within = (nearest < self.distances) & (self.distances < farthest)
        if not within.any():
            return nearest
        return float(self.distances[within][(self.weights.clip(0) + self.errors)[within].argmax()])

    def most(self, distances: Reals) -> Reals:
        """Upper bounds on the weight; 1 where the fit says nothing."""
        bounds = self.weights.clip(0) + BOUND_SIGMAS * self.errors
        return np.interp(distances, self.distances, bounds.clip(max=1), left=1, right=1)


def distances_between(nearest: float, farthest: float) -> Reals:
    """The distances of a `HiddenWeight`: a geometric series, of at least its first term."""
    steps = int(_DISTANCES_AN_OCTAVE * math.log2(max(1.0, farthest / nearest)))
    return nearest * 2 ** (np.arange(steps + 1) / _DISTANCES_AN_OCTAVE)


def hiding_distance(weight: float, own: HiddenWeight, others: Sequence[HiddenWeight]) -> float:
    """The distance beyond which, within the window of `own`, no level of this weight can hide."""
    bounds = np.min([hidden.most(own.distances) for hidden in (own, *others)], axis=0)
    last = np.flatnonzero(bounds > weight).max(initial=-1)
    return float(own.distances[min(last + 1, len(own.distances) - 1)])


def clearest_hint(views: Sequence[HiddenWeight], nearest: float) -> tuple[float, float] | None:
    """The distance and weight of a level that one fit all but shows, and that none rules out."""
    hints = []
    for view in views:
        most = np.min([other.most(view.distances) for other in views], axis=0)
        scores = view.weights / view.errors * (view.distances > nearest) * (view.weights < most)
        best = int(scores.argmax())
        hints.append((scores[best], float(view.distances[best]), float(view.weights[best])))
    score, distance, weight = max(hints)
    return (distance, weight) if score > _CLEAR_HINT else None


def pair_error(energies: Reals, weights: Reals, sum_error: float, floor: float) -> float:
    """The error of the lower of two unresolved levels, where first order does not hold.

    The data fix the pair's mean and variance, and only then its skewness, which says on which side
    the lighter level lies. With the mean at 0, the two energies are the roots of
    E² − γE − variance, and γ is as uncertain as their sum.
    """
    offsets = energies - np.average(energies, weights=weights)
    variance, gamma = -offsets.prod(), offsets.sum() - BOUND_SIGMAS * sum_error
    depth = (math.sqrt(gamma**2 + 4 * variance) - gamma) / 2
    deepest = math.sqrt(variance * weights.sum() / floor)  # any lower, and it would not count
    return max(0.0, float(min(depth, deepest) + offsets[0])) / BOUND_SIGMAS
