"""A complex series as the real vector (Re z_0, Im z_0, Re z_1, …)."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]


def as_real(columns: NDArray[np.complex128]) -> Reals:
    """Interleaves the real and imaginary parts along the first axis."""
    pairs = np.stack([columns.real, columns.imag], axis=1)
    return pairs.reshape(2 * len(columns), *columns.shape[1:])


def rotation_derivative(values: NDArray[np.complex128]) -> Reals:
    """The derivative of a series in α, where z_m → z_m e^{imα}."""
    return as_real(1j * np.arange(len(values)) * values)
