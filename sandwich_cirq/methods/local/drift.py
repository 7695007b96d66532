"""How far a device's drift between rounds may shift a sum of ln p.

Counts are pooled over rounds, in other proportions for each circuit, so a loss that changes no
longer cancels. It shows in the mean number of ones of the circuits that ran in several rounds, and
each further 1 lowers ln p by about 1. A round adds a constant to that number, for its readout, and
a multiple of the circuit's length, for its gates.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.special

from sandwich_cirq.experiments import Test
from sandwich_cirq.significance import FALSE_ALARM_RATE


class Ones(NamedTuple):
    """The shots of a circuit in one round, and the mean and the variance of the ones in a shot."""

    shots: int
    mean: float
    variance: float


def drift_shifts(rounds: Sequence[Mapping[Test, Ones]]) -> dict[Test, float]:
    """What drift adds to the pooled ones of each circuit. Empty where it is not significant."""
    rows, data, pooled = [], [], {}
    for test in dict.fromkeys(test for each in rounds for test in each):
        seen = {index: each[test] for index, each in enumerate(rounds) if test in each}
        shots, means, variances = np.transpose(list(seen.values()))
        shares, length = shots / shots.sum(), test.applications * test.parts.noise_scale
        terms = np.kron(np.eye(len(rounds))[list(seen)], [1.0, length])
        pooled[test] = shares @ terms
        precisions = np.sqrt(shots / (shares @ variances + 1 / shots.sum()))
        rows.append(precisions[:, None] * (terms - pooled[test]))
        data.append(precisions * (means - shares @ means))
    if not rows:
        return {}
    design = np.vstack(rows)
    drifts, _, rank, _ = np.linalg.lstsq(design, np.concatenate(data), rcond=1e-6)
    explained = float(np.sum((design @ drifts) ** 2))
    if not rank or scipy.special.chdtrc(rank, explained) > FALSE_ALARM_RATE:
        return {}
    return {test: float(terms @ drifts) for test, terms in pooled.items()}
