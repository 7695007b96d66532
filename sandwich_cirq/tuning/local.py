"""The constants of `methods/local` that no false-alarm rate or tolerance fixes.

Each was chosen by trial. Its evidence names a group of cases and gives the figures at two other
values, as a ratio or a difference to those at the value in use:

    python benchmarks/tuning.py sandwich_cirq.tuning.local.ALL_LENGTHS 8 32 \\
        -- benchmarks/energy_local_panel.py short

A group has 4 to 17 runs, refused ones included: too few to show the coverage of errors, which
benchmarks/local_coverage.py does. Other seeds alone give these ratios of shots: `short` 0.96,
`long` 0.74, `willow` 0.91, `rushed` 1.02, `limits` 1.23. Small changes of either sign cost `long`
one converged run, so its figures show no trend.
"""

# --- The pilot ---

# Sites × shots of each modulus in the pilot. More plans from better figures, and costs shots.
#   `long` at 100000: 0.85 shots. At 400000: 0.89 shots, 1.42 error, −1 converged.
PILOT_BITS = 2e5

# The bounds on those shots, of which the upper holds on short chains.
#   `short` at (250, 2000): 0.56 shots, 1.14 error, +1 converged. At (1000, 8000): 1.67 shots, 0.75
#   error, +2 converged.
PILOT_SHOTS = (500, 4000)

# The pilot measures every span shorter than this. More finds further ways round an invalid split,
# for a circuit each and the shots of trying them.
#   `short` at 8: 0.41 shots, 0.33 applications, 0.51 circuits, 1.48 error, −0.4 rounds, −1
#   converged. At 32: 1.78 shots, 1.37 circuits, 0.60 error, +2 converged.
ALL_LENGTHS = 16

# The share of `max_circuits` beyond which the pilot measures only the halves. More leaves fewer
# circuits to the splits.
#   `rushed` at 0.2: 1.04 shots. At 0.8: 1.07 shots.
MODULUS_CIRCUITS = 0.4

# --- The pace of the shots ---

# The share of its forecast shots that a safe split takes in its first round. More saves a later
# round more often, and overspends where the forecast is high.
#   `long` at 0.12: 1.78 shots, 0.70 error. At 0.5: 0.97 shots.
OPENING_SHARE = 0.25

# Likewise for a split that may prove invalid, and waste them.
#   `short` at 0.025: 1.02 shots. At 0.1: 1.37 shots, 0.77 error.
WARY_SHARE = 0.05

# Likewise where no round may follow. More reaches the goal more often.
#   `rushed` at 1: 0.82 shots, −1 converged. At 4: 1.32 shots.
LAST_SHARE = 2.0

# The largest error of a defect after its first round, and that for which the pilot of a growing
# series plans. Less gives the guards and the design better counts.
#   `short` at 0.05: 1.07 shots. At 0.2: 0.99 shots.
FIRST_ERROR = 0.1

# The fewest shots of each circuit in that round. More does the same.
#   `short` at 100 and 400: 0.96 shots.
FEWEST_OPENING_SHOTS = 200

# The error that a design aims for, as a share of its goal, where the chain is read whole. Nearer to
# 1 saves shots, and more often falls just short.
#   `short` at 0.9: 1.00 shots. At 0.985: 0.93 shots.
AIM_PLAIN = 0.95

# Likewise where it is read in windows, whose error is harder to forecast.
#   `long` at 0.76: 1.07 shots. At 0.95: 0.97 shots.
AIM_WINDOWS = 0.88

# The share of the shots that goes to moduli, and to Jensen's formula for safe splits. More gives a
# better modulus, which the goal does not ask for.
#   `short` at 0.02: 1.00 shots. At 0.08: 0.96 shots.
SIDE_SHARE = 0.04

# The shots that the moduli may take in any round, however small.
#   `short` at 10000 and 40000: 1.00 shots.
LEAST_MODULUS_SHOTS = 20_000

# --- The choice of splits ---

