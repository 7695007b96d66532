"""How many shots each test of a tree gets."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from sandwich_cirq.experiments import Test

# The search for ln λ: its range holds any number of shots, and its steps reach rounding.
_BISECTIONS = 60
_LOG_SCALES = (-200.0, 400.0)


def best_shares(
    variances: Mapping[Test, float], cost: Callable[[Test], float]
) -> dict[Test, float]:
    """Shots in proportion to √(variance / cost) give the least variance for their cost."""
    return {test: math.sqrt(variance / cost(test)) for test, variance in variances.items()}


def fill(
    variances: Mapping[Test, float],
    shares: Mapping[Test, float],
    least: Mapping[Test, float],
    error: float,
    most: float = math.inf,
) -> dict[Test, float]:
    """Shots max(least, λ × share), with the smallest λ that brings the error down to `error`.

    Args:
        variances: What one shot of each test would leave of the variance.
        least: Shots that each test has or must get in any case.
        most: λ stops where the shots add up to this.
    """
    tests = list(dict.fromkeys([*least, *variances]))
    variance, share, floor = (
        np.array([table.get(test, 0.0) for test in tests]) for table in (variances, shares, least)
    )
    floor = np.maximum(floor, 1.0)
    low, high = _LOG_SCALES
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        shots = np.maximum(floor, math.exp(middle) * share)
        if math.sqrt((variance / shots).sum()) <= error or shots.sum() >= most:
            high = middle
        else:
            low = middle
    return dict(zip(tests, np.maximum(floor, math.exp(low) * share).tolist(), strict=True))


def error_of(variances: Mapping[Test, float], shots: Mapping[Test, float]) -> float:
    """The standard error that these shots would leave."""
    return math.sqrt(sum(variance / shots[test] for test, variance in variances.items()))
