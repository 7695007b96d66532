"""The constants of a mean at an energy or a temperature. benchmarks/observables.py tests them.

A pair holds the value without noise, and the one with it.
"""

# The shares of ε. Shots and filter take this one, or less where the other terms leave less. The
# formula is chosen for a bias of the second on the Gaussian guess, which overrates a thermal
# denominator several times. Only under noise does depth cost shots.
SHOTS_SHARE = 0.8
FORMULA_SHARE = (0.1, 0.6)

# The longest time, in inverse widths of the Gaussian, where its transform has fallen to 0.03% and
# to 1%. As many widths part its images from the spectrum.
FILTER_WIDTHS = (4.0, 3.0)

# The spreads on each side of a state's mean, within which no image of the Gaussian may lie.
TAIL_WIDTHS = (4.5, 3.5)

# For a temperature: the step in inverse spreads, which tells apart four spreads on each side, and
# the steps. After 6 a Gaussian spectrum has left nothing of z. On the kagome model 10 take half the
# shots, and 14 hardly fewer.
THERMAL_STEP = 0.8
THERMAL_STEPS = (10, 6)

# The states of a basis are the square of this share of the guesses' deviation over ε. It is what
# the strata leave of that deviation, about a fifth, over the share of ε that sampling may take.
STATES_FACTOR = 0.5
FEWEST_STATES = 48  # so that the sampling error is itself known to an eighth

# The error of a value in a first round, as a multiple of the planned one, and at most.
PILOT_FACTOR = 3.0
LOOSEST_SERIES = 0.1

# A denominator counts as known once it exceeds so many of its errors. Below that, the error of a
# ratio is far from normal.
WEIGHT_SIGMAS = 5.0
