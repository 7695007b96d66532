"""The cheapest shots for sums of independent variances."""

import numpy as np

from sandwich_cirq.inference.series_algebra import Reals

_ITERATIONS = 200  # more comes nearer to the least cost; the goals are met after any number


def allocate(weights: Reals, costs: Reals, present: Reals) -> Reals:
    """The further shots N − `present` of least cost with Σ_j weights[r, j] / N_j ≤ 1 for each r.

    At the optimum N_j = max(present_j, √(Σ_r μ_r weights[r, j] / cost_j)). Each multiplier μ_r is
    raised or lowered by its own variance until that holds.
    """
    weights = weights[weights @ (1 / present) > 1]
    if not len(weights):
        return np.zeros(len(present))
    multipliers = np.sqrt(weights * costs).sum(axis=1) ** 2
    for _ in range(_ITERATIONS):
        shots = np.maximum(present, np.sqrt(multipliers @ weights / costs))
        variances = weights @ (1 / shots)
        if (
            abs(variances.max() - 1) < 1e-4
            and (multipliers @ variances) > 0.999 * multipliers.sum()
        ):
            break
        multipliers *= np.clip(variances, 0.1, 10) ** 1.5
    return shots * max(1.0, variances.max()) - present
