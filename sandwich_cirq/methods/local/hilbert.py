"""The phase of A(x) = <ψ|U^b W x^N W† U^a|ψ>, from its modulus on the unit circle.

A(1) = z_{a+b} and A(0) = z_a z_b. Where A has no zero in the unit disc, ln A = Σ c_m x^m is
analytic there, and the defect arg z_{a+b} − arg z_a − arg z_b = Σ_{m>0} Im c_m is the Hilbert
transform of ln p(θ) = 2 Re ln A(e^{iθ}). On the N angles θ_j = π(2j + 1)/N, the weights
−cot(θ_j/2)/2N give it exactly for every harmonic below N. They add up to 0, so a loss that all
angles share cancels.
"""

import functools
import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.series_algebra import Reals

ANGLE_COUNTS = (3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32, 48)
"""The grids that a split may have. They are labels: a refit knows a stored grid by its angles."""


@functools.cache
def angles(count: int, period: int) -> tuple[float, ...]:
    """Where A is a function of x^period, that part of the circle is enough.

    An angle that two counts share is the same float, and so the same circuit.
    """
    parts = (Fraction(2 * j + 1, count * period) for j in range(count))
    return tuple(math.pi * part.numerator / part.denominator for part in parts)


@functools.cache
def weights(count: int) -> Reals:
    return np.round(-1 / np.tan(np.array(angles(count, 1)) / 2) / (2 * count), 15)


def harmonic_weights(count: int, order: int) -> NDArray[np.complex128]:
    """Those of ln p(θ_j) in c_order. At half the count they show only its imaginary part."""
    return np.exp(-1j * order * np.array(angles(count, 1))) / count / (1 + (2 * order == count))


def weights_at_zero(count: int) -> Reals:
    """Those of ln p(θ_j) in its trigonometric interpolation to θ = 0."""
    orders = np.arange(1, (count + 1) // 2)
    return (1 + 2 * np.cos(np.outer(angles(count, 1), orders)).sum(axis=1)) / count


def aliased(size: float, order: float, ratio: float, count: float) -> float:
    """What `count` angles miss, if c_order has this size and m |c_m| falls by `ratio` a step.

    That is how the harmonics of a zero at a distance of 1/ratio from the origin fall.
    """
    ratio = min(ratio, 1.0)
    later = 1 + 2 * min(ratio / max(1 - ratio, 1e-9), 3)
    return size * order / count * ratio ** max(count - order, 0) * math.sqrt(later)
