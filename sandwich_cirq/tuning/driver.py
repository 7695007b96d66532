"""How a budget is spread over rounds, and how methods are chosen.

The figures are those of `benchmarks/pacing.py`, 80 runs. At the values in use the cost is 1, a run
takes 3.8 rounds, and 88% converge; the others have too few rounds. Shares of converged runs scatter
by about 4%.
"""

# A design aims at this share of its goal, since the stated error scatters from fit to fit.
# At 0.97 and 0.9925 the cost is 1.00 and 0.99, in 3.7 rounds.
AIM = 0.985

# The same where no round may follow.
# At 0.76 the cost is 1.15 and 96% converge; at 0.94 it is 0.94, and 86% do.
LAST_AIM = 0.88

# The rounds that a run aims at where each one sends circuits that are scarce or cost time. With no
# more than these left, a pilot is enlarged. At 2 the cost is 1.11, and 84% converge.
FEW_ROUNDS = 3

# The circuits for each step that a run without a budget takes. Fewer count as scarce.
# At 10 the cost is 0.97 in 4.2 rounds; at 40 nothing changes.
CIRCUITS_A_STEP = 20

# The rounds beyond log₂ k that a run usually takes. Later ones grow faster.
# At 3 and 12 the cost is 1.00, in 3.7 and 3.8 rounds.
USUAL_ROUNDS = 6

# The largest share of a rough design that runs before it is made afresh.
# At 0.3 and 0.9 the cost is 1.00, in 4.0 and 3.8 rounds.
LARGEST_PART = 0.6

# While a signal may still be shot noise, a round costs this share of its design, but between the
# next two multiples of the cost so far. At half and twice the share, or the least growth, the cost
# stays within 1%. With the most growth at 6 it is 1.06, and 86% converge; at 24, 1.01 and 91%.
SEARCH_SHARE = 0.05
LEAST_GROWTH, SEARCH_GROWTH = 0.5, 12.0

# The largest share of `max_circuits` that a pilot takes. At 0.4 and 0.85 the cost is 1.01 and 1.02.
PILOT_CIRCUITS = 0.65

# The error of each z in the first reading of a series for an energy.
# At 0.075 the cost is 1.10; at 0.3 it is 0.97, in 3.9 rounds.
PILOT_ERROR = 0.15

# The fewest shots of a test in a pilot. At 8 and 32 nothing changes.
FEWEST_SHOTS = 16

# The |z| that a first round assumes, where few rounds follow.
# At 0.25 the cost is 1.13 and 92% converge; at 1 it is 1.09, and 80% do.
TYPICAL_MODULUS = 0.5

# A first round that copies another run takes this many times its shots, since it cannot adapt.
# At 1.1 and 2 the cost is 0.98 and 1.04; only one case in ten of the panel is planned so.
PLAN_EXCESS = 1.4

# Costs within this factor count as a tie between two methods. It leaves room for the scatter of a
# forecast within the factor of 2 that `benchmarks/forecasts.py` asks of method="auto".
FORECAST_SCATTER = 1.5

# A stated `noise_bias` over the true one, where methods are weighed. The median is about 2 in
# `benchmarks/errors_under_noise.py`, and 4 or more for `reference` in `benchmarks/reference.py`.
BIAS_OVERSTATEMENT = 2.0

# Where nothing can be simulated, the chance that a site has left its first state. It gives
# |z| ≈ e^{−0.015 n} at the least, about as for the Ising chain at h = 3 from |+…+>.
ASSUMED_EXCITATION = 0.0075

CZ_ERROR, READOUT_ERROR = 0.005, 0.008
"""For a noisy backend that has no figures of its own: the errors of a CZ with its share of the
other gates, and of reading a site. They are about those of Google's Willow."""

SITES_READ_TOGETHER = 10
"""A typical window of the local sandwich. On a larger problem, only the errors and the excitations
of so many sites bear on one reading."""

FEWEST_STEPS = 4
"""Where the steps are chosen. A simulated leaf is then at most a quarter of the evolution."""

MOST_TROTTER_SHARE = 0.8
"""Of ε, for the bias of a chosen formula. Depth over ε² − b² is least at b = ε / √5 for order 2, so
this binds only under heavy noise. It keeps the shots within three times those without a bias."""
