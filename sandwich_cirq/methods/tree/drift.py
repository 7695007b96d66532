"""The counts of several rounds as those of one device, though it drifted between them.

Pooled counts mix the rounds in other proportions for each test, so that a fringe is divided by
the survival of another day. With the same weights for every test, each rate is that of one mixture
of devices, and the ratios hold as they do for any other noise.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from sandwich_cirq.experiments import Counts, Test
from sandwich_cirq.methods.tree.reading import TreeReading

CALIBRATED = "calibrated"
"""The role of a round that holds every test of the tree, and the calibration of the readout."""


def mixed(
    rounds: Sequence[Mapping[Test, Counts]], reading: TreeReading
) -> dict[Test, Counts] | None:
    """Each rate's mean over the whole rounds, as counts with the variance of that mean.

    A round weighs as the inverse of the variance that it alone would leave in the phase.
    """
    whole = [counts for counts in rounds if all(test in counts for test in reading.tests)]
    if not whole:
        return None
    variances = reading.signals.shot_variances(reading.phase)
    totals = [sum(v / counts[test].shots for test, v in variances.items()) for counts in whole]
    weights = 1 / np.maximum(totals, 1e-100)
    found = {}
    for test in dict.fromkeys(test for counts in whole for test in counts):
        seen = [counts[test] for counts in whole if test in counts]
        own = weights[[test in counts for counts in whole]]
        per_shot = own / own.sum() / [count.shots for count in seen]
        shots = max(1, round(1 / (per_shot @ own / own.sum())))
        rates = per_shot @ [(count.hits, count.flips) for count in seen]
        bounds = np.minimum(shots, np.rint(shots * np.cumsum(rates)))
        hits, flips = (int(x) for x in np.diff(bounds, prepend=0))
        found[test] = Counts(shots, hits, flips=flips)
    return found
