"""The constants of `questions/energy` that no false-alarm rate or tolerance fixes.

Each was chosen by trial. Its evidence names a group of cases and gives the figures at two other
values, as a ratio or a difference to those at the value in use:

    python benchmarks/tuning.py sandwich_cirq.tuning.energy.FIRST_REACH 16 64 \\
        -- benchmarks/energy_local_panel.py series

A group has 2 to 7 runs, too few to show the coverage of errors or how often a level is missed.
Other seeds alone give these ratios of shots: `series` 1.14, `steps` 1.22, `search` 1.12, `survey`
0.94, `far` 1.01, `limits` 1.23, `noise` 0.61. A cell is π over the longest time, and ω is the
frequency of the product formula.
"""

# --- The series of one step size ---

# The values of a series before any neighbour has shown, and of a survey. More resolve closer
# levels, with deeper circuits.
#   `series` at 16: 1.09 shots, −1.0 rounds. At 64: 1.45 shots, 2.32 applications, 1.33 circuits.
FIRST_REACH = 32

# Where `max_depth` is short, `local` and `reference` take a stride that keeps so many values. More
# guard against aliasing, at a shorter stride.
#   `limits` at 4: 1.02 shots, 1.12 error. At 16: no run changed.
#   `shallow_reference` of benchmarks/panels.py at 4: 0.55 of the cost. At 16: 4.3.
FEWEST_VALUES = 8

# The precision, in radians a stride, from which half as many values will do. A higher limit keeps
# the full resolution at looser precisions.
#   `series` at 0.015: 1.29 shots. At 0.06: 1.13 shots, −0.4 rounds.
LOOSE_PHASE = 0.03

# A series is extended to resolve this share of the gap to a neighbour. A smaller share takes a
# longer series, and is less often extended again.
#   `series` at 0.4: 1.21 shots, 1.17 circuits, −0.4 rounds. At 1: 1.04 shots, 1.10 circuits, +0.6
#   rounds.
GAP_SHARE = 0.8

# The error that a design aims for, as a share of its goal. Nearer to 1 saves shots, and more often
# falls just short.
#   `series` at 0.86: 1.11 shots, −0.4 rounds. At 0.985: 0.98 shots.
DESIGN_AIM = 0.93

# Likewise for what only has to pass a check: the noise below a line, the phase that all values
# share, and the remainder of the Trotter bias.
#   `series` at 0.5: 1.08 shots. At 0.9: 1.01 shots.
CHECK_AIM = 0.7

# The most by which one round multiplies the shots, also in `local`. More saves rounds, but a design
# is only as good as the fit behind it.
#   `steps` at 100: 0.78 shots, 0.95 applications, +1.2 rounds. At 1600: 0.98 shots, −0.5 rounds.
MOST_GROWTH = 400.0

# The most by which one round lowers an error while the levels near the line are in doubt. More
# saves rounds, and may spend on a fit that then changes.
#   `search` at 2: 0.95 shots, 0.79 applications. At 8: 1.08 shots.
MOST_MODEL_GAIN = 4.0

# A line's variance in energy is measured to this many times its goal over the longest time. More
# saves shots, and shows less of an unresolved pair.
#   `steps` at 1.5: 1.03 shots, −0.5 rounds. At 6: 0.96 shots.
SPREAD_SHARE = 3.0

# The fewest shots of a design. More saves rounds that fall just short, and costs shots.
#   `series` at 500: 1.00 shots. At 2000: 1.01 shots.
LEAST_ROUND = 1000

# --- Which levels count ---

# A level counts if it is fitted at this share of the weight that must be found. Less spends shots
# on lighter levels, and more loses one at the limit more often.
#   `far` at 0.35: 1.38 shots, 1.05 applications. At 0.9: 0.96 shots.
COUNTS_FROM = 0.7

# Below this ratio of their weights, the lines of two step sizes are different levels. More tells a
# pair from its lower half more often, and may take one level for two.
#   `far` at 0.2 and 0.8: no run changed.
LEAST_WEIGHT_RATIO = 0.4

# Standard errors from which a search follows up a possible level. More saves shots, and misses more
# levels.
#   `far` at 1: 1.60 shots, +0.5 rounds. At 4: no run changed.
HINT_SIGMAS = 2.0

# --- Step sizes ---

