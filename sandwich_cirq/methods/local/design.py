"""The cheapest further shots that bring several variances down to 1."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sandwich_cirq.experiments import Test
from sandwich_cirq.inference.allocation import allocate
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.methods.local.log_sum import GAINS, Measured
from sandwich_cirq.methods.protocol import Shots

PerTest = Callable[[Test], float]

_MOST_ITERATIONS = 30  # a limit on classical time


def shots_for(quantity: Measured, gain: float, cost: PerTest) -> Shots:
    """The shots that each circuit needs in all."""
    return {test: gain * x for test, x in quantity.shots_at_unit_gain(cost).items()} if gain else {}


def gain_for(quantity: Measured, error: float) -> float:
    """The least that brings its error down to `error`; 0 if it is there."""
    index = min(int(np.searchsorted(-quantity.forecast, -(error**2))), len(GAINS) - 1)
    return float(GAINS[index]) if index else 0.0


def best_gains(quantities: Sequence[Measured], squares: Reals, cost: PerTest) -> Reals:
    """The gain of each quantity, so that `squares` @ variances ≤ 1; 0 for no more shots.

    A gain g takes g times the shots, and the variance falls about as 1/g. What wider windows might
    add falls more slowly, so the allocation is repeated with the variances at the gains so far.
    """
    costs = np.array(
        [sum(cost(t) * n for t, n in x.shots_at_unit_gain(cost).items()) for x in quantities]
    )
    gains, ones = np.ones((2, len(quantities)))
    for _ in range(_MOST_ITERATIONS):
        variances = np.array(
            [x.variance_at(gain) for x, gain in zip(quantities, gains, strict=True)]
        )
        before = gains
        gains = np.minimum(GAINS[-1], 1 + allocate(squares * (variances * gains), costs, ones))
        if np.allclose(gains, before, rtol=0.01):
            break
    return np.where(gains > 1.01, gains, 0.0)


def at_least(*plans: Mapping[Test, float]) -> Shots:
    """The shots in all that satisfy each of the plans."""
    merged: Shots = {}
    for plan in plans:
        for test, shots in plan.items():
            merged[test] = max(shots, merged.get(test, 0.0))
    return merged
