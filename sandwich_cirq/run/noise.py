"""What a result says of noise that was not mitigated, and of a device that has failed."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sandwich_cirq.inference.noise.dead_device import dead_device_sign
from sandwich_cirq.results import AmplitudeResult
from sandwich_cirq.results.base import with_diagnostics
from sandwich_cirq.results.diagnostics import Diagnostic, failure, warning
from sandwich_cirq.significance import BOUND_SIGMAS
from sandwich_cirq.storage.state import Round, RunState


def add_unmitigated_noise(result: Any, state: RunState) -> Any:
    """`result` with a bound as its noise bias; not converged if that is several errors.

    If each rate p of N shots moves by δ, an estimate that is linear in the rates moves by at most
    its error times sqrt(Σ N δ² / p(1 − p)), by the Cauchy–Schwarz inequality. That holds for any
    method.
    """
    errors = math.sqrt(sum(_squared_shift(round_, state) for round_ in state.rounds))
    if not errors:
        return result
    bias = np.minimum(result._largest, errors * result._error_and_noise()[0])
    result = _with_bias(result, bias, _noise_origin="derived")
    if errors <= BOUND_SIGMAS:
        return result
    message = (
        "The backend has noise that is not mitigated, which may shift the answer by far more "
        "than its error. Use mitigate=True."
    )
    return with_diagnostics(result, [failure("unmitigated_noise", message)])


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


def dead_rounds(rounds: Sequence[Round]) -> list[Diagnostic]:
    """Names the rounds that the fit left out. If the last is one, the run has been stopped."""
    found = []
    for round_ in rounds:
        if sign := dead_device_sign(round_.counts):
            number = round_.plan.round
            message = (
                f"The device did not respond in round {number}: {sign}. Those counts were left out."
            )
            remedy = "Check the device. With a run directory, the same call then goes on."
            is_last = round_ is rounds[-1]
            found.append(
                failure("dead_device", f"{message} {remedy}")
                if is_last
                else warning("dead_device", message)
            )
    return found


def with_unknown_bias(result: Any) -> Any:
    """A noisy run that ended before it could state a bias knows it no better than the answer."""
    if result.converged:
        return result
    error, bias = result._error_and_noise()
    is_unknown = isinstance(result, AmplitudeResult) and error == math.pi
    return _with_bias(result, np.where((bias > 0) & (not is_unknown), bias, error))


def _with_bias(result: Any, bias: Any, **changes: Any) -> Any:
    return dataclasses.replace(result, noise_bias=bias if np.ndim(bias) else float(bias), **changes)
