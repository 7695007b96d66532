"""The tuned constants of `reference`."""

LEAST_SIGNAL_RATIO = 0.2
