"""Which simulators stood in for a device, and what their truncation adds to a result's error."""

import dataclasses
import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from sandwich_cirq.experiments import Simulation
from sandwich_cirq.planning.truncation import SHARE_OF_SHOTS, add_truncation
from sandwich_cirq.results import AmplitudeResult, EnergyResult
from sandwich_cirq.storage.state import Round


def add_simulations(result: Any, rounds: Iterable[Round], k: int | None, accuracy: float) -> Any:
    """`result` with its simulators named. An error e in each step is one of m e in ln z_m."""
    noted = [(round_.plan.dt, round_.simulation) for round_ in rounds if round_.simulation]
    whole = functools.reduce(Simulation.joined, (each for _, each in noted), Simulation())
    result = dataclasses.replace(result, simulator=", ".join(whole.simulators))
    if not whole.error:
        return result
    if isinstance(result, EnergyResult):
        added = max(each.error / abs(dt or result.dt or 1.0) for dt, each in noted)
        return _add_to_energy(result, added, whole.warnings, accuracy)
    moduli = result.modulus if isinstance(result, AmplitudeResult) else abs(result.values)
    shares = np.minimum(1.0, whole.error * np.arange((k or 0) + 1))
    return add_truncation(result, np.nan_to_num(shares * moduli), whole.warnings, accuracy)


def _add_to_energy(
    result: EnergyResult, added: float, warnings: tuple[str, ...], precision: float
) -> EnergyResult:
    after = math.hypot(result.energy_error, added)
    if spoilt := after > max(precision, result.energy_error / SHARE_OF_SHOTS):
        warnings += (
            f"The simulator's truncation adds an error of {added:.2g}, which makes {after:.2g} in "
            f"all where {precision:g} was asked. Allow it a larger bond or a smaller tolerance.",
        )
    levels = (dataclasses.replace(x, error=math.hypot(x.error, added)) for x in result.levels)
    return dataclasses.replace(
        result,
        energy_error=after,
        levels=tuple(levels),
        converged=result.converged and not spoilt,
        warnings=result.warnings + warnings,
    )