# The next term of the Trotter bias over the last, for each power of dt and in units of (ω dt)².
# More covers the remainder more surely, and calls for a finer, costlier step.
#   `steps` at 0.01: 0.96 shots, 0.89 error, −1.2 rounds. At 0.04: 1.19 shots.
NEXT_ORDER = 1 / 48

# The longest step, as ω dt. A longer one saves shots of the leaf, until the bias is no longer a
# power of dt.
#   `steps` at 1: 1.06 shots, −2.8 rounds. At 4: 0.78 shots, 0.62 applications, 1.10 error.
LONGEST_STEP = 2.0

# The ratio of the first step sizes, before the bias is known. A larger one amplifies the shot noise
# less, and makes the finer step costlier.
#   `steps` at 1.7: 1.13 shots, 0.96 applications, +0.5 rounds. At 4: 0.81 shots, 0.85 circuits,
#   −3.0 rounds, a miss of 2.9 errors.
FIRST_RATIO = 2.3

# Likewise under a device's noise, whose bias grows with the number of steps.
#   `noise` at 1.35: 3.28 shots, 1.26 circuits, 0.66 error, +1.5 rounds. At 2.4: 0.42 shots, 1.69
#   error, −0.3 rounds.
NOISY_RATIO = 1.7

# The least ratio by which a step is refined. Closer steps amplify the shot noise, and a larger
# ratio may be out of the method's reach.
#   `steps` at 1.3: 1.15 shots, 1.10 error, +0.5 rounds. At 2.3: 0.86 shots, 1.27 error, −1.5
#   rounds, −1 converged.
LEAST_RATIO = 1.6

# Beyond this ratio a step is refined twice, which takes more rounds and ends at a longer step.
#   `steps` at 2: 1.16 shots, −1 converged. At 8: 1.16 shots, −2.0 rounds, a miss of 2.8 errors.
MOST_RATIO = 4.0

# --- Small budgets ---

# The forecast error of an energy, times √shots and the time whose phase is read. More spends more
# in a last round, and stops refining the step sooner.
#   `limits` at 5: 0.88 shots. At 20: 1.01 shots.
PHASE_NOISE = 10.0

# With fewer circuits for a step size, its pilot has one round, and so a shorter stride. That leaves
# more of them to the design.
#   `limits` at 150: 0.96 shots, +0.6 rounds. At 600: no run changed.
FEW_CIRCUITS = 300

# The weight that is assumed of a line that no round has shown. Less plans more shots and a longer
# time for an only round.
#   `limits` at 0.15 and 0.6: no run changed.
UNSEEN_WEIGHT = 0.3

# --- The band of energies ---

# The fewest sites for a survey. On fewer the bounds on H are nearly tight, so it only adds rounds.
#   `survey` at 2: no run changed. At 10: 1.61 shots, 1.33 circuits, −3.5 rounds.
SURVEY_SITES = 5

# The least `max_rounds` for a survey. Without one the band stays wide, and the step sizes have all
# of the budget.
#   `survey` at 8: no run changed. At 32: 1.19 shots, 1.14 circuits, −3.0 rounds.
SURVEY_ROUNDS = 16

# Likewise the least `max_circuits`.
#   `survey` at 500: no run changed. At 2000: 1.19 shots, 1.14 circuits, −3.0 rounds.
SURVEY_CIRCUITS = 1000

# The factor by which the band must be able to narrow, for a survey to go on or for a band from the
# terms of H to be relied on. More keeps the widest band more often.
#   `survey` at 1.5: no run changed. At 6: 1.61 shots, 1.33 circuits, −3.5 rounds.
WORTHWHILE_NARROWING = 3.0

# The least |z| after one stride, whose phase enters the whole series. More shortens the stride, so
# that a series resolves less.
#   `survey` at 0.3 and 0.8: no run changed.
HIGH_MODULUS = 0.55

# Cells that are added on each side of what a survey saw. More is safer, and shortens the stride.
#   `survey` at 0.75: 0.87 shots, −0.5 rounds. At 3: 1.43 shots, 1.21 circuits, +1.5 rounds.
BAND_MARGIN = 1.5

# The width of the branch of 2π over that of the bounds on H. More keeps its ends further apart, and
# shortens the stride.
#   `far` at 1.09: 1.11 shots, 1.13 circuits, +0.5 rounds, a miss of 68.2 errors. At 1.36: 1.08
#   shots, 1.26 applications, 1.14 circuits.
BRANCH_SLACK = 1.18

