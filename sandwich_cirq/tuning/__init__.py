"""Every constant that was chosen by trial, each with the measurement that supports it.

Any other constant follows from a false-alarm rate or a tolerance that stands beside it, or only
limits classical time or memory. `benchmarks/tuning.py` runs a benchmark at other values of one.
"""
