"""What `estimate_amplitude` returns."""

import cmath
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sandwich_cirq.reporting.files import FilePath, write_csv
from sandwich_cirq.reporting.summary import Summary
from sandwich_cirq.reporting.text import complex_text, counted, with_error
from sandwich_cirq.results.base import Result
from sandwich_cirq.results.formula import formula_facts
from sandwich_cirq.results.tree_plan import TreePlan
from sandwich_cirq.significance import BOUND_SIGMAS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AmplitudeResult(Result):
    """An estimate of z_k.

    Attributes:
        phase_error: From shots and from a simulator's truncation. π means that the phase is
            unknown.
        noise_bias: How far a device's noise may still shift the phase, apart from `phase_error`.
        log_modulus: ln |z_k|, which is kept however small z_k is.
        is_upper_bound: Whether z_k is below the noise floor. `log_modulus` is then a bound.
        unwrapped_phase: Not reduced modulo 2π; None where the method knows no more than `phase`.
        trotter_bias: The circuit's phase less that of exp(−iHt), by simulation. NaN where that is
            unknown, and None without a Hamiltonian.
        dt, order, substeps: A step lasts dt, and applies this product formula so many times.
        tree: The sum tree that the method "paper" or "tree" has measured; otherwise None.
    """

    k: int
    amplitude: complex
    phase: float
    phase_error: float
    modulus: float
    modulus_error: float
    noise_bias: float = 0.0
    log_modulus: float = math.nan
    unwrapped_phase: float | None = None
    trotter_bias: float | None = None
    dt: float | None = None
    order: int | str | None = None
    substeps: int = 1
    tree: TreePlan | None = None
    is_upper_bound: bool = field(init=False)
    _largest: float = math.pi

    def __post_init__(self) -> None:
        floor = BOUND_SIGMAS * self.modulus_error
        is_bound = self.modulus < floor and self.unwrapped_phase is None
        object.__setattr__(self, "is_upper_bound", bool(is_bound))
        if is_bound:
            object.__setattr__(self, "log_modulus", math.log(min(1.0, self.modulus + floor)))
        elif math.isnan(self.log_modulus):
            log = math.log(self.modulus) if self.modulus > 0 else -math.inf
            object.__setattr__(self, "log_modulus", log)
        super().__post_init__()

    def _error_and_noise(self) -> tuple[float, float]:
        return self.phase_error, self.noise_bias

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
        """Derives the phase and the modulus, and keeps each figure within its range.

        Args:
            k: The number of steps.
            amplitude: The complex z_k.
            phase_error, modulus_error: Standard errors.
            converged, warnings, noise_bias: The attributes of those names.

        Examples:
            >>> sw.AmplitudeResult.of(4, 0.5j, 0.03, 0.01, converged=True).modulus
            0.5
        """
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
        if self.unwrapped_phase is not None and known:
            facts.append(
                ("unwrapped phase", f"{with_error(self.unwrapped_phase, self.phase_error)} rad")
            )
            facts.append(("log modulus", f"{self.log_modulus:.5g}"))
        if self.is_upper_bound:
            facts.append(("log modulus", f"at most {self.log_modulus:.3g}"))
        if self.noise_bias:
            facts.append(("noise bias", f"up to {self.noise_bias:.2g} rad more"))
        if self.tree:
            nodes = counted(len(self.tree.graph), "node")
            facts.append(("sum tree", f"{nodes}, s_min {self.tree.s_min:.2g}"))
        facts += formula_facts(self, self.k, self.trotter_bias, "{:+.2g} rad")
        return self._summary(f"z_{self.k} = <ψ|U^{self.k}|ψ>", facts)

    def plot(self, path: FilePath | None = None, *, ax: "Canvas" = None) -> "Figure":
        """Draws z_k and its error in the complex plane, and saves the figure if given a path.

        Args:
            path: Where to save the figure, if anywhere. Its suffix gives the format.
            ax: Your own axes, in place of a new figure.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> result = sw.estimate_amplitude(problem, k=2, seed=1)
            >>> figure = result.plot("amplitude.png")
        """
        from sandwich_cirq.reporting.plots import save_figure
        from sandwich_cirq.results.plots import plot_amplitude

        polar = self.modulus, self.modulus_error, self.phase, self.phase_error
        return save_figure(plot_amplitude(self.k, *polar, converged=self.converged, ax=ax), path)

    def to_csv(self, path: FilePath) -> None:
        """Writes one row, with the estimate and its errors.

        Args:
            path: Of the CSV file.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> result = sw.estimate_amplitude(problem, k=2, seed=1)
            >>> result.to_csv("amplitude.csv")
        """
        names: tuple[str, ...] = ("phase", "phase_error", "modulus", "modulus_error", "noise_bias")
        names += ("log_modulus", "is_upper_bound", "trotter_bias")
        row = [self.k, self.amplitude.real, self.amplitude.imag, *(getattr(self, x) for x in names)]
        write_csv(path, ("k", "real", "imag", *names), [row])
