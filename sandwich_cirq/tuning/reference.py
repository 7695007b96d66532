"""The reading of reference tests under noise, and the times at which values are read alone.

Three figures are those at half the value, at the value and at twice it, on the named panel of
`benchmarks/panels.py`, with the constant set by `benchmarks/tuning.py`. Unless another is
named, that is `noisy_reference`, 13 runs.
"""

# The share ρ of a signal that noise must leave for its value to be read. A higher one refuses more
# values, and the most biased first. Converged 10, 10, 8; worst score 3.7, 3.7, 1.2.
LEAST_SIGNAL_RATIO = 0.2

# A window of checked sites may widen while it passes this share of the shots, or keeps this share
# of the best merit. A wider one trades shots for bias, on long lines. The panel, of up to 10 sites,
# shows little of the first (cost 337, 337, 331) and nothing of the second, at 0.35 or at 1.
LEAST_PASSED = 0.2
LEAST_MERIT = 0.7

# The stated bias of z holds this share of the shift δ that was added, and this multiple of ln(1/ρ).
# More cover more kinds of noise, and overstate most.
# Both changed: least cover 0.33, 0.47, 0.77; median cover 1.1, 1.7, 3.0.
SHIFT_LEFT = 0.2
LOSS_LEFT = 0.02

# The stated bias keeps this share of the correction for a bad qubit, whose errors turn z too. On
# two Hubbard sites with 4% errors on one qubit, the miss after the correction is up to 0.3 of it.
SHORTFALL_LEFT = 0.35

# The multiple of ln(1/ρ) that random errors may put into δ. Only a larger δ is added to the phase,
# which trebles its shots. The panel shows no effect.
RANDOM_SHIFT = 0.04

# The relative error of the ρ² that the pass rates predict: a constant, a multiple of the loss that
# the check does not see, and one of the whole loss. With more, ρ rests on the two signals alone.
# The panel shows little effect: cost 346, 337, 330; worst score 4.5, 3.7, 4.0.
RATIO_SPREADS = (0.1, 0.5, 0.2)

# The largest ratio of the times of two blocks in a row. A higher one saves blocks, and makes the
# turns of the phase between them harder to count. `far_energies` at 1.3, 1.7 and 2.9: cost 33,000,
# 21,000, 15,000; circuits 1,187, 820, 613; and no turn is miscounted in its 8 runs.
BLOCK_RATIO = 1.7
