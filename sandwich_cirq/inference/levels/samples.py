"""A series that someone has measured already, at any times."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
from numpy.typing import NDArray

from sandwich_cirq import limits
from sandwich_cirq.errors import InputError, complex_array, real_array, within_limit
from sandwich_cirq.inference.series_algebra import Reals

# A limit on classical effort: cells on each side of 0 that are searched where the times allow more.
MOST_CELLS = 2**15

# Two energies count as aliases if their signals overlap this much. The wrong one of them would
# leave 1 − 0.85² of a level's χ², about a quarter: too little to tell a weak level's place by.
_ALIAS = 0.85

# `transform` rounds the times to a grid so many times finer than its range of energies needs. No
# phase is then off by more than π/8.
_OVERSAMPLING = 4
_LEAST_HEIGHT = 0.8  # of a peak, that `transform` still shows for that rounding and its own grid
_LEAST_POINTS = 64  # of its FFT

# The variance 1 − z² of a shot is 0 at |z| = 1, where a slightly wrong model would give one test
# all the weight. So it is held above a floor, which falls from the first value at one shot to the
# second at many: no test counts for more than two, or ten, at z = 0.
_SINGLE_SHOT_VARIANCE, _LEAST_SHOT_VARIANCE = 0.5, 0.1

# Guards against rounding.
_LEAST_ERROR = 1e-6  # of the largest value, where no error is given; the scatter then raises it
_ROUNDING = 1e-6  # in given angles and correlations, and of a cell in the period
_ZERO_ERROR = 1e-12  # of the largest error; a smaller one stands for 0
_LEAST_EIGENVALUE = 1e-8  # of a matrix of correlations


@dataclass(frozen=True, eq=False)
class Samples:
    """z at `times`, and a matrix that turns the noise of (Re z, Im z, …) into white noise.

    Attributes:
        has_errors: Otherwise the noise is white up to a factor that the fit must find.
        angles, shots: Of Hadamard tests, each of which reads only Re(e^{i angle} z).
    """

    times: Reals
    values: NDArray[np.complex128]
    whitener: Any
    has_errors: bool = True
    angles: Reals | None = None
    shots: Reals | None = None

    def __post_init__(self) -> None:
        within_limit("points", len(self.times), limits.MAX_SAMPLES, "Average those of one time.")
        if len(np.unique(np.abs(self.times))) < 3:
            raise InputError("A level needs values at three different times or more. Add some.")

    @classmethod
    def of(cls, times: object, values: object, errors: object) -> "Samples":
        """An error of 0, as that of z(0) = 1, counts as the smallest of the others."""
        t, z = real_array("times", times), complex_array("values", values)
        if len(t) != len(z):
            raise InputError(f"There are {len(t)} times and {len(z)} values. Give one for each.")
        if errors is None:
            least = _LEAST_ERROR * (float(np.abs(z).max()) or 1.0)
            return replace(cls.of(t, z, least), has_errors=False)
        if getattr(errors, "ndim", 0) == 2:
            return cls(t, z, _whitener(np.asarray(errors), 2 * len(t)))
        sizes = complex_array("errors", errors)
        if len(sizes) not in (1, len(t)):
            raise InputError(
                f"There are {len(sizes)} errors for {len(t)} values. Give one for each."
            )
        sizes = np.resize(sizes if sizes.imag.any() else sizes * (1 + 1j) / math.sqrt(2), len(t))
        return cls(t, z, scipy.sparse.diags_array(1 / _floored(sizes.view(float)), format="csr"))

    @classmethod
    def of_counts(cls, times: Reals, angles: Reals, shots: Reals, hits: Reals) -> "Samples":
        """Hadamard tests, in which a hit has the probability (1 + Re(e^{i angle} z)) / 2."""
        if abs(np.exp(2j * angles).mean()) > 1 - _ROUNDING:
            raise InputError(
                "All tests read the same part of z, which cannot tell E from −E. Add tests of the "
                "other part."
            )
        values = (2 * hits / shots - 1) * np.exp(-1j * angles)
        return cls(times, values, None, True, angles, shots).weighted_for(0 * values)

    def weighted_for(self, model: NDArray[np.complex128]) -> "Samples":
        """Counts with the binomial variances of a model, kept above 0 in case it is wrong."""
        assert self.angles is not None and self.shots is not None
        turns = np.exp(1j * self.angles)
        least = _LEAST_SHOT_VARIANCE + (_SINGLE_SHOT_VARIANCE - _LEAST_SHOT_VARIANCE) / self.shots
        variances = np.maximum(1 - (turns * model).real ** 2, least) / self.shots
        entries, count = (turns.conj() / np.sqrt(variances)).view(float), len(turns)
        places = np.arange(2 * count)
        whitener = scipy.sparse.csr_array((entries, (places // 2, places)), (count, 2 * count))
        return replace(self, whitener=whitener)

    @property
    def cell(self) -> float:
        """π over the longest time: about the least distance at which two levels show apart."""
        return math.pi / float(np.abs(self.times).max())

    def transform(
        self, amounts: NDArray[Any], low: float, high: float
    ) -> tuple[Reals, NDArray[Any]]:
        """Σ amount e^{iEt} to a few percent, at two energies a cell or more, by one FFT."""
        centre, tick = (low + high) / 2, 2 * math.pi / (high - low) / _OVERSAMPLING
        size = 2 ** math.ceil(math.log2(max(_LEAST_POINTS, 4 * math.pi / (self.cell * tick))))
        binned = np.zeros(size, complex)
        places = np.rint(self.times / tick).astype(int) % size
        np.add.at(binned, places, amounts * np.exp(1j * centre * self.times))
        energies = centre + 2 * math.pi * np.fft.fftshift(np.fft.fftfreq(size, tick))
        inside = (low <= energies) & (energies <= high)
        return energies[inside], np.fft.fftshift(np.fft.ifft(binned, norm="forward"))[inside]

    def period(self) -> float:
        """The least distance between two energies that these times confuse; inf if none is near."""
        times = np.unique(self.times)
        even = replace(self, times=times)

        def overlap(energy: float) -> float:
            return float(abs(np.exp(1j * energy * times).mean()))

        # Evenly spaced times repeat after two cells a point, so a short search comes first.
        for cells in (4 * len(times), 2 * MOST_CELLS):
            reach = min(cells, 2 * MOST_CELLS) * self.cell
            energies, sums = even.transform(np.full(len(times), 1 / len(times)), 0.0, reach)
            sizes = np.abs(sums)
            tops = (sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:])
            is_high = sizes[1:-1] > _LEAST_HEIGHT * _ALIAS
            past_the_first = np.logical_or.accumulate(~is_high)  # which is the peak at 0
            for index in np.flatnonzero(tops & past_the_first & is_high):
                near = energies[index], energies[index + 2]
                best = scipy.optimize.minimize_scalar(
                    lambda x: -overlap(x), bounds=near, options={"xatol": _ROUNDING * self.cell}
                )
                if -best.fun > _ALIAS:
                    return float(best.x)
        return math.inf


def _floored(errors: Reals) -> Reals:
    if errors.min() < 0 or not errors.max():
        raise InputError("errors must be positive. Leave them out if they are not known.")
    real = errors > _ZERO_ERROR * errors.max()
    return np.where(real, errors, errors[real].min())


def _whitener(covariance: NDArray[Any], size: int) -> Reals:
    if covariance.shape != (size, size) or np.iscomplexobj(covariance):
        raise InputError(
            f"errors has the shape {covariance.shape}. A covariance is real, of (Re z, Im z, …), "
            f"and so has the shape {(size, size)}."
        )
    matrix = real_array("The covariance", covariance.ravel()).reshape(size, size)
    scales = _floored(np.sign(matrix.diagonal()) * np.sqrt(np.abs(matrix.diagonal())))
    correlations = matrix / np.outer(scales, scales)
    np.fill_diagonal(correlations, 1.0)
    variances, axes = scipy.linalg.eigh(correlations)
    if variances[0] < -_ROUNDING or not np.allclose(correlations, correlations.T, atol=_ROUNDING):
        raise InputError("errors is no covariance: it must be symmetric and positive. Check it.")
    return (axes / np.sqrt(variances.clip(_LEAST_EIGENVALUE))).T / scales
