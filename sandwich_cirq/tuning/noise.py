"""Calibration, the bias that is stated after mitigation, and when noise ends a run.

Three figures are those at half the value, at the value and at twice it, on the named panel of
`benchmarks/panels.py`, with the constant set by `benchmarks/tuning.py`. A cover is a stated
bias over the true one. A larger allowance covers more devices, and overstates the bias of the rest.
"""

# Calibration

# Each later round calibrates the readout with this share of its shots, or with this least number,
# which is also the weight of the other rounds in its estimate. More follow a drift more closely.
# `noisy_tree` shows no effect of either.
READOUT_SHARE = 0.02
FEWEST_READOUT_SHOTS = 200

# The rate at which a 1 is taken to be read as 0, for the stated bias of a backend that cannot run
# the calibration. Published rates of superconducting qubits lie between 1% and 8%.
ASSUMED_MISREAD = 0.05

# The shots of each calibration circuit in the joint fit's pilot. More give the first design a
# better model of the noise. `noisy_joint`: cost 135, 160, 184; rms miss 0.0075, 0.0074, 0.0079.
CALIBRATION_SHOTS = 600

# The prior's standard deviation of each parameter in `methods/joint/noise.py`, and of the drift of
# those that may change between rounds. A wider prior assumes less, and takes more calibration.
# `noisy_joint`, both changed: cost 157, 160, 172; rms miss 0.0070, 0.0074, 0.0067.
NOISE_SPREADS = (1.0, 0.3, 1.0, 1.0, 0.5, 0.5, 0.1, 0.1, 0.05, 0.3)
DRIFT_SPREADS = (0.1, 0.02, 0.1, 0.1, 0.05, 0.02)

# The sites near a reference test's root whose errors spoil its signal. It only sizes a pilot and a
# forecast. `noisy_reference`, of up to 10 sites, shows no effect.
SITES_IN_REACH = 10

# The stated bias

# Of the shots with an error, the share that the joint fit's model may get wrong: a constant, and a
# multiple of the rate. A design avoids such shots.
# `noisy_joint`, both changed: cost 126, 160, 238; median cover 2.2, 2.4, 2.9.
ABSOLUTE_DISCREPANCY = 0.005
RELATIVE_DISCREPANCY = 0.03

# That constant in a Hadamard and in a reversal test, where such shots still interfere.
# `noisy_baselines`: least cover 0.97, 1.6, 2.8.
UNVERIFIED_DISCREPANCIES = (0.1, 0.05)

# The rotation of the final state by coherent errors, in radians, that a joint fit states as a bias.
# Beyond it the fit fails its test, as on a wrong branch. `noisy_joint` shows no effect.
COHERENT_ANGLE = 0.02

# In a tree, the relative change of a fringe for each expected error. A larger bias is more often
# measured by folding. `noisy_tree`: cost 102, 107, 120; rms score 1.00, 1.00, 0.87.
FRINGE_SCALE_PER_ERROR = 0.25

# The same for the phase of a leaf. `noisy_tree`: mean stated bias 0.036, 0.043, 0.057.
LEAF_RADIANS_PER_ERROR = 0.05

# The stated bias over the shift that the leaves are measured to cause, since the coherent errors
# behind it act in the sandwiches too. `noisy_tree`: worst score 5.8, 3.5, 3.5; median cover 1.5,
# 2.0, 2.6.
LEAF_MARGIN = 2.0

# Gates that turn too far make another unitary, whose counts fit perfectly. Where no leaf can show
# that, the bias allows for this relative error in the strength of H. A split's defect grows as a
# power of that strength, from 3 at short times down to 1.
# `noisy_tree`, either changed: least cover 0.22, 0.44, 0.87.
CONTROL_ERROR = 0.015
DEFECT_GROWTH = 2.0

# Folded circuits

# After extrapolation the stated bias keeps this share of the correction, for its curvature, and
# this share of the earlier estimate, for errors that folding does not raise. `noisy_tree`, both
# changed, shows little effect: mean stated bias 0.042, 0.043, 0.043.
EXTRAPOLATION_CURVATURE = 0.4
UNFOLDABLE_SHARE = 0.1

# The share of a bias that a folded round is planned to leave, and the least share of a test's shots
# that it repeats. `noisy_joint`, both changed: cost 168, 160, 138; mean stated bias 0.0099, 0.0103,
# 0.0110.
LEFT_BY_FOLDING = 0.2
LEAST_FOLDED_SHARE = 0.1

# The most that a folded round may cost, over the cost so far. It seldom binds.
# `noisy_tree`: cost 105, 107, 107, with about the same miss.
MOST_FOLDED_COST = 3.0

# Giving up

# A run stops short of ε where its bias is this many times ε. A higher one spends more shots on
# answers that the bias dominates. `overwhelmed_joint`: 4, 5, 5 of 8 converge; cost 790, 800, 1,400.
HOPELESS_BIAS = 20.0

# The share of shots free of errors below which no signal is read. `overwhelmed_tree` shows no
# effect. On `overwhelmed_joint`, half changes nothing, and twice stops one more of the 8 runs.
NOISE_FLOOR = 0.02

# The share of a reference circuit's hits that random bits may explain, in a tree. With more, noise
# passes for a signal. `overwhelmed_tree`: 8, 12, 16 of 16 converge; worst score 0.4, 0.4, 121.
NOISE_FLOOR_SHARE = 0.3

# The share of shots free of errors below which a joint fit adds no more layers to its pilot, and no
# more values to an energy's series. It trades resolution for bias. `noisy_energy` shows no effect.
LEAST_SURVIVAL = 0.25
