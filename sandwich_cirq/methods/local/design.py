"""The cheapest further shots that bring several variances down to 1."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sandwich_cirq.experiments import Test
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.local.log_sum import GAINS, Measured

Shots = dict[Test, float]
PerTest = Callable[[Test], float]

_BISECTIONS, _REWEIGHTINGS = 40, 12


def shots_for(quantity: Measured, gain: float, cost: PerTest) -> Shots:
    """The shots that each circuit needs in all."""
    return {test: gain * x for test, x in quantity.shots_at_unit_gain(cost).items()} if gain else {}


def gain_for(quantity: Measured, error: float) -> float:
    """The least that brings its error down to `error`; 0 if it is there."""
    index = min(int(np.searchsorted(-quantity.forecast, -(error**2))), len(GAINS) - 1)
    return float(GAINS[index]) if index else 0.0


def best_gains(
    quantities: Sequence[Measured], squares: Reals, room: Reals, cost: PerTest, have: PerTest
) -> list[float]:
    """The gain of each quantity, so that `squares` @ variances ≤ `room`; 0 for no more shots.

    Each target has a Lagrange multiplier, at which every quantity takes the gain that is best for
    it alone. Where the room cannot be reached, the gains are the largest.
    """
    forecasts = np.array([quantity.forecast for quantity in quantities])
    costs = np.zeros_like(forecasts)
    for row, quantity in zip(costs, quantities, strict=True):
        for test, shots in quantity.shots_at_unit_gain(cost).items():
            row[1:] += cost(test) * np.maximum(GAINS[1:] * shots - have(test), 0)
    everyone, scaled = np.arange(len(quantities)), squares / room[:, None]
    multipliers = np.ones(len(room))
    best, least = np.full(len(quantities), len(GAINS) - 1), np.inf
    for _ in range(_REWEIGHTINGS if len(room) > 1 else 1):
        values = (multipliers @ scaled)[:, None] * forecasts
        low, high, chosen = -10.0, 70.0, best
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            trial = (costs + np.exp(middle) * values).argmin(axis=1)
            if (scaled @ forecasts[everyone, trial]).max() <= 1:
                high, chosen = middle, trial
            else:
                low = middle
        if (total := costs[everyone, chosen].sum()) < least:
            best, least = chosen, total
        multipliers *= (scaled @ forecasts[everyone, chosen] + 1e-9) ** 2
        multipliers /= multipliers.max()
    return [float(GAINS[index]) if index else 0.0 for index in best]


def at_least(*plans: Mapping[Test, float]) -> Shots:
    """The shots in all that satisfy each of the plans."""
    merged: Shots = {}
    for plan in plans:
        for test, shots in plan.items():
            merged[test] = max(shots, merged.get(test, 0.0))
    return merged
