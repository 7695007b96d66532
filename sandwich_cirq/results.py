"""What an estimate returns. Phases are radians in (−π, π]; an error is one standard error."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Cost:
    """Everything that was spent, the pilot included.

    Attributes:
        applications: Applications of U, summed over shots.
        circuits: Different circuits.
        rounds: Times that the estimator waited for counts.
    """

    applications: int = 0
    shots: int = 0
    circuits: int = 0
    rounds: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """What all results share.

    Attributes:
        converged: Whether the accuracy asked for was reached and the data support the error.
        warnings: Why not, and anything else that should lower one's trust in the result.
        notes: What was assumed in reading the problem.
        seed: The seed that repeats the run.
    """

    converged: bool
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    cost: Cost = Cost()
    method: str = ""
    backend: str = ""
    seed: int | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class AmplitudeResult(Result):
    """An estimate of z_k.

    Attributes:
        phase_error: From shots and from a simulator's truncation. π means that the phase is
            unknown.
        noise_bias: How far a device's noise may still shift the phase, apart from `phase_error`.
    """

    k: int
    amplitude: complex
    phase: float
    phase_error: float
    modulus: float
    modulus_error: float
    noise_bias: float = 0.0

    @classmethod
    def of(
        cls,
        k: int,
        amplitude: complex,
        phase_error: float,
        modulus_error: float,
        *,
        converged: bool,
        warnings: tuple[str, ...] = (),
        noise_bias: float = 0.0,
    ) -> "AmplitudeResult":
        """Derives the phase and the modulus, and keeps each figure within its range."""
        phase, modulus = cmath.phase(amplitude), min(1.0, float(abs(amplitude)))
        return cls(
            k=k,
            amplitude=cmath.rect(modulus, phase),
            phase=math.pi if phase == -math.pi else phase,
            phase_error=float(phase_error) if phase_error < math.pi else math.pi,
            modulus=modulus,
            modulus_error=float(modulus_error) if modulus_error < 1 else 1.0,
            noise_bias=float(min(math.pi, noise_bias)),
            converged=bool(converged),
            warnings=warnings,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesResult(Result):
    """An estimate of z_0 … z_k from one shared set of counts.

    Attributes:
        errors: The root mean square miss of each complex z_m.
        covariance: Of (Re z_0, Im z_0, Re z_1, Im z_1, …).
        has_phase: False where z_m is too close to 0, beside its error, to have a phase.
        noise_bias: How far a device's noise may still shift each z_m, apart from `errors`.
    """

    k: int
    values: NDArray[np.complex128]
    errors: NDArray[np.float64]
    covariance: NDArray[np.float64]
    has_phase: NDArray[np.bool_]
    noise_bias: NDArray[np.float64]
