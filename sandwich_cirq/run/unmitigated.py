"""What noise that is known to be there, and is not mitigated, may have done to a result.

If each rate p of N shots moves by δ, an estimate that is linear in the rates moves by at most its
error times sqrt(Σ N δ² / p(1 − p)), by the Cauchy–Schwarz inequality. That holds for any method.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from sandwich_cirq.results import AmplitudeResult, EnergyResult
from sandwich_cirq.storage.state import Round, RunState

# The bound, in errors, up to which a result still converges. The true shift is usually several
# times less. More lets more noise pass; see the readout family of benchmarks/hard_noise.py.
_MOST_ERRORS = 3.0


def add_unmitigated_noise(result: Any, state: RunState) -> Any:
    """`result` with that bound as its noise bias; not converged if it is several errors."""
    errors = math.sqrt(sum(_squared_shift(round_, state) for round_ in state.rounds))
    if not errors:
        return result
    if isinstance(result, AmplitudeResult):
        bias = min(math.pi, errors * result.phase_error)
    elif isinstance(result, EnergyResult):
        bias = errors * result.energy_error
    else:
        bias = np.minimum(1.0, errors * result.errors)
    result = dataclasses.replace(result, noise_bias=bias)
    if errors <= _MOST_ERRORS:
        return result
    warning = (
        "The backend has noise that is not mitigated, which may shift the answer by far more "
        "than its error. Use mitigate=True."
    )
    return dataclasses.replace(result, converged=False, warnings=(*result.warnings, warning))


def _squared_shift(round_: Round, state: RunState) -> float:
    """Σ N δ² / p(1 − p), with δ from a device's calibration or from a simulator's noise model."""
    models = state.cost_models.get(state.stored_dt(round_.plan.dt))
    models = models or next(iter(state.cost_models.values()), None)
    simulated, total = round_.simulation.noise if round_.simulation else 0.0, 0.0
    for test, counts in round_.counts.items():
        shift = min(1.0, (models.decay.of(test) if models else 0.0) or simulated)
        if shift and counts.shots:
            rate = counts.hits / counts.shots
            total += counts.shots * shift**2 / max(rate * (1 - rate), shift, 1 / counts.shots)
    return total
