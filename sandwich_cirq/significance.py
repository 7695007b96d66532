"""When a deviation counts as more than shot noise."""

import statistics

FALSE_ALARM_RATE = 1e-3
"""The chance that noise alone passes a test, anywhere among its trials."""


def sigmas(trials: float = 1) -> float:
    """The standard errors that normal noise exceeds in any of so many trials at that rate."""
    return statistics.NormalDist().inv_cdf(1 - FALSE_ALARM_RATE / trials)


BOUND_SIGMAS = sigmas()
"""The standard errors in an upper bound."""

SIGNIFICANCE = sigmas(256 * 16)
"""Those by which a peak must stand out.

The longest series of an energy resolves 256 places, and a run looks at them in about 16 rounds.
"""
