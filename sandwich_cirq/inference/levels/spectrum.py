"""A measured series z(t) = Σ w e^{−iEt}, and the linear filters that show its spectrum."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sandwich_cirq.inference.series_algebra import Reals, as_real, rotation_derivative
from sandwich_cirq.results.spectrum import Spectrum

# A peak that is lower than this may be a side lobe. It is the least `min_weight` that can be asked.
SIDE_LOBE_FLOOR = 1e-3

# The side lobes of a Kaiser window have the height 0.217 β / sinh β. This β holds them to a fifth
# of the floor, and a larger one would only widen the main lobe.
_KAISER_BETA = 10.0
MAIN_LOBE = 3.4  # cells from a peak to the filter's first zero: √(1 + β²/π²), rounded up

# Of every grid of energies. Any level then lies within an eighth of a cell of a point, whose phase
# is off by at most π/8 at the latest time.
POINTS_A_CELL = 4

# Guards against rounding.
_FINEST_ERROR = 1e-10  # of any z, so that exact values can be whitened
_FINEST_SHARE = 1e-14  # of the covariance's largest eigenvalue; smaller ones are rounding
_TINY = 1e-300  # stands for a variance of 0


def waves(times: Reals, energies: Reals) -> Reals:
    """One column for each energy: e^{−iEt} as (Re, Im, Re, Im, …) over the times."""
    return as_real(np.exp(-1j * np.outer(times, energies)))


def _spectral_floor(covariance: Reals) -> tuple[Reals, Reals]:
    """The eigenvalues, raised to what rounding can tell from 0, and the eigenvectors."""
    variances, axes = np.linalg.eigh(covariance)
    return variances.clip(max(_FINEST_ERROR**2, _FINEST_SHARE * variances[-1])), axes


@dataclass(frozen=True, eq=False)
class Signal:
    """z at the times 0, τ, 2τ, …, which tell apart the energies from `bottom` to `top`.

    Attributes:
        covariance: Of (Re z_0, Im z_0, Re z_1, …).
        interval: τ.
        bottom: The branch of 2π: every energy is taken to lie within 2π/τ above it.
        modulus_biases: How far a device's noise may have moved each |z|. A fit must not take that
            for the beat of two levels, so it joins `noise`: once as an error that all moduli
            share, and at half the size as an error of each alone.
    """

    values: NDArray[np.complex128]
    covariance: Reals
    interval: float
    bottom: float
    modulus_biases: Reals | None = None

    @property
    def reach(self) -> int:
        return len(self.values) - 1

    @property
    def times(self) -> Reals:
        return self.interval * np.arange(len(self.values), dtype=float)

    @property
    def top(self) -> float:
        return self.bottom + 2 * math.pi / self.interval

    @property
    def cell(self) -> float:
        """π over the longest time: the spacing at which two levels are nearly independent."""
        return math.pi / (self.interval * self.reach)

    def up_to(self, reach: int) -> "Signal":
        """The first part of the series."""
        if reach >= self.reach:
            return self
        kept = slice(2 * reach + 2)
        values, covariance = self.values[: reach + 1], self.covariance[kept, kept]
        biases = None if self.modulus_biases is None else self.modulus_biases[: reach + 1]
        return Signal(values, covariance, self.interval, self.bottom, biases)

    @property
    def shift_error(self) -> float:
        """The error that all levels share, and that `noise` leaves out.

        Sandwiches cannot see z_m → z_m e^{imα}, so α is far less certain than the rest. It moves
        every level alike, however large it is, and a linear fit must not be asked to model that.
        """
        return math.sqrt(self._split[1]) / self.interval

    @functools.cached_property
    def noise(self) -> Reals:
        """A square root N of the covariance N Nᵀ without the shared shift, of full rank.

        Where a modulus is known far better than its phase, the likely values lie on an arc. With
        an excess variance s across z, the arc bends inwards by 2s/|z| at two standard errors. That
        depth is added to the modulus's error; near z = 0 it is held to √s.
        """
        rotation = rotation_derivative(self.values)
        covariance = self.covariance - self._split[1] * np.outer(rotation, rotation)
        along = as_real(np.diag(np.exp(1j * np.angle(self.values))))
        across = as_real(np.diag(1j * np.exp(1j * np.angle(self.values))))
        stretch = (across * (covariance @ across) - along * (covariance @ along)).sum(0).clip(0)
        arcs = along * (2 * stretch / np.sqrt(np.abs(self.values) ** 2 + 4 * stretch + _TINY))
        if self.modulus_biases is not None:
            moves = along * self.modulus_biases
            covariance = covariance + moves @ (1 + np.eye(self.reach + 1) / 4) @ moves.T
        variances, axes = _spectral_floor(covariance + arcs @ arcs.T)
        return axes * np.sqrt(variances)

    def error_of(self, rows: Reals) -> Reals:
        """The standard error of each linear functional of the series, apart from the shift."""
        return np.linalg.norm(rows @ self.noise, axis=-1)

    def shot_error(self, rows: Reals) -> Reals:
        """Likewise by the covariance as it is, which is what a design can lower."""
        return np.sqrt((rows @ self.covariance * rows).sum(axis=-1).clip(1e-200))

    def with_shift(self, rows: Reals, derivative: float) -> Reals:
        """The same functionals, made to have exactly this derivative in a shift of all levels."""
        misses = rows @ rotation_derivative(self.values) + derivative / self.interval
        return rows - np.multiply.outer(misses, self._split[0])

    @functools.cached_property
    def _split(self) -> tuple[Reals, float]:
        """The functional that reads α, and the part of its variance that is kept apart."""
        rotation = rotation_derivative(self.values)
        variances, axes = _spectral_floor(self.covariance)
        reading = axes @ (rotation @ axes / variances)
        variance = 1 / max(float(reading @ rotation), _TINY)
        rest = (self.covariance.diagonal() - variance * rotation**2).reshape(-1, 2).sum(axis=1)
        kept = 1 / max(float((rotation**2 / np.repeat(rest, 2).clip(variances[0])).sum()), _TINY)
        return reading * variance, max(0.0, variance - kept)

    def filters(self, energies: Reals) -> Reals:
        """Rows that give the filtered spectrum, in which a lone level peaks at its weight."""
        taper = np.repeat(self._taper, 2)
        return waves(self.times, energies).T * (taper / self._taper.sum())

    def noisiest_filters(self, points: NDArray[np.intp], count: int) -> Reals:
        """The filter at the noisiest of each of `count` stretches of the spectrum's `points`."""
        parts = [part for part in np.array_split(points, count) if len(part)]
        noisiest = [part[self.spectrum.errors[part].argmax()] for part in parts]
        rows = self.filters(self.spectrum.energies[np.array(noisiest, dtype=int)])
        return self.with_shift(rows, 0.0)

    @functools.cached_property
    def spectrum(self) -> Spectrum:
        """The Fourier transform under a Kaiser window."""
        energies = np.linspace(self.bottom, self.top, 2 * POINTS_A_CELL * self.reach + 1)
        rows = self.filters(energies)
        times = self.times[1:]
        antiderivative = 1j * np.exp(-1j * np.outer(times, energies)) / times[:, None]
        integrals = np.vstack([energies + 0j, antiderivative])
        below = as_real((integrals - integrals[:, :1]) * self._taper[:, None]).T
        below /= self.top - self.bottom
        data = as_real(self.values)
        return Spectrum(
            energies, rows @ data, self.error_of(rows), below @ data, self.error_of(below)
        )

    @functools.cached_property
    def _taper(self) -> Reals:
        """The window over t ≥ 0, doubled for t > 0, since z(−t) is the conjugate of z(t)."""
        taper = np.kaiser(2 * self.reach + 1, _KAISER_BETA)[self.reach :]
        taper[1:] *= 2
        return taper
