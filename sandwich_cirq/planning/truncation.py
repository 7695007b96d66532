"""Adds a simulator's own error to that of the shots, in quadrature."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.results import AmplitudeResult, SeriesResult

# Of ε. It costs 2% more shots, and leaves a seventh of ε, in quadrature, for the truncation.
SHARE_OF_SHOTS = 0.99


def add_truncation(
    result: AmplitudeResult | SeriesResult,
    errors: NDArray[np.float64],
    warnings: tuple[str, ...],
    epsilon: float,
) -> AmplitudeResult | SeriesResult:
    """`result` with the `errors` of z_0 … z_k in it; not converged if they take it above ε.

    An error e in z shifts its phase by at most arcsin(e / |z|), and by anything from e = |z| on.
    """
    if isinstance(result, AmplitudeResult):
        error, before = float(errors[-1]), result.phase_error
        shift = math.asin(error / result.modulus) if error < result.modulus else math.pi
        added = shift if error else 0.0
        after = min(math.pi, math.hypot(before, added))
        modulus_error = min(1.0, math.hypot(result.modulus_error, error))
        result = dataclasses.replace(result, phase_error=after, modulus_error=modulus_error)
    else:
        added, before = float(errors.max()), float(result.errors.max())
        covariance = result.covariance.copy()
        covariance[np.diag_indices_from(covariance)] += np.repeat(errors**2 / 2, 2)
        result = dataclasses.replace(
            result,
            errors=np.hypot(result.errors, errors),
            covariance=covariance,
            has_phase=result.has_phase & (np.abs(result.values) >= 2 * errors),
        )
        after = float(result.errors.max())
    spoilt = after > max(epsilon, before / SHARE_OF_SHOTS)
    if spoilt:
        warnings += (
            f"The simulator's truncation adds an error of {added:.2g}, which makes {after:.2g} in "
            f"all where {epsilon:g} was asked. Allow it a larger bond or a smaller tolerance.",
        )
    return dataclasses.replace(
        result, converged=result.converged and not spoilt, warnings=result.warnings + warnings
    )
