"""When a deviation counts as more than shot noise. It is defined where results can use it too."""

from sandwich_cirq.results.significance import BOUND_SIGMAS, FALSE_ALARM_RATE, SIGNIFICANCE, sigmas

__all__ = ["BOUND_SIGMAS", "FALSE_ALARM_RATE", "SIGNIFICANCE", "sigmas"]