# Likewise for the bounds of a sector, which the levels of a product formula may pass a little.
#   `far` at 1.18 and 1.7: no run changed.
SECTOR_SLACK = 1.35

# --- The search for a light level close below the line ---

# The series grows until the distance that is sought spans so many cells. More takes deeper
# circuits, and fewer shots of them.
#   `series` at 0.18: 1.00 shots. At 0.7: 1.03 shots, 1.19 applications.
SEARCH_CELLS = 0.35

# There is no search if that distance spans fewer cells of the longest series. Less spends on
# searches that can show little.
#   `steps` at 0.0025 and 0.01: no run changed.
LEAST_SEARCH_CELLS = 0.005

# The error of the hidden weight, as a share of the weight that is sought. More saves shots, and
# misses more levels.
#   `series` at 0.2: 1.02 shots. At 0.8: 0.99 shots, +0.4 rounds.
SEARCH_AIM = 0.4

# The share of its budget that a search spends where the whole would not rule the level out. More
# finds a heavier level more often.
#   `series` at 0.015 and 0.06: no run changed.
PROBE_SHARE = 0.03

# --- Blocks of z at far times ---

# The shots of a block, times the square of the lightest weight that matters. More count the turns
# of the phase more surely, and need a shorter time.
#   `far` at 12: 0.81 shots, 0.61 applications. At 48: 1.42 shots, 1.93 applications, 0.80 error.
BLOCK_SHOTS = 24.0

# The fewest shots of a block, which binds for a heavy line. It trades the same.
#   `far` at 1500: 1.00 shots, 1.18 error. At 6000: 1.01 shots.
FEWEST_BLOCK_SHOTS = 3000.0

# The forecast error of a line, over that from the shot noise of its blocks alone. More plans a
# longer time at first, and saves a round more often.
#   `far` at 0.75: 1.00 shots, 1.38 error. At 3: 1.00 shots.
BLOCK_EXCESS = 1.5

# The goal over the error for which blocks are planned, in any round. It trades the same.
#   `far` at 1: 1.01 shots. At 2.5: 1.00 shots.
BLOCK_MARGIN = 1.25

# Radians by which the nearest level that is sought falls behind the line in the last block. More
# shows it more clearly, with deeper circuits.
#   `far` at 1.1: 1.35 shots, 1.60 applications, 0.64 error. At 4.4: 1.08 shots, 1.37 applications,
#   1.15 circuits, 0.71 error.
SEARCH_TURN = 2.2

# Likewise for a neighbour that has shown.
#   `far` at 2.5: 0.99 shots, 1.14 applications, 0.66 error. At 10: 1.05 shots, 1.26 applications,
#   0.80 error.
PAIR_TURN = 5.0

# --- Under a device's noise ---

# The length of a series, in intervals of a band that the state's variance has set. More lowers the
# error a little, and raises the bias and the circuits.
#   `noise` at 4 and 16: no run changed.
NOISY_SAMPLES = 8

# The noise bias, in precisions, from which a run stops after its pilot. More spends shots on a
# precision that is out of reach, for a better answer short of it.
#   `noise` at 1.5: 0.63 shots, −0.3 rounds. At 6: 2.98 shots, 1.19 circuits, 0.69 error, +0.7
#   rounds.
HOPELESS_PRECISIONS = 3.0

# The errors in a shot of the longest circuit, by the device's own figures, from which a large bias
# is expected. More gives such a run up later.
#   `noise` at 0.05: no run changed. At 0.2: 2.98 shots, 1.19 circuits, 0.69 error, +0.7 rounds.
FORETELLING_ERRORS = 0.1

# Standard errors of a line that an expected bias may owe to shot noise. More does the same.
#   `noise` at 0.25: 0.63 shots, −0.3 rounds. At 1: 2.98 shots, 1.19 circuits, 0.69 error, +0.7
#   rounds.
FORETOLD_SIGMAS = 0.5

# A limit on classical time: the most values of a series, whose fit takes dense matrices.
MOST_REACH = 128

# The shots, times the square of a weight, that find and place several levels of it: 110 for
# the survey, 100 for each of two series and 24 for each of some ten blocks, and a third to spare.
SEVERAL_LEVELS_SHOTS = 800.0

# Where noise allows fewer steps than this, a step may have this product of dt and the formula's
# frequency. At √24 the next term of the bias is taken to be as large as the first.
FEW_STEPS = 12
LONGEST_OF_FEW_STEPS = 4.5
