"""What a bad qubit does to the extrapolation, measured against a known answer.

A checked site that is flipped with the rate e passes (1 + exp(−2λe)) / 2 of the signal at the noise
scale λ. That levels off, so an exponential through two scales falls short of z. Without noise the
signal is the same for every window. So the reading with no site checked, which has no such factor,
shows by how much.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sandwich_cirq.inference.noise.bias import SHIFT_SIGMAS
from sandwich_cirq.methods.reference.extrapolation import FringeReading
from sandwich_cirq.methods.reference.fringe import Fringe
from sandwich_cirq.tuning.reference import SHORTFALL_LEFT

_MOST_FACTOR = 4.0  # a guard against scaling up a reading that is only noise


class Shortfall(NamedTuple):
    """The factor that corrects the modulus of a reading, and the bias of z that is left."""

    factor: float = 1.0
    bias: float = 0.0


def shortfall(
    fringes: Sequence[Fringe],
    checked: tuple[FringeReading, float],
    bare: tuple[FringeReading, float],
) -> Shortfall:
    """Of the reading with sites `checked`, beside the `bare` one. Each comes with its contrast."""
    (own, contrast), (other, bare_contrast) = checked, bare
    size, bare_size = math.hypot(*own.value) / contrast, math.hypot(*other.value) / bare_contrast
    if not 0 < size < bare_size:
        return Shortfall()
    # The shots that pass the check count in both readings.
    shared = sum(
        a @ fringe.covariance(own.window) @ b.T
        for a, fringe, b in zip(own.weights, fringes, other.weights, strict=True)
    ) / (contrast * bare_contrast)
    covariance = own.covariance / contrast**2 + other.covariance / bare_contrast**2 - 2 * shared
    along = other.value / np.linalg.norm(other.value)
    error = math.sqrt(max(0.0, float(along @ covariance @ along)))
    clear = math.sqrt(max(0.0, (bare_size - size) ** 2 - (SHIFT_SIGMAS * error) ** 2))
    taken = min(clear, (_MOST_FACTOR - 1) * size, max(0.0, 1 - size))
    return Shortfall(1 + taken / size, SHORTFALL_LEFT * taken + clear - taken + min(clear, error))
