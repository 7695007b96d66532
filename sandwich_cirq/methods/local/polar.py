"""From phases and log moduli to a complex series, and back for its linear functions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.series_algebra import Reals, as_real
from sandwich_cirq.methods.local.readings import Readings
from sandwich_cirq.methods.sum_tree import Span


@dataclass(frozen=True, eq=False)
class PolarSeries:
    """1, and then the amplitudes of some spans.

    Attributes:
        fitted: False where no valid splits reach a span. Its phase is then 0, with no variance.
        phase_covariance, log_errors: Phases and moduli come from different circuits.
        log_biases: What a device's noise may leave in each log modulus.
    """

    logs: Reals
    phases: Reals
    fitted: NDArray[np.bool_]
    phase_covariance: Reals
    log_errors: Reals
    log_biases: Reals

    @classmethod
    def of(cls, readings: Readings, spans: Sequence[Span]) -> "PolarSeries":
        fit, moduli = readings.fit, [readings.modulus(span) for span in spans]
        known = [span for span in spans if span in fit.spans]
        fitted = np.array([True, *(span in fit.spans for span in spans)])
        places = np.flatnonzero(fitted)[1:]
        phases, covariance = np.zeros(len(fitted)), np.zeros((len(fitted),) * 2)
        phases[places] = [fit.phases[fit.spans[span]] for span in known]
        covariance[np.ix_(places, places)] = readings.covariance(known)
        logs, errors, biases = np.array(
            [(0.0, 0.0, 0.0), *((x.value, x.error, x.noise_bias) for x in moduli)]
        ).T
        return cls(logs, phases, fitted, covariance, errors, biases)

    @property
    def values(self) -> NDArray[np.complex128]:
        return np.exp(self.logs + 1j * self.phases)

    @property
    def jacobians(self) -> tuple[Reals, Reals]:
        """Of (Re z_0, Im z_0, Re z_1, …), in the phases and in the log moduli."""
        return as_real(np.diag(1j * self.values)), as_real(np.diag(self.values))

    @property
    def covariance(self) -> Reals:
        """Of (Re z_0, Im z_0, Re z_1, …), to first order."""
        across, along = self.jacobians
        return across @ self.phase_covariance @ across.T + (along * self.log_errors**2) @ along.T
