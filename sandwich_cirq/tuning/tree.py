"""The pilot and the design of a sum tree.

Three figures are those at half the value, at the value and at twice it, on the named panel of
`benchmarks/panels.py`, with the constant set by `benchmarks/tuning.py`. Costs on `hard_tree`
scatter by about 10%.
"""

# The signal-to-noise ratio from which a node's phase counts as linear in its rates. A higher one
# spends more on weak nodes. `hard_tree`: cost 9.4e6, 1.1e7, 1.4e7; rms score 1.06, 1.03, 1.04.
MIN_SNR = 4.0

# The errors by which each modulus is lowered when the tree is chosen, so that a node that only
# seemed strong is avoided. `hard_tree`: cost 1.1e7, 1.1e7, 9.2e6.
PESSIMISM = 0.5

# The errors by which each is raised for the least that a tree may cost. With more, a run seeks a
# modulus of 0 for longer before it gives up. `hard_tree` shows no effect: 1.0e7, 1.1e7, 1.0e7.
OPTIMISM = 2.0

# The share of that least cost that goes to the moduli. More choose a better tree.
# `critical_tree`: cost 2.03e5, 2.00e5, 2.00e5.
MODULI_SHARE = 0.02

# The moduli get a further round only if the chosen tree may cost this many times the least.
# `critical_tree` at 1.15, 1.3 and 1.6: rounds 3.9, 3.6, 3.6, at the same cost.
WORTH_A_ROUND = 1.3

# The share of the forecast cost that goes to the first fringes, before any gradient is known. More
# save rounds. `tree`: cost 6,030, 6,090, 6,120; rounds 4.3, 4.3, 4.1.
FIRST_FRINGES_SHARE = 0.08

# A design is run in parts while the error is more than this many times its goal. A higher one saves
# rounds. `noisy_tree`: cost 101, 107, 115; rounds 4.2, 3.6, 3.4.
FIRM_TREE_ERROR = 8.0

# Where no round can follow the first fringes, they get this many times the forecast cost.
# `tree_in_2`: 17, 77, 92 of 100 runs converge, at a cost in proportion.
BLIND_EXCESS = 2.0

# Under mitigation, the least share of its shots in all that a test gets in each round. It binds
# only in a small last round, whose calibration it pays for. `noisy_tree` shows no effect.
LEAST_ROUND_SHARE = 0.05
