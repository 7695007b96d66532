"""What an estimate returns. Phases are radians in (−π, π]; an error is one standard error."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.reporting.files import FilePath, write_csv
from sandwich_cirq.reporting.summary import Summarised, Summary
from sandwich_cirq.reporting.text import complex_text, counted, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINTED_ROWS = 60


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

    def __str__(self) -> str:
        return (
            f"{counted(self.applications, 'application')} of U, {counted(self.shots, 'shot')}, "
            f"{counted(self.circuits, 'circuit')}, {counted(self.rounds, 'round')}"
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Summarised):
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

    def _summary(
        self,
        title: str,
        facts: Sequence[tuple[str, str]],
        header: Sequence[str] = (),
        rows: Sequence[Sequence[str]] = (),
    ) -> Summary:
        """A result's own facts and table, with what every result says of its run."""
        run = {"method": self.method, "backend": self.backend, "seed": self.seed}
        return Summary(
            title=title if self.converged else f"{title}: NOT CONVERGED",
            facts=[
                *facts,
                ("cost", str(self.cost)),
                ("run", ", ".join(f"{name} {x}" for name, x in run.items() if x not in ("", None))),
            ],
            header=header,
            rows=rows,
            remarks=[f"Warning: {x}" for x in self.warnings] + [f"Note: {x}" for x in self.notes],
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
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

    def summary(self) -> Summary:
        known = self.phase_error < math.pi
        facts = [
            ("phase", f"{with_error(self.phase, self.phase_error)} rad" if known else "unknown"),
            ("modulus", with_error(self.modulus, self.modulus_error)),
            ("amplitude", complex_text(self.amplitude)),
        ]
        if self.noise_bias:
            facts.append(("noise bias", f"up to {self.noise_bias:.2g} rad more"))
        return self._summary(f"z_{self.k} = <ψ|U^{self.k}|ψ>", facts)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draws z_k and its error in the complex plane, and saves the figure if given a path."""
        from sandwich_cirq.result_plots import plot_amplitude

        return plot_amplitude(self, path)

    def to_csv(self, path: FilePath) -> None:
        """Writes one row, with the estimate and its errors."""
        names = ("phase", "phase_error", "modulus", "modulus_error", "noise_bias")
        row = [self.k, self.amplitude.real, self.amplitude.imag, *(getattr(self, x) for x in names)]
        write_csv(path, ("k", "real", "imag", *names), [row])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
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

    @property
    def phases(self) -> NDArray[np.float64]:
        """The phase of each z_m; NaN where it has none."""
        angles = np.angle(self.values)
        return np.where(self.has_phase, np.where(angles == -np.pi, np.pi, angles), np.nan)

    @property
    def phase_errors(self) -> NDArray[np.float64]:
        """The error across each z_m over its modulus; NaN where it has no phase."""
        moduli = np.where(self.has_phase, np.abs(self.values), np.nan)
        return np.minimum(np.pi, self._error_along(np.angle(self.values) + np.pi / 2) / moduli)

    @property
    def modulus_errors(self) -> NDArray[np.float64]:
        """The error along each z_m; its whole error where it has no phase."""
        return np.where(self.has_phase, self._error_along(np.angle(self.values)), self.errors)

    def summary(self) -> Summary:
        facts = [("error", f"at most {self.errors.max():.2g} in any z_m")]
        if self.noise_bias.any():
            facts.append(("noise bias", f"up to {self.noise_bias.max():.2g} more"))
        stride = math.ceil((self.k + 1) / _PRINTED_ROWS)
        if stride > 1:
            facts.append(("shown", f"one z_m in {stride}; the CSV and the JSON hold them all"))
        table = self._table()
        rows = [
            (
                str(m),
                f"{real:z.4f}",
                f"{imag:z.4f}",
                with_error(modulus, modulus_error),
                "too small" if math.isnan(phase) else with_error(phase, phase_error),
            )
            for m, real, imag, _, modulus, modulus_error, phase, phase_error, _ in table
            if m % stride == 0 or m == self.k
        ]
        header = ("m", "real", "imag", "modulus", "phase (rad)")
        return self._summary(f"z_m = <ψ|U^m|ψ> for m = 0 to {self.k}", facts, header, rows)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draws the modulus and the phase against m, and saves the figure if given a path."""
        from sandwich_cirq.result_plots import plot_series

        return plot_series(self, path)

    def to_csv(self, path: FilePath) -> None:
        """Writes a row for each m. The phase is empty where z_m has none."""
        header = "m,real,imag,error,modulus,modulus_error,phase,phase_error,noise_bias"
        write_csv(path, header.split(","), self._table())

    def _table(self) -> list[tuple[float, ...]]:
        z = self.values
        polar = (np.abs(z), self.modulus_errors, self.phases, self.phase_errors)
        columns = (np.arange(self.k + 1), z.real, z.imag, self.errors, *polar, self.noise_bias)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def _error_along(self, angles: NDArray[np.float64]) -> NDArray[np.float64]:
        diagonal, mixed = self.covariance.diagonal(), self.covariance.diagonal(1)[::2]
        cos, sin = np.cos(angles), np.sin(angles)
        variance = cos**2 * diagonal[::2] + 2 * cos * sin * mixed + sin**2 * diagonal[1::2]
        return np.sqrt(np.maximum(variance, 0))
