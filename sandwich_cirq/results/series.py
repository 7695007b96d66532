"""What `estimate_series` returns."""

import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sandwich_cirq.errors import InputError, finite_number, positive_number, real_array
from sandwich_cirq.reporting.files import FilePath, write_csv
from sandwich_cirq.reporting.summary import Summary
from sandwich_cirq.reporting.text import with_error
from sandwich_cirq.results.base import PRINTED_ROWS, Result, with_diagnostics, with_error_term
from sandwich_cirq.results.diagnostics import Diagnostic, warning
from sandwich_cirq.results.formula import formula_facts
from sandwich_cirq.results.rate import RateFunction
from sandwich_cirq.results.spectral_function import (
    SpectralFunction,
    gaussian_taper,
    gaussian_transform,
    tail_error,
)
from sandwich_cirq.results.trotter_bias import TrotterBias
from sandwich_cirq.significance import SIGNIFICANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sandwich_cirq.reporting.plots import Canvas

# The width of a spectrum times the length of its series: by default, and the least without a
# warning. The times beyond the end then hold 0.3% and 5% of a peak.
_USUAL_WIDTH, _LEAST_WIDTH = 3.0, 2.0
_POINTS_A_WIDTH = 5  # enough for a smooth curve
PHASE_SIGMAS = 3.0
"""The errors from which a value has a phase. Noise alone reaches that once in 8,000: e^{−9}."""
_TEX = str.maketrans({"<": r"\langle ", ">": r"\rangle ", "ψ": r"\psi ", "φ": r"\varphi "})


