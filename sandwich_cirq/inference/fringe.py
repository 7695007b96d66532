"""The fit of a fringe: a signal y(α) = Re(e^{iα} s) + offset that was read at several angles."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sandwich_cirq.inference.series_algebra import Reals

# The weight, in shots, of the prior s = 0. It keeps the fit finite where an angle is missing.
_PRIOR_SHOTS = 1e-3


class FringeFit:
    """Least squares, weighted by the shots at each angle. It is linear in the readings.

    Args:
        shots: At each angle; by default alike.
        offset: Whether to fit the constant too, which noise and an uneven readout give.

    Attributes:
        weights: s is the sum of these times the readings.
        is_complete: Whether the angles determine s.
    """

    def __init__(self, angles: ArrayLike, shots: ArrayLike = 1.0, *, offset: bool = False) -> None:
        angles = np.asarray(angles, dtype=float)
        columns = [np.cos(angles), -np.sin(angles)] + [np.ones(len(angles))] * offset
        self._basis = np.stack(columns, axis=1)
        weighted = self._basis.T * shots
        self.is_complete = bool(np.linalg.matrix_rank(self._basis, 1e-6) == len(columns))
        prior = 0.0 if self.is_complete else _PRIOR_SHOTS
        self._unit_covariance = np.linalg.inv(weighted @ self._basis + prior * np.eye(len(columns)))
        self._solver = self._unit_covariance @ weighted
        self.weights: NDArray[np.complex128] = self._solver[0] + 1j * self._solver[1]

    def fitted(self, readings: Reals) -> Reals:
        """The fitted signal at each angle."""
        return self._basis @ (self._solver @ readings)

    def covariance(self, variances: Reals) -> Reals:
        """Of (Re s, Im s), from the variance of each reading."""
        return (self._solver[:2] * variances) @ self._solver[:2].T

    @property
    def unit_covariance(self) -> Reals:
        """The same if every shot has a variance of 1. It is large along an unread direction."""
        return self._unit_covariance[:2, :2]
