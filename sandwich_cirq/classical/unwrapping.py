"""The branch of 2π on which a simulated phase lies, by following it from a time step near 0."""

import cmath
import math
from collections.abc import Callable

import numpy as np

_SURE_PHASE = 1.5  # radians; no phase can wrap before ‖H‖ t reaches this
_LARGEST_MISS = 0.8  # radians from the extrapolated phase; beyond, a shorter stride is taken
_MOST_POINTS = 60


def follow_phase(amplitude: Callable[[float], complex], bound: float) -> float:
    """The phase of `amplitude(1)`, continuous from `amplitude(0)` = 1.

    Args:
        amplitude: At a share of the time step.
        bound: On the phase at the whole step, by the norm of H.
    """
    shares = [2.0 ** -max(0, math.ceil(math.log2(max(bound, 1e-300) / _SURE_PHASE)))]
    phases, stride = [cmath.phase(amplitude(shares[0]))], shares[0]
    for attempt in range(_MOST_POINTS, 0, -1):
        if shares[-1] == 1:
            break
        share = min(1.0, shares[-1] + stride) if attempt > 1 else 1.0
        last = np.array(shares[-3:])
        rates = np.polynomial.Polynomial.fit(last, phases[-3:] / last, len(last) - 1, (0, 1))
        expected = share * float(rates(share))
        miss = math.remainder(cmath.phase(amplitude(share)) - expected, 2 * math.pi)
        if abs(miss) > _LARGEST_MISS and attempt > 1:
            stride /= 2
        else:
            shares.append(share)
            phases.append(expected + miss)
            stride *= 2
    return phases[-1]