# Below this chance of a 1 in the worst block of a few sites, the state counts as near ψ: no zero in
# the disc is expected, and every error lowers the rate of hits. More saves checks, and relies on
# that further.
#   `short` at 0.15: 1.01 shots. At 0.6: 1.03 shots.
SAFE_BLOCK = 0.3

# The `SplitForecast.ratio` from which a split is not tried. More spends on splits that then fail,
# and less refuses problems that could be solved.
#   `short` at 1: 0.44 shots, 0.58 circuits, 1.90 error, −0.6 rounds, −1 converged. At 4: 1.25
#   shots, 1.12 circuits.
HOPELESS_RATIO = 2.0

# How much more effort a split counts for at a ratio of 1. More prefers a safe split to a cheap one.
#   `short` at 4: 1.01 shots. At 16: 1.00 shots.
RISK = 8.0

# The factor on the effort of a split that has passed its guards. Nearer to 1, the plan changes more
# often, which takes rounds.
#   `short` at 0.15 and 0.6: no run changed.
IN_HAND = 0.3

# The aliasing, in radians, for which a split's angles are counted before its uses are known. Less
# favours splits that need few angles.
#   `short` at 0.0025 and 0.01: 1.00 shots.
TYPICAL_ALIASING = 0.005

# --- Angles ---

# The share of the bound on the harmonics that the angles miss which counts as an error. More covers
# them more surely, with more circuits.
#   `short` at 0.25: 0.99 shots. At 1: 1.02 shots, −1 converged.
SHARE_OF_BOUND = 0.5

# From so many angles on, the measured harmonics may overrule that bound. More trusts them later,
# with more circuits.
#   `short` at 4: 1.00 shots. At 16: 1.30 shots, 1.32 circuits, +1 converged.
SELF_CHECKING = 8

# The most angles of a split's first round. More saves rounds, and costs circuits.
#   `short` at 8: 1.30 shots, 0.81 error, +0.5 rounds. At 24: 1.05 shots, 1.11 circuits.
MOST_FIRST_ANGLES = 12

# --- Zeros in the disc ---

# The error to which Jensen's formula is checked; an excess of half of it is tolerated. More saves
# shots, and lets a zero near the circle pass.
#   `short` at 0.02: 1.21 shots. At 0.08: 0.90 shots.
EXCESS_ERROR = 0.04

# The check counts as made within this factor of that error. Nearer to 1, it more often takes a
# further round.
#   `short` at 1: 0.96 shots. At 3: 0.93 shots.
CHECKED_WITHIN = 1.5

# The factor by which the check is refined where the excess hints at a zero. More settles the hint
# more often, and costs shots.
#   `short` at 1.5: 0.95 shots. At 6: 1.11 shots.
CLOSER_LOOK = 3.0

# The logarithm of the most by which a hinted zero near x = 1 is taken to amplify its effect. More
# widens the error of such a split.
#   `short` at 0.8 and 3.2: no run changed.
DEEPEST_DIP = 1.6

# --- Windows ---

# Up to so many sites a few modes hold all excitations, so blocks are one site wider and losses are
# read from the whole chain.
#   `short` at 8: 1.25 shots, 0.79 error. At 32: no run changed.
SHORT_CHAIN = 16

# The −ln P(0) a site beyond which windows need not converge, and the chain is read whole. Less
# refuses more long chains.
#   `long` at 0.14: 1.14 shots, 2.66 error, −1 converged. At 0.56: no run changed.
DENSEST = 0.28

# The narrowest window, in bandwidths, beyond its part in the light cone. Wider windows cost shots,
# and cover more of the correlations between distant sites.
#   `long` at 0.75: 0.75 shots. At 3: 0.79 shots.
LEAST_WIDTH = 1.5

# That part, in light cones.
#   `long` at 0.55: 0.84 shots. At 2.2: 0.94 shots.
WIDTH_IN_CONE = 1.1

# The longest likely decay length of what wider windows add, in bandwidths, beyond the next two
# parts. More covers slower tails, and costs shots.
#   `long` at 0.25: 0.57 shots, 1.43 error, −1 converged. At 1: 0.81 shots.
DECAY_LENGTH = 0.5

