"""Extrapolation to zero noise.

Some errors change the evolution and still let a shot hit, so no calibration removes them. Folding
a circuit raises them by a known factor, and a polynomial through the readings at several such
scales gives the reading at none.

References:
    Temme, Bravyi and Gambetta, Error mitigation for short-depth quantum circuits,
    Phys. Rev. Lett. 119, 180509 (2017).
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sandwich_cirq.inference.estimate import Functionals
from sandwich_cirq.inference.noise.bias import SHIFT_SIGMAS, NoiseBias
from sandwich_cirq.inference.series_algebra import Reals
from sandwich_cirq.results.diagnostics import Diagnostic, note
from sandwich_cirq.tuning.noise import EXTRAPOLATION_CURVATURE, UNFOLDABLE_SHARE


def richardson(scales: Sequence[float]) -> list[float]:
    """The weights of readings at these scales of noise, in the polynomial through them at 0."""
    return [math.prod(x / (x - scale) for x in scales if x != scale) for scale in scales]


class Shift(NamedTuple):
    """Some functionals as folded circuits give them, less the same from plain ones.

    Attributes:
        values: Of each row.
        errors: Of each group.
        scale: The measured ratio of the circuits' losses.
    """

    values: Reals
    errors: Reals
    scale: float


@dataclass(frozen=True, eq=False)
class NoiseCorrection:
    """What to take off each row of a question's answers, and the bias that each group keeps."""

    taken: Reals
    bias: NoiseBias
    diagnostics: tuple[Diagnostic, ...] = ()


def extrapolate(answers: Functionals, before: NoiseBias, shift: Shift) -> NoiseCorrection | None:
    """Takes the measured bias off, as far as it stands clear of its own error.

    That share, 1 − (error / size)², is the one of least mean square miss. A measurement that is
    vaguer than the estimate `before`, and agrees with it, changes nothing.
    """
    lever = -richardson((1.0, shift.scale))[1]
    measured, errors = lever * shift.values, lever * shift.errors
    sizes = np.sqrt(answers.summed(measured**2))
    shares = 1 - (errors / np.maximum(sizes, errors).clip(1e-100)) ** 2
    left = (EXTRAPOLATION_CURVATURE * shares + 1 - shares) * sizes + errors
    left += UNFOLDABLE_SHARE * before.foldable
    useful = (left < before.foldable) | (sizes > before.foldable + SHIFT_SIGMAS * errors)
    if not useful.any():
        return None
    message = (
        f"Folded circuits measured the bias from errors in gates: {sizes.max():.2g} ± "
        f"{errors[sizes.argmax()]:.1g}, of which {(useful * shares * sizes).max():.2g} was taken "
        "off. The noise bias holds that error."
    )
    bias = dataclasses.replace(
        before, foldable=np.where(useful, left, before.foldable), origin="measured"
    )
    taken = (useful * shares)[answers.groups] * measured
    return NoiseCorrection(taken, bias, (note("extrapolated", message),))
