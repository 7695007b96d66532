"""The pilot and the design of the joint fit.

Three figures are those at half the value, at the value and at twice it, on the named panel of
`benchmarks/panels.py`, with the constant set by `benchmarks/tuning.py`. Costs scatter by a few
percent. The panels have 20 runs at most, too few to show the rare run on a wrong branch.
"""

# The shots of each sandwich of the pilot's longest span, and of each of its tests with a control.
# More give the first design a better fit, but no design has placed them.
# `joint`, both changed: cost 756, 814, 932; rounds 7.6, 7.1, 6.7.
SANDWICH_SHOTS = 60
LEAF_SHOTS = 100

# The steps that the first round reaches. More save rounds, but choose more tests before any modulus
# is known. `joint`: cost 811, 814, 826; rounds 8.2, 7.1, 6.2.
FIRST_PILOT = 4

# The |z_a z_b| below which the pilot adds sandwiches of many layers to that of one, and then more
# shots. A higher one spends more on finding the right branch. `hard_joint`: cost 7,700, 9,800,
# 10,400, and every run converges.
STRONG_FRINGE = 0.25

# The largest factor on the pilot's shots of a weak or a noisy test. It bounds what a fringe of 0
# can cost. `hard_joint` shows no effect: cost 9,600, 9,800, 9,900.
MOST_BOOST = 30.0

# With one, two or three rounds in all, the pilot's share of the shots that a typical problem needs.
# More let more runs converge. Of the 20 runs of `joint_in_1`, 4, 4, 11 do, at a cost in proportion;
# of `joint_in_2` 7, 8, 10, at 731, 849, 954; and of `joint_in_3` 16, 18, 20, at the same cost.
PILOT_SHARES = (4.0, 0.3, 0.12)

# The deviance above the best fit from which another local optimum no longer widens the error, and
# how often the pilot is repeated after a poor fit. Both spend shots to guard against a wrong
# branch. `hard_joint`, both changed: cost 9,400, 9,800, 9,900, with the same worst score.
RULED_OUT = 30.0
MOST_SURVEYS = 2

# A design that adds at most this share to the cost so far is run whole, and a larger one in parts.
# A higher share saves rounds. `joint`: cost 807, 814, 831; rounds 7.5, 7.1, 6.7.
FIRM_GROWTH = 0.4

# Angles are multiples of 2π over this, so that later rounds can use a circuit again. The pilot
# needs a multiple of 12. `joint`: cost 815, 814, 807; circuits 151, 158, 173.
ANGLE_STEPS = 48

# A design takes each rate to be this many of its errors further from 0 and 1 than it is fitted,
# since an extreme rate pays only if the fit is right about it.
# `joint`: cost 820, 814, 861; rounds 7.5, 7.1, 6.8.
RATE_MARGIN = 0.5

# The factor on the gain of a circuit that has not run yet. A lower one saves circuits for shots.
# `joint` at 0.8, 0.9 and 0.95: cost 837, 814, 784; circuits 142, 158, 176.
NEW_CIRCUIT_DISCOUNT = 0.9

# Each update multiplies a test's share by this power of itself, so that the larger of two like
# tests takes over. `joint`: cost 818, 814, 853; circuits 196, 158, 129.
SPARSITY_POWER = 0.04

# The weight of a rate's bias beside its shot noise, in a design under noise. A higher one spends
# shots on shallower tests. `noisy_joint`: cost 119, 160, 281; rms miss 0.0076, 0.0074, 0.0074.
BIAS_WEIGHT = 0.7

# No rate is trusted to be closer to 1 than this, since near an eigenstate the exact likelihood is
# too stiff to fit. A wider gap makes errors larger. `joint` shows no effect: cost 808, 814, 818.
CEILING_GAP = 2e-3

# Where `max_depth` is short, an energy's series takes a stride that keeps this many values. More
# guard against aliasing. `shallow_energies`: cost 27,000, 22,000, 26,000; circuits 486, 475, 717.
FEWEST_SAMPLES = 16

# A leaf below this modulus counts as 0. Its phase would take 40,000 times the shots of one near 1,
# and a sandwich that rests on two such leaves the square of that.
LEAST_LEAF_MODULUS = 0.005

# A step counts as one that flips the state if its leaves are small, and z is back above this
# modulus within so many steps. A longer leaf is as deep as a Hadamard test of a usual k.
REVIVAL = 0.1
LONGEST_PERIOD = 8