# Its part in light cones.
#   `long` at 0.1: 0.56 shots, 1.43 error, −1 converged. At 0.4: 0.62 shots, 1.53 error, −1
#   converged.
DECAY_IN_CONE = 0.2

# Its part in light cones times the chance of a 1 in a block.
#   `long` at 1: 0.54 shots, 1.44 error, −1 converged. At 4: 0.87 shots.
DECAY_IF_EXCITED = 2.0

# Likewise on a lattice, where a step adds two sites to a window: a constant, and the part in light
# cones times the chance of a 1 in a block. `benchmarks/lattices.py coverage` tests them.
LATTICE_DECAY = 1.0
LATTICE_DECAY_IF_EXCITED = 2.0

# The prior weight of a far longer decay, so that clear data overrule the expected one.
#   `long` at 0.0005: 0.99 shots. At 0.002: 1.04 shots.
LEAST_PRIOR = 1e-3

# The correlations of neighbouring increments that are marginalised over.
#   `long` at (0.5,): 1.10 shots. At (0.9,): 1.06 shots.
SMOOTHNESS = (0.5, 0.9)

# The increments within the light cone that help to show the envelope of the tail.
#   `long` at 1: 0.64 shots, 1.49 error, −1 converged. At 6: 0.98 shots.
LEAD = 3

# The factor in variance that is paid for reading the whole chain, which has no tail to model.
#   `long` at 1: 0.75 shots, 1.64 error, −1 converged. At 2.6: 1.00 shots.
PLAIN_PREMIUM = 1.3

# The share of a defect's error that alike splits have in common, where tails are slow. More widens
# the error of their sum.
#   `long` at 0.2: 0.99 shots. At 0.8: 1.04 shots.
SHARED_TAIL = 0.4

# The decay length, in bandwidths, from which that share counts in full.
#   `long` at 3: 1.02 shots. At 12: 0.99 shots.
SLOW_DECAY = 6.0

# --- Under a device's noise ---

# Below so many errors a site, the noise is tripled and not doubled. That takes fewer shots, and
# leaves more of the curvature as a bias.
#   `willow` at 0.025: 1.00 shots. At 0.1: no run changed.
TRIPLED_BELOW = 0.05

# The share of the excess that raising the noise adds which Jensen's formula tolerates. More drops
# fewer valid splits, and finds fewer zeros.
#   `willow` at 0.15 and 0.6: no run changed.
NOISE_ALLOWANCE = 0.3

# The stated bias is a share of how far noise moves the harmonics. This is that share, for each
# error on a site. More covers the true bias more often.
#   `willow` at 0.38 and 1.5: 1.00 shots.
CURVATURE = 0.75

# Likewise for each share of the signal that the noise takes.
#   `willow` at 1.25: 1.00 shots, 0.88 error. At 5: 1.00 shots, 1.18 error.
CURVATURE_IN_VALLEY = 2.5

# The share that is added for folding that is not quite even.
#   `willow` at 0.025 and 0.1: 1.00 shots.
UNEVEN_FOLDING = 0.05

# The stated bias of a measured leaf for each error in a shot, since such a shot still interferes.
#   `willow` at 0.15: 1.00 shots, 0.89 error. At 0.6: 1.00 shots, 1.15 error.
LEAF_RADIANS_PER_ERROR = 0.3

# --- An only round, which is planned with no pilot ---

# The −ln |z|² a site of one step, where no simulator gives it. Each larger guess takes more shots
# and angles, and falls short of ε less often.
#   `rushed` at 0.005: 0.99 shots. At 0.02: 1.03 shots.
GUESSED_LOSS = 0.01

# The loss grows as the square of the steps, up to this many times that of the first.
#   `rushed` at 3: 0.93 shots. At 12: 1.07 shots, −1 converged.
GUESSED_SATURATION = 6.0

# The errors of a step on each site, and of its readout.
#   `rushed` at 0.0035: 1.00 shots. At 0.014: 1.01 shots.
GUESSED_ERRORS = 0.007

# The largest chance of a 1 in a block.
#   `rushed` at 0.18: 0.96 shots. At 0.7: 1.02 shots.
GUESSED_BLOCK = 0.35
