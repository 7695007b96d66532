"""The cheapest shots for sums of independent variances."""

from typing import Any

import numpy as np

from sandwich_cirq.inference.series_algebra import Reals

_TOLERANCE = 1e-3  # of the least cost
_MOST_ITERATIONS = 200  # the goals are met after any number; more come nearer to the least cost


def allocate(weights: Any, costs: Reals, present: Reals) -> Reals:
    """The further shots N − `present` of least cost with Σ_j weights[r, j] / N_j ≤ 1 for each r.

    At the optimum N_j = max(present_j, √(Σ_r μ_r weights[r, j] / cost_j)), which for one goal is
    Neyman's allocation. Each multiplier μ_r is raised or lowered by its own variance until that
    holds.

    Args:
        weights: The variance that one shot of each test (a column) would leave in each goal (a
            row), over the variance that is asked for. A dense or a sparse array.
        present: The shots in hand, each above 0.
    """
    weights = weights[np.flatnonzero(weights @ (1 / present) > 1)]
    if not weights.shape[0]:
        return np.zeros(len(present))
    multipliers = (weights**0.5 @ np.sqrt(costs)) ** 2
    for _ in range(_MOST_ITERATIONS):
        shots = np.maximum(present, np.sqrt(weights.T @ multipliers / costs))
        variances = weights @ (1 / shots)
        is_feasible = abs(variances.max() - 1) < _TOLERANCE / 10
        if is_feasible and multipliers @ variances > (1 - _TOLERANCE) * multipliers.sum():
            break
        # A variance goes as 1/√μ at most, so any power below 4 converges.
        multipliers *= np.clip(variances, 0.1, 10) ** 1.5
    return shots * max(1.0, variances.max()) - present
