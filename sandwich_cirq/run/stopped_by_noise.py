"""What a result says where a device has failed, or noise has left it no answer."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sandwich_cirq.inference.dead_device import dead_device_sign
from sandwich_cirq.results import AmplitudeResult, EnergyResult
from sandwich_cirq.storage.state import Round


def add_dead_rounds(result: Any, rounds: Sequence[Round]) -> Any:
    """Names the rounds that the fit left out. If the last is one, the run has been stopped."""
    signs = {x.plan.round: sign for x in rounds if (sign := dead_device_sign(x.counts))}
    warnings = tuple(
        f"The device did not respond in round {number}: {sign}. Those counts were left out."
        for number, sign in signs.items()
    )
    if len(rounds) not in signs:
        return dataclasses.replace(result, warnings=(*result.warnings, *warnings))
    remedy = "Check the device. With a run directory, the same call then goes on."
    warnings = (*warnings[:-1], f"{warnings[-1]} {remedy}")
    return with_unknown_bias(dataclasses.replace(result, converged=False, warnings=warnings))


def with_unknown_bias(result: Any) -> Any:
    """A noisy run that ended before it could state a bias knows it no better than the answer."""
    if result.converged:
        return result
    if isinstance(result, AmplitudeResult):
        bias = math.pi if result.phase_error == math.pi else result.noise_bias or result.phase_error
    elif isinstance(result, EnergyResult):
        bias = result.noise_bias or result.energy_error
    else:
        bias = np.where(result.noise_bias > 0, result.noise_bias, result.errors)
    return dataclasses.replace(result, noise_bias=bias)
