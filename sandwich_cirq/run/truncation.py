"""Which simulators stood in for a device, and what their truncation adds to a result's error."""

import dataclasses
import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.experiments import Simulation
from sandwich_cirq.questions.one_series import SHARE_OF_SHOTS
from sandwich_cirq.results import AmplitudeResult, EnergyResult, SeriesResult
from sandwich_cirq.results.base import with_diagnostics, with_error_term
from sandwich_cirq.results.diagnostics import failure, warning
from sandwich_cirq.results.series import with_series_error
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
        return _judged(result, _in_energy(result, added), whole.warnings, accuracy)
    moduli = (
        abs(result.values) if isinstance(result, SeriesResult) else getattr(result, "modulus", 1)
    )
    shares = np.minimum(1.0, whole.error * np.arange((k or 0) + 1))
    return add_truncation(result, np.nan_to_num(shares * moduli), whole.warnings, accuracy)


def add_truncation(
    result: Any, errors: NDArray[np.float64], warnings: tuple[str, ...], epsilon: float
) -> Any:
    """`result` with the `errors` of z_0 … z_k in it; not converged if they take it above ε."""
    widened = result
    if isinstance(result, AmplitudeResult):
        widened = _in_amplitude(result, float(errors[-1]))
    elif isinstance(result, SeriesResult):
        widened = with_series_error(result, "truncation", errors)
    return _judged(result, widened, warnings, epsilon)


def _in_amplitude(result: AmplitudeResult, error: float) -> AmplitudeResult:
    """An error e in z shifts its phase by at most arcsin(e / |z|); from e = |z| on, by any."""
    shift = math.asin(error / result.modulus) if error < result.modulus else math.pi * (error > 0)
    return with_error_term(
        result,
        "truncation",
        shift,
        phase_error=min(math.pi, math.hypot(result.phase_error, shift)),
        modulus_error=min(1.0, math.hypot(result.modulus_error, error)),
    )


def _in_energy(result: EnergyResult, added: float) -> EnergyResult:
    levels = (dataclasses.replace(x, error=math.hypot(x.error, added)) for x in result.levels)
    error = math.hypot(result.energy_error, added)
    return with_error_term(result, "truncation", added, energy_error=error, levels=tuple(levels))


def _judged(result: Any, widened: Any, warnings: tuple[str, ...], accuracy: float) -> Any:
    """The `widened` result, which fails if the truncation is what takes it above the accuracy."""
    before, after = (float(np.max(x._error_and_noise()[0])) for x in (result, widened))
    found = [warning("truncation", text) for text in warnings]
    if after > max(accuracy, before / SHARE_OF_SHOTS):
        added = np.max(widened._error_terms["truncation"])
        message = (
            f"The simulator's truncation adds an error of {added:.2g}, which makes {after:.2g} in "
            f"all where {accuracy:g} was asked. Allow it a larger bond or a smaller tolerance."
        )
        found.append(failure("truncation", message))
    return with_diagnostics(widened, found)