class SeriesSource(Protocol):
    """What only the problem can tell of its series. It is asked after the estimate, if at all."""

    @property
    def repeated(self) -> bool:
        """Whether one step repeats."""

    def central_energy(self) -> float:
        """The middle of the branch of 2π / dt on which the state's energies lie."""

    def trotter_bias(self, k: int) -> TrotterBias:
        """By a simulation that may take minutes."""

    def formula_power(self) -> int:
        """Of dt, in the first term of the bias."""

    def next_order(self) -> float:
        """The likely size of the bias's second term in dt, beside its first."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeriesResult(Result):
    """An estimate of z_0 … z_k from one shared set of counts.

    Attributes:
        errors: The root mean square miss of each complex z_m.
        covariance: Of (Re z_0, Im z_0, Re z_1, Im z_1, …).
        has_phase: False where z_m is too close to 0, beside its error, to have a phase.
        noise_bias: How far a device's noise may still shift each z_m, apart from `errors`.
        log_modulus: ln |z_m|, which is kept however small z_m is.
        is_upper_bound: True where z_m is below the noise floor, and `log_modulus` holds a bound.
        unwrapped_phase: Not reduced modulo 2π; NaN where that is not known.
        sites: n.
        dt, order: Of the product formula; None for a bare U or for different steps.
        substeps: How often the formula is applied within a step.
        largest_trotter_bias: The most that any z_m lies from that of exp(−iHt), by simulation. NaN
            where that is unknown, and None without a Hamiltonian.
    """

    k: int
    values: NDArray[np.complex128]
    errors: NDArray[np.float64]
    covariance: NDArray[np.float64]
    has_phase: NDArray[np.bool_]
    noise_bias: NDArray[np.float64]
    log_modulus: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    unwrapped_phase: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    sites: int = 1
    dt: float | None = None
    order: int | str | None = None
    substeps: int = 1
    largest_trotter_bias: float | None = None
    is_upper_bound: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(1, bool))
    _source: SeriesSource | None = None
    _bias: TrotterBias | None = None
    _times: tuple[float, ...] | None = None  # of different steps
    _largest: float = 1.0

    def __post_init__(self) -> None:
        """A phase that is known modulo 2π is taken nearest to the last one plus that of z_1."""
        self._keep_errors_in_range()
        moduli, bias = np.abs(self.values), self.noise_bias
        is_bound = ~np.asarray(self.has_phase) & (moduli < PHASE_SIGMAS * self.errors + bias)
        bounds = np.minimum(self._largest, moduli + PHASE_SIGMAS * self.errors + bias)
        with np.errstate(divide="ignore"):
            logs = self.log_modulus if len(self.log_modulus) else np.log(moduli)
            logs = np.where(is_bound & ~self.is_upper_bound, np.log(bounds), logs)
        object.__setattr__(self, "log_modulus", logs)
        object.__setattr__(self, "is_upper_bound", is_bound | self.is_upper_bound)
        if not len(self.unwrapped_phase):
            line = np.arange(self.k + 1) * self.phases[min(1, self.k)]
            object.__setattr__(self, "unwrapped_phase", line + np.unwrap(self.phases - line))
        super().__post_init__()

    def _keep_errors_in_range(self) -> None:
        """A value whose error exceeds the range says nothing, and is put within that range."""
        most = self._largest
        object.__setattr__(self, "noise_bias", np.minimum(self.noise_bias, most))
        if (is_vague := np.asarray(self.errors) > most).any():
            shares = np.repeat(most / np.maximum(self.errors, most), 2)
            inside = self.values / np.maximum(1.0, is_vague * np.abs(self.values) / most)
            object.__setattr__(self, "covariance", self.covariance * np.outer(shares, shares))
            object.__setattr__(self, "errors", np.minimum(self.errors, most))
            object.__setattr__(self, "values", inside)

    def _error_and_noise(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self.errors, self.noise_bias

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each value, also along a ramp; m where the steps have no time."""
        if self._times is not None:
            return np.array(self._times)
        return np.arange(self.k + 1, dtype=float) * (self.dt or 1.0)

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

    def per_site(self) -> RateFunction:
        """The rate function −ln |z_m|² / n, and the unwrapped phase over n.

        Where z_m is below the noise floor, the rate is a lower bound, and has no error.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> len(series.per_site().rates)
            9
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = self.modulus_errors / np.abs(self.values)
            biases = np.nan_to_num(self.noise_bias / np.abs(self.values))
        errors = np.where(self.is_upper_bound, 0.0, 2 * relative / self.sites)
        return RateFunction(
            **self._shared(errors, self.errors),
            dt=self.dt,
            _times=self.times if self._times else None,
            sites=self.sites,
            rates=-2 * self.log_modulus / self.sites + 0.0,
            rate_errors=errors,
            is_lower_bound=self.is_upper_bound,
            _noise_bias=np.where(self.is_upper_bound, 0.0, 2 * biases / self.sites),
            phases=self.unwrapped_phase / self.sites,
            phase_errors=self.phase_errors / self.sites,
        )

    def central_energy(self) -> float:
        """The middle of the range of 2π / dt in which the series' energies are taken to lie.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> abs(series.central_energy()) < 5
            True
        """
        if self._source and not self._source.repeated:
            raise InputError("Different steps have no one H, and so no spectrum. Repeat one step.")
        return self._source.central_energy() if self._source else 0.0

    def spectrum(
        self, width: float | None = None, *, energies: ArrayLike | None = None, origin: float = 0.0
    ) -> SpectralFunction:
        """The weights w of z(t) = Σ w e^{−iEt} over energy, each broadened to a Gaussian.

        For <ψ|U^m|ψ> that is the state's density of states, and for a correlation its spectral
        function. It is linear in the series and assumes no model. The energies are those of the
        product formula.

        Args:
            width: The Gaussian's standard deviation. By default 3 over the longest time. Below
                2 over that time the end of the series shows, and the errors grow to cover it.
            energies: Where to evaluate, above `origin`. By default over the whole range of
                2π / dt that the series tells apart.
            origin: The energy that counts as 0, such as that of the ground state.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> spectrum = series.spectrum(energies=[-4.0, 20.0])
            >>> bool(spectrum.weights[0] > 10 * abs(spectrum.weights[1]))
            True
        """
        if not self.k:
            raise InputError("A spectrum needs a step or more. Use a larger k.")
        dt, origin = self.dt or 1.0, finite_number("origin", origin)
        length, half = self.k * abs(dt), math.pi / abs(dt)
        width = _USUAL_WIDTH / length if width is None else positive_number("width", width)
        if energies is None or (self._source and not self._source.repeated):
            centre = self.central_energy()
            count = math.ceil(_POINTS_A_WIDTH * half / min(half, max(width, 1 / length)))
            grid = centre + np.linspace(-half, half, 2 * count + 1)
        else:
            grid = origin + real_array("energies", energies)
        weights, errors = gaussian_transform(self.values, self.covariance, dt, width, grid)
        shared, tail = self._shared(errors), tail_error(self.values, dt, width)
        shared["_error_terms"]["series_end"] = tail
        errors, found = np.hypot(errors, tail), self._spectral_notes()
        if width * length < _LEAST_WIDTH:
            message = (
                f"The series ends at the time {length:.3g}, too soon for the width {width:.3g}, "
                f"and the errors hold what that leaves open. Use a width of "
                f"{_USUAL_WIDTH / length:.2g}, or a time of {_USUAL_WIDTH / width:.2g}."
            )
            found.append(warning("short_series", message))
        edge = abs(weights[0])
        if energies is None and edge > max(SIGNIFICANCE * errors[0], abs(weights).max() / 100):
            message = (
                "The spectrum reaches the ends of the range that the step tells apart, so some "
                f"of its weight may belong {2 * half:.4g} higher or lower. Use a shorter step."
            )
            found.append(warning("aliasing", message))
        spectrum = SpectralFunction(
            **shared,
            energies=grid - origin,
            weights=weights,
            errors=errors,
            width=width,
            origin=origin,
            noise_bias=float(gaussian_taper(self.k + 1, dt, width) @ self.noise_bias),
        )
        return with_diagnostics(spectrum, found)

    def trotter_bias(self, finer: "SeriesResult | None" = None) -> TrotterBias:
        """How far each value of the product formula lies from that of exp(−iHt).

        Args:
            finer: The same estimate over the same time with a multiple of the steps. The bias
                then follows from counts alone, while it is small. Without it the bias is
                that which the run has simulated; or, where that is unknown, that of a longer
                simulation.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> bool(abs(series.trotter_bias().values).max() < 0.02)
            True
        """
        if self.largest_trotter_bias is None and (self.dt is None or self.order is None):
            raise InputError("The step is no product formula of one H, so it has no known bias.")
        if self.order == "exact" or not self.k:
            return TrotterBias(np.zeros(self.k + 1, complex), np.zeros(self.k + 1))
        if finer is None and self._bias and not math.isnan(self.largest_trotter_bias or 0.0):
            return self._bias
        if finer is None and self._source:
            return self._source.trotter_bias(self.k)
        if not (
            isinstance(finer, SeriesResult)
            and (finer.order, finer.substeps) == (self.order, self.substeps)
            and (finer.sites, finer.k % self.k) == (self.sites, 0)
            and finer.k > self.k
            and math.isclose(finer.times[-1], self.times[-1])
        ):
            raise InputError(
                "finer must be the same series with a multiple of the steps. Estimate it with "
                f"k={2 * self.k} and time={self.times[-1]:.12g}."
            )
        ratio = finer.k // self.k
        errors = np.hypot(self.errors, finer.errors[::ratio])
        source = self._source
        power = source.formula_power() if source else int(self.order or 2)
        next_order = source.next_order() if source else 1.0
        fine = finer.values[::ratio]
        return TrotterBias.between(self.values, fine, errors, ratio, power, next_order=next_order)

    def summary(self) -> Summary:
        symbol, formula = self._names()
        facts = [("error", f"at most {self.errors.max():.2g} in any {symbol}_m")]
        if self.dt:
            facts.append(("time", f"{self.dt:.6g} m, up to {self.times[-1]:.6g}"))
        if self.noise_bias.any():
            facts.append(("noise bias", f"up to {self.noise_bias.max():.2g} more"))
        facts += formula_facts(self, self.k, self.largest_trotter_bias, "up to {:.2g}")
        stride = math.ceil((self.k + 1) / PRINTED_ROWS)
        if stride > 1:
            facts.append(
                ("shown", f"one {symbol}_m in {stride}; the CSV and the JSON hold them all")
            )
        table = self._table()
        rows = [
            (
                str(m),
                f"{real:z.4f}",
                f"{imag:z.4f}",
                f"≤ {math.exp(self.log_modulus[int(m)]):.2g}"
                if self.is_upper_bound[int(m)]
                else with_error(modulus, modulus_error),
                "too small" if math.isnan(phase) else with_error(phase, phase_error),
            )
            for m, real, imag, _, modulus, modulus_error, phase, phase_error, _ in table
            if m % stride == 0 or m == self.k
        ]
        header = ("m", "real", "imag", "modulus", "phase (rad)")
        return self._summary(f"{symbol}_m = {formula} for m = 0 to {self.k}", facts, header, rows)

    def plot(self, path: FilePath | None = None, *, ax: "Canvas" = None) -> "Figure":
        """Draws the values and the unwrapped phase against time, and saves them given a path.

        Args:
            path: Where to save the figure, if anywhere. Its suffix gives the format.
            ax: Your own axes, in place of a new figure.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> figure = series.plot("series.png")
        """
        from sandwich_cirq.reporting.plots import save_figure
        from sandwich_cirq.results.plots import plot_series

        symbol, formula = self._names()
        parts = np.sqrt(self.covariance.diagonal().clip(0)).reshape(-1, 2).T
        figure = plot_series(
            self.values,
            np.vstack([parts, self.modulus_errors, self.phase_errors]),
            self._continued_phase(),
            bounds=np.where(self.is_upper_bound, np.exp(self.log_modulus), np.nan),
            times=self.times if self.dt or self._times else None,
            symbol=symbol,
            formula=formula.replace("U^m", "U(t)" if self.dt else "U^m").translate(_TEX),
            converged=self.converged,
            ax=ax,
        )
        return save_figure(figure, path)

    def to_csv(self, path: FilePath) -> None:
        """Writes a row for each m. The phase is empty where z_m has none.

        Args:
            path: Of the CSV file.

        Examples:
            >>> problem = sw.Problem.from_hamiltonian(sw.models.ising(2, h=2.0), "+", dt=0.1)
            >>> series = sw.estimate_series(problem, k=8, seed=1)
            >>> series.to_csv("series.csv")
        """
        header = "m,real,imag,error,modulus,modulus_error,phase,phase_error,noise_bias"
        logs = zip(self.log_modulus.tolist(), self.is_upper_bound.tolist(), strict=True)
        rows = ((*row, *log) for row, log in zip(self._table(), logs, strict=True))
        write_csv(path, [*header.split(","), "log_modulus", "is_upper_bound"], rows)

    def _names(self) -> tuple[str, str]:
        """The letter of the series, and its definition."""
        return "z", "<ψ|U^m|ψ>"

    def _spectral_notes(self) -> list[Diagnostic]:
        return []

    def _shared(self, errors: Any, own: Any = None) -> dict[str, Any]:
        """The fields of `Result`, for a view of the series that has these `errors`.

        Each term has the share of them that it has of the series' `own` errors: value by value if
        those are given, and otherwise over the whole series.
        """
        shared = {x.name: getattr(self, x.name) for x in fields(Result) if x.init}
        terms = self._error_terms
        if own is None:
            own, terms = np.linalg.norm(self.errors), {x: np.linalg.norm(terms[x]) for x in terms}
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = {name: np.nan_to_num(errors * size / own) for name, size in terms.items()}
        return shared | {"_error_terms": terms, "_largest": math.inf}

    def _continued_phase(self) -> NDArray[np.float64]:
        """The unwrapped phase, carried across values without one at its latest slope."""
        curve, last, slope = np.where(self.has_phase, self.unwrapped_phase, np.nan), None, 0.0
        for m, phase in enumerate(self.phases):
            if math.isnan(phase):
                continue
            if math.isnan(curve[m]):
                expected = phase if last is None else curve[last] + slope * (m - last)
                curve[m] = expected + math.remainder(phase - expected, math.tau)
            slope, last = curve[m] - curve[m - 1] if last == m - 1 else slope, m
        return curve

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


def with_series_error(series: SeriesResult, name: str, errors: NDArray[np.float64]) -> Any:
    """`series` with one more term in the error of each value, which has no direction."""
    covariance = series.covariance.copy()
    covariance[np.diag_indices_from(covariance)] += np.repeat(errors**2 / 2, 2)
    return with_error_term(
        series,
        name,
        errors,
        errors=np.hypot(series.errors, errors),
        covariance=covariance,
        has_phase=series.has_phase & (np.abs(series.values) >= 2 * errors),
    )
