"""The one false-alarm rate from which every statistical threshold follows."""

import statistics

# The chance that noise alone passes a test, anywhere among its trials.
FALSE_ALARM_RATE = 1e-3


def sigmas(trials: float = 1) -> float:
    """The standard errors that noise exceeds, in any of `trials`, at the false-alarm rate."""
    return statistics.NormalDist().inv_cdf(1 - FALSE_ALARM_RATE / trials)


BOUND_SIGMAS = sigmas()
